# @generated from _async/tools.py. DO NOT EDIT.
"""`client.tools`."""

import json
from collections.abc import Iterator, Iterable
from typing import Any

from coatcheck._sync.connection import Connection
from coatcheck._fields import JsonObject, Seconds, json_field
from coatcheck._records import Tool, ToolResult, to_tool, to_tool_result
from coatcheck._transfer import split
from coatcheck.v1 import tool_execution_service_pb as pb


class Tools:
    """Arguments and results are taken as mappings, or as JSON text that is sent as it stands."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def call(
        self,
        name: str,
        arguments: JsonObject | str | None = None,
        *,
        idempotency_key: str = "",
        timeout: Seconds | None = None,
    ) -> ToolResult:
        """Runs a tool, with references in and tickets out. A tool that fails is a result with `is_error`.

        A later call with the same `idempotency_key` gets this one's result and runs nothing, so a call
        that has one is retried.

        Example:
            result = client.tools.call("files__read_text_file", {"path": "big.csv"})
        """
        link = self._connection
        request = pb.ExecuteToolRequest(
            name=name, arguments_json=json_field(arguments), idempotency_key=idempotency_key
        )
        answer = link.rpc.tools.execute_tool(request, timeout_ms=link.timeout_ms(timeout))
        return to_tool_result(link.required(answer.result))

    def expand_arguments(
        self,
        arguments: JsonObject | str,
        *,
        input_schema: JsonObject | None = None,
        timeout: Seconds | None = None,
    ) -> dict[str, Any]:
        """For a tool that you run yourself: its arguments, with content in place of each reference."""
        link = self._connection
        request = pb.ExpandArgumentsRequest(
            arguments_json=json_field(arguments), input_schema_json=json_field(input_schema)
        )
        messages = link.rpc.tools.expand_arguments(request, timeout_ms=link.timeout_ms(timeout))
        return dict(json.loads(b"".join([message.chunk for message in messages])))

    def ticket_result(
        self,
        result: JsonObject | str,
        *,
        tool_name: str = "",
        threshold_bytes: int | None = None,
        output_schema: JsonObject | None = None,
        derived_from: Iterable[str] = (),
        timeout: Seconds | None = None,
    ) -> dict[str, Any]:
        """For a tool that you run yourself: its MCP result, with tickets for what is large or binary."""
        link = self._connection

        def messages() -> Iterator[pb.TicketResultRequest]:
            yield pb.TicketResultRequest(
                tool_name=tool_name,
                threshold_bytes=threshold_bytes or 0,
                output_schema_json=json_field(output_schema),
                derived_from=list(derived_from),
            )
            for chunk in split(json_field(result)):
                yield pb.TicketResultRequest(chunk=chunk)

        answer = link.rpc.tools.ticket_result(messages(), timeout_ms=link.timeout_ms(timeout))
        return dict(json.loads(answer.result_json))

    def list(self, *, timeout: Seconds | None = None) -> list[Tool]:
        """The tools that the caller may run."""
        link = self._connection
        answer = link.rpc.tools.list_tools(pb.ListToolsRequest(), timeout_ms=link.timeout_ms(timeout))
        return [to_tool(tool) for tool in answer.tools]
