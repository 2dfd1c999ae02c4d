import hashlib
import json
import re

import pytest
import table_server
from mcp import Client as Host
from mcp import types
from mcp.server import Server
from mcp.server.mcpserver import MCPServer

import coatcheck
from coatcheck.mcp import artifact_tool, with_artifacts
from coatcheck.v1.lineage_pb import GetLineageRequest

pytestmark = pytest.mark.anyio

ROWS = [row.model_dump() for row in table_server.make_rows(2000)]


def text_of(result):
    return "\n".join(block.text for block in result.content if block.type == "text")


def reference_in(result):
    assert not result.is_error, text_of(result)
    return re.search(r"artifact://\w+", text_of(result))[0]


@pytest.fixture
async def store(server):
    async with coatcheck.AsyncClient(addr=server) as client:
        yield client


@pytest.fixture(params=["alone", "alone-legacy", "behind-coatcheck"])
async def call(request, server, monkeypatch):
    """Calls a tool through the SDK's client, which checks each result against the advertised schema."""
    monkeypatch.setenv("ARTIFACT_GRPC_ADDR", server)
    is_behind = request.param == "behind-coatcheck"
    mode = "legacy" if request.param == "alone-legacy" else "auto"
    async with Host(f"{server}/mcp" if is_behind else table_server.server, mode=mode) as host:
        await host.list_tools()
        yield lambda name, **arguments: host.call_tool(f"tables__{name}" if is_behind else name, arguments)


async def test_references_fill_parameters_that_are_not_strings(call, store):
    csv = await store.put("id,name\n1,a\n9007199254740993,b\n", filename="rows.csv")
    assert text_of(await call("last_id", rows=csv.uri, plus=f"{csv.uri}#/0/id")) == "9007199254740994"


async def test_bytes_parameters_get_the_exact_bytes(call, store):
    contents = [table_server.PNG, b"\xef\xbb\xbftext\r\n"]
    png, text = [(await store.put(content)).uri for content in contents]
    result = await call("digests", content=png, uploads=[{"content": text}])
    assert text_of(result).split() == [hashlib.sha256(content).hexdigest() for content in contents]


async def test_a_small_result_is_unchanged_and_content_is_not_scanned(call, store):
    artifact = await store.put("artifact://inside")
    result = await call("repeat", text=artifact.uri)
    assert (text_of(result), result.structured_content) == (
        "artifact://inside",
        {"result": "artifact://inside"},
    )


@pytest.mark.parametrize("tool", ["table", "rows", "bare_rows"])
async def test_a_large_result_becomes_a_ticket_that_fits_the_output_schema(call, store, tool):
    result = await call(tool, count=2000)
    assert len(result.model_dump_json()) < 6000
    assert reference_in(result) in json.dumps(result.structured_content)
    assert await store.json(reference_in(result)) == ({"rows": ROWS} if tool == "table" else ROWS)


async def test_a_list_under_the_threshold_keeps_its_shape(call):
    assert (await call("rows", count=30)).structured_content == {"result": ROWS[:30]}


async def test_one_tools_ticket_is_the_next_tools_argument(call):
    reference = reference_in(await call("rows", count=2000))
    assert text_of(await call("last_id", rows=reference)) == str(ROWS[-1]["id"])


async def test_text_is_stored_as_itself_with_its_lineage(call, store):
    source = await store.put("größe\r\n")
    reference = reference_in(await call("repeat", text=source.uri, times=9000))
    assert await store.text(reference) == "größe\r\n" * 9000
    lineage = await store.rpc.artifacts.get_lineage(GetLineageRequest(id=reference))
    assert source.id in lineage.to_json()


async def test_binary_results_and_marked_fields_are_stored(call, store):
    assert await store.read(reference_in(await call("picture"))) == table_server.PNG
    assert await store.text(reference_in(await call("report"))) == "short"


async def test_a_reference_that_does_not_resolve_or_fit_fails_the_call(call, store):
    missing = await call("repeat", text="artifact://abcdefghjkmnpqr")
    assert missing.is_error
    assert "abcdefghjkmnpqr" in text_of(missing)
    wrong = await call("last_id", rows=(await store.put('[{"id": "one"}]', filename="a.json")).uri)
    assert wrong.is_error
    assert "validation error" in text_of(wrong)


