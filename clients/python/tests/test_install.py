"""Installs the package as the README says, outside the checkout, and runs the README's examples with it."""

import os
import re
import subprocess
import sys
import sysconfig
import venv

import pytest
from conftest import ROOT, TESTS
from mcp import Client as Host
from mcp import StdioServerParameters

CLIENT_EXAMPLE, SERVER_EXAMPLE = re.findall(
    r"```python\n(.*?)```", (TESTS.parent / "README.md").read_text(), re.S
)
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def install(folder, *arguments):
    venv.create(folder, symlinks=True)
    python = str(folder / "bin/python")
    # The environment of these tests has no pip, but the Python that it was made from does.
    pip = [sys._base_executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, *arguments], cwd=folder, env=OUTSIDE, check=True)
    assert list(folder.glob("lib/*/site-packages/coatcheck/py.typed"))
    return python


def test_the_client_example_runs_after_an_install_from_a_path(server, user, tmp_path):
    python = install(tmp_path, str(TESTS.parent))
    environment = {**OUTSIDE, "ARTIFACT_GRPC_ADDR": server, "ARTIFACT_USER_ID": user}
    printed = subprocess.check_output(
        [python, "-c", CLIENT_EXAMPLE], cwd=tmp_path, env=environment, text=True
    )
    assert printed.splitlines() == re.findall(r"  # (.*)", CLIENT_EXAMPLE)


@pytest.mark.anyio
async def test_the_server_example_runs_after_an_install_from_git(server, tmp_path):
    """It installs the last commit, and borrows this environment's SDK to save time."""
    python = install(
        tmp_path,
        "--no-deps",
        f"coatcheck-client[mcp] @ git+file://localhost{ROOT}#subdirectory=clients/python",
    )
    environment = {"ARTIFACT_GRPC_ADDR": server, "PYTHONPATH": sysconfig.get_path("purelib")}
    program = StdioServerParameters(
        command=python, args=["-c", SERVER_EXAMPLE], env=environment, cwd=tmp_path
    )
    async with Host(program) as host:
        ticket = await host.call_tool("squares", {"count": 3000})
        reference = re.search(r"artifact://\w+", ticket.content[0].text)[0]
        result = await host.call_tool("total", {"numbers": reference})
    assert result.structured_content == {"result": sum(n * n for n in range(3000))}
