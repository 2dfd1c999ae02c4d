"""Wraps `tools/call` and `tools/list`.

The SDK validates arguments before a tool's function runs, and results after it, so a wrapper around that
function would come too late for one and too early for the other. Middleware sees both in their wire form.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from mcp.server.context import CallNext, HandlerResult, ServerRequestContext
from mcp.types.version import MODERN_PROTOCOL_VERSIONS
from pydantic import BaseModel

from coatcheck._async.client import AsyncClient
from coatcheck._errors import CoatcheckError, invalid_option
from coatcheck._grant import read_grant
from coatcheck.mcp._arguments import expand, referenced_ids
from coatcheck.mcp._output_schema import holds_tickets, marks_fields, widen

Context: TypeAlias = ServerRequestContext[Any, Any]
ClientChoice: TypeAlias = AsyncClient | Callable[[Context], AsyncClient]
Json: TypeAlias = dict[str, Any]

# A ticket may be this long, so a shorter result has nothing to gain.
_TICKET_BYTES = 1200
# A result that a server stores only when told to. While Coatcheck is down, it is sent as it is.
_SMALL_BYTES = 16 * 1024


@dataclass(frozen=True)
class Terms:
    client: ClientChoice | None
    threshold_bytes: int | None
    grant_addresses: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (self.client is None or isinstance(self.client, AsyncClient) or callable(self.client)):
            raise invalid_option("client is not an AsyncClient.", "Pass one, also for a tool that blocks.")
        if self.threshold_bytes is not None and self.threshold_bytes < 1:
            raise invalid_option(f"threshold_bytes is {self.threshold_bytes}.", "Give 1 or more.")


def _to_json(result: HandlerResult) -> Json:
    if isinstance(result, BaseModel):
        return result.model_dump(by_alias=True, mode="json", exclude_none=True)
    return result or {}


def _failed(context: Context, text: str) -> Json:
    envelope = {"resultType": "complete"} if context.protocol_version in MODERN_PROTOCOL_VERSIONS else {}
    return {**envelope, "content": [{"type": "text", "text": text}], "isError": True}


def _is_binary(result: Json) -> bool:
    return any("data" in block or "blob" in block.get("resource", {}) for block in result["content"])


def _without_wrapper(result: Json) -> Json:
    """The SDK puts a returned list under `result`. The next tool wants the list, so that is stored."""
    match result.get("structuredContent"):
        case {"result": list(items), **others} if not others and not _is_binary(result):
            return {**result, "structuredContent": items}
    return result


async def _find_tool(context: Context, call_next: CallNext, call: Json) -> Json | None:
    params = {"_meta": call["_meta"]} if "_meta" in call else {}
    cursors = set()
    while params.get("cursor") not in cursors:
        cursors.add(params.get("cursor"))
        page = _to_json(await call_next(replace(context, method="tools/list", params=params)))
        for tool in page["tools"]:
            if tool["name"] == call["name"]:
                return dict(tool)
        params = {**params, "cursor": page.get("nextCursor")}
    return None


class ArtifactMiddleware:
    def __init__(self) -> None:
        self.default: Terms | None = None
        # None leaves that tool alone.
        self.by_name: dict[str, Terms | None] = {}

    @cached_property
    def _own_client(self) -> AsyncClient:
        return AsyncClient()

    def _terms_of(self, name: object) -> Terms | None:
        return self.by_name.get(name, self.default) if isinstance(name, str) else None

    def _advertised(self, tool: Json) -> Json:
        if tool.get("outputSchema") and self._terms_of(tool["name"]):
            return {**tool, "outputSchema": widen(tool["outputSchema"])}
        return tool

    async def __call__(self, ctx: Context, call_next: CallNext) -> HandlerResult:
        if ctx.method == "tools/list":
            page = _to_json(await call_next(ctx))
            return {**page, "tools": [self._advertised(tool) for tool in page["tools"]]}
        call = dict(ctx.params or {})
        terms = self._terms_of(call.get("name")) if ctx.method == "tools/call" else None
        return await (self._call(ctx, call_next, call, terms) if terms else call_next(ctx))

    def _choose(self, context: Context, terms: Terms) -> tuple[AsyncClient, int | None]:
        """A call that Coatcheck made brings its own address, identity and threshold."""
        base = terms.client if isinstance(terms.client, AsyncClient) else self._own_client
        if grant := read_grant(context.meta, [base.url, *terms.grant_addresses]):
            return base.with_options(**grant.options), terms.threshold_bytes or grant.threshold_bytes
        return terms.client(context) if callable(terms.client) else base, terms.threshold_bytes

    async def _call(self, context: Context, call_next: CallNext, call: Json, terms: Terms) -> HandlerResult:
        arguments = call.get("arguments")
        inputs = referenced_ids(arguments) if isinstance(arguments, dict) else []
        tool = await _find_tool(context, call_next, call) if inputs else None
        try:
            client, threshold = self._choose(context, terms)
            if inputs:
                schema = tool["inputSchema"] if tool else {}
                call = {**call, "arguments": await expand(client, call["arguments"], schema)}
        except CoatcheckError as error:
            return _failed(context, f"The tool did not run. {error}")

        result = _to_json(await call_next(replace(context, params=call)))
        # A task, or a request for more input, is not a result yet.
        if not isinstance(result.get("content"), list):
            return result
        if tool is None and "structuredContent" in result:
            tool = await _find_tool(context, call_next, call)
        marking = tool["outputSchema"] if tool and marks_fields(tool.get("outputSchema")) else None
        size = len(json.dumps(result, ensure_ascii=False, separators=(",", ":")).encode(errors="replace"))
        if not marking and not _is_binary(result) and size <= (threshold or _TICKET_BYTES):
            return result
        try:
            ticketed = await client.tools.ticket_result(
                result if marking else _without_wrapper(result),
                tool_name=call["name"],
                threshold_bytes=threshold,
                output_schema=marking,
                derived_from=inputs,
            )
        except CoatcheckError as error:
            if not marking and size <= (threshold or _SMALL_BYTES):
                return result
            return _failed(context, f"The tool ran, but its result could not be stored. {error}")
        if "structuredContent" in result and not holds_tickets(ticketed.get("structuredContent")):
            ticketed["structuredContent"] = result["structuredContent"]
        envelope: Json = {key: result[key] for key in ("resultType", "_meta") if key in result}
        return {**envelope, **ticketed}
