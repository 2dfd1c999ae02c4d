"""Moves a large file up and down with both clients, and prints its size and how far peak memory rose."""

import asyncio
import tempfile
from pathlib import Path

from coatcheck import AsyncClient, Client


def peak():
    # Unlike getrusage, this does not start from the parent's peak.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


async def again(file):
    async with AsyncClient() as client:
        artifact = await client.put(file)
        await client.download(artifact, file)
        await client.delete(artifact)


with tempfile.TemporaryDirectory() as folder, Client() as client:
    client.read(client.put("warm"))
    before = peak()
    artifact = client.put(bytes([n]) * 2**20 for n in range(128))
    file = client.download(artifact, Path(folder, "large"))
    client.delete(artifact)
    asyncio.run(again(file))
    print(file.stat().st_size, peak() - before)
