import asyncio
import inspect
import json
import os
import re
import socket
import subprocess
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from coatcheck import AsyncClient, Client

TESTS = Path(__file__).parent
ROOT = TESTS.parents[2]
PROGRAM = ["node", str(ROOT / "dist/server/cli/main.js")]

for name in list(os.environ):
    if re.match("(COATCHECK|ARTIFACT|SESSION)_", name):
        del os.environ[name]


@contextmanager
def serving(folder, config, *flags):
    (folder / "config.json").write_text(json.dumps(config))
    command = [*PROGRAM, "serve", "--listen", "127.0.0.1:0", "--config", "config.json", "--data-dir", "data"]
    with (
        open(folder / "log", "w") as log,
        subprocess.Popen(
            [*command, *flags], cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
        ) as child,
    ):
        try:
            address = re.search(r"https?:\S+", child.stdout.readline())
            assert address, (folder / "log").read_text()
            yield address[0]
        finally:
            child.terminate()


@pytest.fixture(scope="session")
def closed_port():
    """An address that is held, and refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="session")
def server(tmp_path_factory, closed_port):
    upstream = {
        "command": sys.executable,
        "args": [str(TESTS / "table_server.py")],
        # Its own address leads nowhere, so only a grant can make it work.
        "env": {"PYTHONPATH": str(TESTS.parent / "src"), "ARTIFACT_GRPC_ADDR": closed_port},
        "artifactAware": True,
    }
    with serving(tmp_path_factory.mktemp("server"), {"mcpServers": {"tables": upstream}}) as address:
        yield address


@pytest.fixture
def user():
    return uuid.uuid4().hex


class Driven:
    """Lets a blocking test drive the asyncio client, so that one test covers both."""

    def __init__(self, target, runner):
        self.target, self.runner = target, runner

    def wait(self, awaitable):
        async def waiting():
            return await awaitable

        return self.runner.run(waiting())

    def adapt(self, value):
        if inspect.isawaitable(value):
            return self.adapt(self.wait(value))
        if hasattr(value, "__anext__"):
            return self.iterate(value)
        is_api = re.match(r"coatcheck\.(_async|v1\.\w+_connect)", type(value).__module__)
        if is_api or inspect.ismethod(value) or hasattr(value, "__aenter__"):
            return Driven(value, self.runner)
        return value

    def iterate(self, generator):
        try:
            while (item := self.wait(anext(generator, None))) is not None:
                yield item
        finally:
            self.wait(generator.aclose())

    def __getattr__(self, name):
        return self.adapt(getattr(self.target, name))

    def __call__(self, *args, **kwargs):
        return self.adapt(self.target(*args, **kwargs))

    def __enter__(self):
        return self.adapt(self.target.__aenter__())

    def __exit__(self, *error):
        return self.wait(self.target.__aexit__(*error))


@pytest.fixture(params=["sync", "async"])
def connect(request, server, user):
    with asyncio.Runner() as runner:

        def connect(**options):
            options = {"addr": server, "user": user, **options}
            return Client(**options) if request.param == "sync" else Driven(AsyncClient(**options), runner)

        yield connect


@pytest.fixture
def client(connect):
    with connect() as client:
        yield client


@pytest.fixture
def anyio_backend():
    return "asyncio"
