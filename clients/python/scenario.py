"""This client's part in the cross-language test. `scenario.sh` runs it."""

import json
import sys
from pathlib import Path

from coatcheck import Client, CoatcheckError


def write(client: Client, file: str) -> str:
    return client.put(Path(file)).uri


def read(client: Client, reference: str, file: Path) -> str:
    artifact = client.get(reference)
    client.download(artifact, file)
    return json.dumps({"filename": artifact.filename, "size": artifact.size_bytes, "sha256": artifact.sha256})


def main(command: str = "", *arguments: str) -> None:
    if command not in ("write", "read") or not arguments:
        sys.exit("Usage: scenario.sh write FILE... | read FOLDER REFERENCE...")
    with Client() as client:
        for index, item in enumerate(arguments if command == "write" else arguments[1:]):
            try:
                if command == "write":
                    print(write(client, item))
                else:
                    print(read(client, item, Path(arguments[0], str(index))))
            except CoatcheckError as error:
                print(json.dumps({"error": error.code}))


if __name__ == "__main__":
    main(*sys.argv[1:])
