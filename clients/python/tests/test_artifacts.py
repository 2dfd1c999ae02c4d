import hashlib
import io
import os
import random
import sqlite3
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import coatcheck
from coatcheck.v1.artifact_change_pb import ReplaceArtifactRequest
from coatcheck.v1.artifact_service_pb import ReadArtifactRequest

BINARY = random.Random(1).randbytes(1_300_000)


@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbfa\r\n\x00\xff", BINARY], ids=len)
def test_every_kind_of_content_comes_back_byte_for_byte(client, content, tmp_path):
    file = tmp_path / "größe 1+&=%.bin"
    file.write_bytes(content)
    with file.open("rb") as opened:
        kinds = [content, bytearray(content), io.BytesIO(content), iter([content[:3], b"", content[3:]])]
        artifacts = [client.put(kind) for kind in [*kinds, opened, file]]
    assert [client.read(artifact) == content for artifact in artifacts] == [True] * 6
    assert [artifact.filename for artifact in artifacts[-2:]] == [file.name] * 2
    assert client.download(artifacts[0].uri, tmp_path / "copy").read_bytes() == content


@pytest.mark.parametrize("note", ["short", "too long for a URL " * 1000], ids=len)
def test_options_are_recorded(client, note):
    parent = client.put("parent")
    metadata = {"id": 2**53 + 1, "note": note}
    options = {
        "path": "/a/ü.txt",
        "mime_type": "text/x-a",
        "scope": "user",
        "description": "d",
        "source": "s",
    }
    artifact = client.put("é", ttl=timedelta(hours=1), metadata=metadata, derived_from=parent, **options)
    assert {name: getattr(artifact, name) for name in options} == options
    assert (artifact.metadata, artifact.size_bytes, artifact.filename) == (metadata, 2, "ü.txt")
    assert artifact.expire_time - artifact.create_time == timedelta(hours=1)
    assert client.get(f"`{artifact.uri.upper()}`.") == artifact
    assert artifact.uri in client.ticket(artifact)


def test_ranges_and_versions(client):
    artifact = client.put("0123456789")
    assert client.read(artifact, offset=2, length=3) == b"234"
    assert client.read(artifact, offset=-2) == b"89"
    assert client.read(artifact, length=0) == b""
    with pytest.raises(coatcheck.OutOfRangeError):
        client.read(artifact, offset=11)
    client.rpc.artifacts.replace_artifact(ReplaceArtifactRequest(id=artifact.id, content=b"new"))
    assert (client.text(artifact), client.text(artifact, version=1)) == ("new", "0123456789")


def test_text_is_decoded_as_it_was_saved_or_refused(client):
    for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-32"]:
        assert client.json(client.put('{"é": 9007199254740993}\r\n'.encode(encoding))) == {"é": 2**53 + 1}
    legacy = client.put("café".encode("cp1252"))
    assert client.text(legacy, encoding="cp1252") == "café"
    with pytest.raises(coatcheck.InvalidArgumentError, match="name its encoding"):
        client.text(legacy)
    with pytest.raises(coatcheck.InvalidArgumentError, match="not JSON"):
        client.json(legacy, encoding="cp1252")


def test_listing_follows_pages_and_filters(client):
    stored = [client.put("x", filename=f"{n}.csv", metadata={"odd": n % 2}) for n in range(5)]
    assert {each.id for each in client.list(page_size=2)} == {each.id for each in stored}
    assert {each.filename for each in client.list(metadata={"odd": 1}, name_glob="*.csv")} == {
        "1.csv",
        "3.csv",
    }
    assert list(client.list(created_after=datetime.now(UTC) + timedelta(days=1))) == []


