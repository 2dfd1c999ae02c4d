import hashlib

from mcp.server.mcpserver import Context, Image, MCPServer
from pydantic import BaseModel, ConfigDict, Field, RootModel

from coatcheck import Client
from coatcheck.mcp import artifact_tool

server = MCPServer("tables")
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 100


class Row(BaseModel):
    model_config = ConfigDict(extra="forbid")
    id: int
    name: str


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")
    rows: list[Row]


class Upload(BaseModel):
    content: bytes | None = None


class Report(BaseModel):
    body: str = Field(json_schema_extra={"x-coatcheck-store": True})


def make_rows(count):
    return [Row(id=2**53 + index, name=f"größe {index}") for index in range(count)]


@artifact_tool(server)
def table(count: int) -> Table:
    return Table(rows=make_rows(count))


@artifact_tool(server)
def rows(count: int) -> list[Row]:
    return make_rows(count)


@artifact_tool(server)
def bare_rows(count: int) -> RootModel[list[Row]]:
    return RootModel[list[Row]](make_rows(count))


@artifact_tool(server, name="last_id", description="The ID of the last row.")
async def last(rows: list[Row], plus: int = 0) -> str:
    return str(rows[-1].id + plus)


@artifact_tool(server)
def repeat(text: str, times: int = 1) -> str:
    return text * times


@artifact_tool(server)
def digests(content: bytes, uploads: list[Upload]) -> str:
    return " ".join(hashlib.sha256(each).hexdigest() for each in [content, *(u.content for u in uploads)])


@artifact_tool(server)
def picture() -> Image:
    return Image(data=PNG, format="png")


@artifact_tool(server)
def report() -> Report:
    return Report(body="short")


@server.tool()
def measure(reference: str, also: str, ctx: Context) -> int:
    with Client() as client:
        lent = client.for_call(ctx.request_context.meta)
        return sum(len(chunk) for target in (reference, also) for chunk in lent.stream(target))


if __name__ == "__main__":
    server.run()
