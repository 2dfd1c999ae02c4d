import asyncio
import pickle
import random
import subprocess
import sys

import pytest
from faulty_proxy import cut_after, faulty_proxy, lose_answer, stall

import coatcheck
from coatcheck.v1.artifact_change_pb import ReplaceArtifactRequest

CONTENT = random.Random(2).randbytes(900_000)


def test_reads_are_retried(client, server):
    artifact = client.put("content")
    for read, expected in [
        (lambda through: through.get(artifact), artifact),
        (lambda through: through.read(artifact), b"content"),
        (lambda through: through.read(artifact, offset=4), b"ent"),
    ]:
        with faulty_proxy(server, lose_answer, lose_answer) as addr:
            assert read(client.with_options(addr=addr)) == expected


def test_a_write_is_repeated_only_with_a_request_id_and_content_that_can_be_read_again(client, server):
    for content, options in [("once", {}), (iter([b"once"]), {"request_id": "stream"})]:
        with faulty_proxy(server, lose_answer) as addr, pytest.raises(coatcheck.UnavailableError) as raised:
            client.with_options(addr=addr).put(content, **options)
        assert raised.value.reason == "CONNECTION_LOST"
    with faulty_proxy(server, lose_answer) as addr:
        client.with_options(addr=addr).put("once", request_id="whole")
    assert len(list(client.list())) == 3


def test_a_tool_call_is_repeated_only_with_a_key(client, server):
    arguments = {"filename": "a.txt", "content": "a"}
    with faulty_proxy(server, lose_answer) as addr, pytest.raises(coatcheck.UnavailableError):
        client.with_options(addr=addr).tools.call("write_artifact", arguments)
    with faulty_proxy(server, lose_answer) as addr:
        assert (
            client.with_options(addr=addr).tools.call("write_artifact", arguments, idempotency_key="k").cached
        )
    assert len(list(client.list())) == 2


def test_a_download_resumes_at_the_version_with_which_it_began(client, server):
    artifact = client.put(CONTENT)
    with faulty_proxy(server, cut_after(200_000), cut_after(200_000)) as addr:
        chunks = client.with_options(addr=addr).stream(artifact)
        first = next(chunks)
        client.rpc.artifacts.replace_artifact(ReplaceArtifactRequest(id=artifact.id, content=b"new"))
        assert first + b"".join(chunks) == CONTENT


def test_damaged_content_does_not_replace_a_file(client, server, tmp_path):
    artifact = client.put(CONTENT)
    file = tmp_path / "kept"
    file.write_text("before")
    with (
        faulty_proxy(server, lambda data, sent: data[::-1] if sent > 100_000 else data) as addr,
        pytest.raises(coatcheck.DataLossError),
    ):
        client.with_options(addr=addr).download(artifact, file)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["before"]


def test_deadlines_cover_calls_and_content(client, server):
    artifact = client.put(CONTENT)
    for fault, call in [
        (stall, lambda slow: slow.get(artifact)),
        (stall, lambda slow: slow.put("x")),
        (lambda data, sent: data if sent < 100_000 else b"", lambda slow: slow.read(artifact)),
    ]:
        with faulty_proxy(server, *[fault] * 9, all_used=False) as addr:
            with pytest.raises(coatcheck.DeadlineExceededError):
                call(client.with_options(addr=addr, timeout=0.15))
    assert client.with_options(timeout=1e-9).get(artifact, timeout=float("inf")) == artifact


@pytest.mark.anyio
async def test_cancelling_a_task_stays_a_cancellation(server):
    for method in ("get", "read"):
        with faulty_proxy(server, stall, all_used=False) as addr, pytest.raises(TimeoutError):
            async with coatcheck.AsyncClient(addr=addr) as client, asyncio.timeout(0.1):
                await getattr(client, method)("any")


def test_a_server_that_is_down_or_something_else_is_named(connect, closed_port, server):
    for method in ("get", "read", "put"):
        with pytest.raises(coatcheck.UnavailableError, match="coatcheck serve") as raised:
            getattr(connect(addr=closed_port, retries=0), method)("any")
        page = b"HTTP/1.1 200 OK\r\ncontent-length: 6\r\nconnection: close\r\n\r\n<html>"
        with faulty_proxy(server, *[lambda *_, page=page: page] * 2, all_used=False) as addr:
            with pytest.raises(coatcheck.CoatcheckError, match="that of a Coatcheck server"):
                getattr(connect(addr=addr), method)("any")
    assert pickle.loads(pickle.dumps(raised.value)).reason == "SERVER_UNREACHABLE"


def test_loopback_is_not_sent_to_a_proxy(connect, closed_port, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", closed_port)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    assert connect().put("direct").size_bytes == 6


def test_a_closed_client_says_so(connect):
    with connect() as client:
        artifact = client.put("x")
        client.with_options(source="derived").close()
        assert client.get(artifact) == artifact
    for call in (client.get, client.read):
        with pytest.raises(coatcheck.FailedPreconditionError, match="is closed"):
            call(artifact)


def test_a_forked_child_works_or_is_refused_but_never_hangs(server):
    script = """
import os, signal, sys, coatcheck
client = coatcheck.Client(addr=sys.argv[1])
for _ in range(2):
    if os.fork() == 0:
        signal.alarm(60)
        try:
            print(client.put("child").size_bytes, flush=True)
        except coatcheck.CoatcheckError as error:
            print(error.reason, flush=True)
        os._exit(0)
    os.wait()
    client.put("parent")
"""
    assert subprocess.check_output([sys.executable, "-c", script, server]).split() == [
        b"5",
        b"FORKED_PROCESS",
    ]