def test_errors_are_typed_on_both_routes(client):
    artifact = client.put("mine")
    stranger = client.with_options(user="stranger")
    for call in (stranger.get, stranger.read, lambda target: stranger.read(target, offset=1)):
        with pytest.raises(coatcheck.NotFoundError) as raised:
            call(artifact)
        assert (raised.value.code, raised.value.reason) == ("not_found", "ARTIFACT_NOT_FOUND")
        assert raised.value.fix
        assert str(raised.value).count(raised.value.fix) == 1
    with pytest.raises(coatcheck.PermissionDeniedError):
        client.with_options(role="reader").put(BINARY for _ in range(80))
    with pytest.raises(coatcheck.InvalidArgumentError) as raised:
        client.put("x", sha256="0" * 64)
    assert raised.value.reason == "CHECKSUM_MISMATCH"
    client.delete(artifact)
    assert list(client.list()) == []


def test_bad_arguments_name_their_fix(client, tmp_path):
    artifact = client.put("x")
    for call, words in [
        (lambda: client.put("x", scope="world"), "Use session"),
        (lambda: client.put("x", ttl=0), "positive number"),
        (lambda: client.put("x", metadata={"a": float("nan")}), "JSON"),
        (lambda: client.put({"a": 1}), "json.dumps"),
        (lambda: client.put(None), "Give bytes"),
        (lambda: client.put([1, 2]), "Give bytes"),
        (lambda: client.read(f"{artifact.uri}#/a"), "pointer"),
        (lambda: client.read(".."), "not an artifact ID"),
        (lambda: client.get(None), "Give an ID"),
        (lambda: client.download(artifact, tmp_path), "Name the file"),
        (lambda: client.download(artifact, tmp_path / "no/such"), "no folder"),
        (lambda: client.with_options(token="a\nb"), "header"),
    ]:
        with pytest.raises(coatcheck.InvalidArgumentError, match=words):
            call()
    with pytest.raises(FileNotFoundError):
        client.put(tmp_path / "missing")
    assert list(client.list()) == [artifact]


@pytest.mark.parametrize("note", ["", "x" * 7000], ids=["http", "rpc"])
def test_an_error_of_the_content_is_raised_unchanged_and_stores_nothing(client, note):
    failure = ConnectionError("of the caller's own source")

    def chunks():
        yield BINARY
        raise failure

    with pytest.raises(ConnectionError) as raised:
        client.put(chunks(), metadata={"note": note})
    assert raised.value is failure
    assert list(client.list()) == []


def test_content_is_made_in_the_callers_thread(client):
    database = sqlite3.connect(":memory:")
    artifact = client.put(f"{value}\n" for (value,) in database.execute("VALUES (1), (2)"))
    database.close()
    assert client.text(artifact) == "1\n2\n"


def test_a_unary_answer_may_be_over_the_usual_4_mib(client):
    content = BINARY * 12
    answer = client.rpc.artifacts.read_artifact(ReadArtifactRequest(id=client.put(content).id))
    assert hashlib.sha256(answer.content).hexdigest() == answer.artifact.sha256


def test_queries(server, user):
    with coatcheck.Client(addr=server, user=user) as client:
        sales = client.put("id,total\n1,5\n1,9007199254740993\n", filename="sales.csv")
        names = client.put('[{"id": 1, "name": "Ada"}]', filename="names.json")
        sql = "SELECT name, sum(total) AS total FROM data JOIN names USING (id) GROUP BY 1"
        result = client.query(sales, sql, tables={"names": names})
        assert (result.rows, list(result.columns)) == (
            [{"name": "Ada", "total": 2**53 + 6}],
            ["name", "total"],
        )
        saved = client.query(sales, "SELECT count(*) AS n FROM data", save_as="n.json")
        assert (saved.rows, client.json(saved.artifact)) == (None, [{"n": 2}])


def test_memory_stays_far_below_the_size_of_the_content(server, user):
    script = Path(__file__).with_name("large_transfer.py")
    environment = {**os.environ, "ARTIFACT_GRPC_ADDR": server, "ARTIFACT_USER_ID": user}
    size, growth = map(int, subprocess.check_output([sys.executable, script], env=environment).split())
    assert size == 128 * 2**20
    assert growth < size / 3
