"""Receives content in bounded memory."""

import os
import secrets
from collections.abc import AsyncGenerator, AsyncIterator
from pathlib import Path

from coatcheck import _runtime_async as runtime
from coatcheck._async.connection import Connection
from coatcheck._async.interceptor import closable
from coatcheck._errors import CoatcheckError, invalid_option
from coatcheck._failures import unexpected_answer
from coatcheck._retry import Attempts
from coatcheck._transfer import Download
from coatcheck.v1.artifact_service_pb import GetArtifactRequest
from coatcheck.v1.artifact_stream_pb import DownloadArtifactRequest


async def receive_whole(
    connection: Connection, artifact_id: str, version: int, attempts: Attempts
) -> AsyncGenerator[bytes, None]:
    download = Download(artifact_id, version)
    while True:
        try:
            async with connection.send("GET", *download.request(), attempts) as (status, headers, chunks):
                if download.received and status != 206:
                    raise unexpected_answer(connection.settings.url, "Range was ignored")
                download.begin(headers)
                async for chunk in chunks:
                    attempts.made_progress()
                    if ready := download.take(chunk):
                        yield ready
            break
        except CoatcheckError as error:
            await runtime.sleep(attempts.pause_after(error))
    # A proxy may have dropped the ETag.
    if not download.sha256:
        request = GetArtifactRequest(id=artifact_id, version=download.version)
        answer = await connection.rpc.artifacts.get_artifact(request, timeout_ms=attempts.milliseconds_left())
        download.sha256 = connection.required(answer.artifact).sha256
    if end := download.finish():
        yield end


async def receive_range(
    connection: Connection,
    artifact_id: str,
    version: int,
    offset: int,
    length: int | None,
    attempts: Attempts,
) -> AsyncGenerator[bytes, None]:
    """A range goes over RPC, whose offsets mean the same in every client."""
    if length is not None and length < 0:
        raise invalid_option("length is negative.", "Give a count of bytes.")
    request = DownloadArtifactRequest(id=artifact_id, version=version, offset=offset, length=length or 0)
    messages = connection.rpc.artifacts.download_artifact(request, timeout_ms=attempts.milliseconds_left())
    async with closable(messages):
        async for message in messages:
            # To the server, a length of 0 means all.
            if length == 0:
                return
            if message.part and message.part.field == "chunk":
                yield message.part.value


async def save(chunks: AsyncIterator[bytes], path: Path) -> None:
    """Writes beside `path` and renames, so that a download that fails leaves what was there."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise invalid_option(f"{path} is not a regular file.", "Name the file to write, or use stream().")
    if not path.parent.is_dir():
        raise invalid_option(f"There is no folder {path.parent}.", "Create it first.")
    partial = path.with_name(f".coatcheck-{secrets.token_hex(8)}.part")
    try:
        with open(partial, "xb") as file:
            if path.exists():
                partial.chmod(path.stat().st_mode)
            async for chunk in chunks:
                await runtime.blocking(file.write, chunk)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