async def test_a_grant_opens_only_what_the_call_names(store, user):
    owner = store.with_options(user=user)
    first, second = await owner.put("abc"), await owner.put("defg")
    assert (
        await owner.tools.call("tables__measure", {"reference": first.uri, "also": second.uri})
    ).text == "7"
    assert (await owner.tools.call("tables__measure", {"reference": first.uri, "also": second.id})).is_error
    result = await owner.tools.call("tables__repeat", {"text": first.uri, "times": 9000})
    assert (await owner.get(re.search(r"artifact://\w+", result.text)[0])).user_id == user


def echo(text: str, times: int = 1) -> str:
    return text * times


async def test_a_whole_server_with_exceptions_and_a_client_for_each_call(store, user):
    mine = store.with_options(user=user)
    server = with_artifacts(
        MCPServer("all"), exclude=["raw"], client=lambda context: mine, threshold_bytes=2000
    )
    server.tool()(echo)
    server.tool(name="raw")(echo)
    artifact_tool(server, name="roomy", client=mine, threshold_bytes=100_000)(echo)
    uri = (await mine.put("ab")).uri
    async with Host(server) as host:
        schemas = {tool.name: tool.output_schema for tool in (await host.list_tools()).tools}
        assert ("anyOf" in schemas["echo"], "anyOf" in schemas["raw"]) == (True, False)
        assert text_of(await host.call_tool("raw", {"text": uri})) == uri
        assert text_of(await host.call_tool("roomy", {"text": uri, "times": 9000})) == "ab" * 9000
        stored = reference_in(await host.call_tool("echo", {"text": uri, "times": 2000}))
    assert await mine.text(stored) == "ab" * 2000


async def test_a_low_level_server_with_pages_and_a_recursive_schema(store):
    tree = {"type": "object", "properties": {"child": {"$ref": "#"}}, "additionalProperties": False}
    inputs = {"type": "object", "properties": {"tree": {"type": "object"}}}

    async def list_tools(context, params):
        if not (params and params.cursor):
            return types.ListToolsResult(tools=[], next_cursor="2")
        return types.ListToolsResult(tools=[types.Tool(name="tree", input_schema=inputs, output_schema=tree)])

    async def call_tool(context, params):
        return types.CallToolResult(content=[], structured_content=params.arguments["tree"])

    server = with_artifacts(Server("low", on_list_tools=list_tools, on_call_tool=call_tool), client=store)
    async with Host(server) as host:
        (tool,) = (await host.list_tools(cursor="2")).tools
        assert tool.output_schema["anyOf"][0]["properties"]["child"] == {"$ref": "#/anyOf/0"}
        result = await host.call_tool("tree", {"tree": (await store.put('{"child": {}}')).uri})
    assert result.structured_content == {"child": {}}


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_while_coatcheck_is_down_the_caller_learns_whether_the_tool_ran(closed_port, mode):
    server = MCPServer("down")
    artifact_tool(server, client=coatcheck.AsyncClient(addr=closed_port, retries=0))(echo)
    async with Host(server, mode=mode) as host:
        assert text_of(await host.call_tool("echo", {"text": "a", "times": 3000})) == "a" * 3000
        assert "The tool ran, but" in text_of(await host.call_tool("echo", {"text": "a", "times": 30000}))
        assert "did not run" in text_of(await host.call_tool("echo", {"text": "artifact://abc"}))
        malformed = await host.call_tool("echo", {"text": "a"}, meta={"coatcheck/grant": {"token": "t"}})
        assert "malformed" in text_of(malformed)


def test_a_grant_from_another_host_needs_to_be_trusted(closed_port):
    """No request is made: a client connects on first use."""
    client = coatcheck.Client(addr=closed_port)
    meta = {"coatcheck/grant": {"address": "https://store.invalid:443/", "token": "t"}}
    with pytest.raises(coatcheck.InvalidArgumentError, match="does not take grants"):
        client.for_call(meta)
    assert client.for_call(meta, grant_addresses=["https://store.invalid"]).url == "https://store.invalid"
    assert client.for_call(None) is client
