"""What the client's methods return: messages, with Python's own types in their fields."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeAlias

from coatcheck._errors import invalid_option
from coatcheck._fields import Scope, from_json_field, to_scope, to_seconds, to_time
from coatcheck._reference import Reference
from coatcheck.v1 import artifact_pb, query_pb, session_service_pb, tool_pb


@dataclass(frozen=True, slots=True, kw_only=True)
class Artifact:
    """What is recorded about stored content. `uri` is its reference."""

    id: str
    uri: str
    filename: str
    path: str
    mime_type: str
    size_bytes: int
    sha256: str
    version: int
    scope: Scope
    description: str
    source: str
    metadata: dict[str, Any]
    user_id: str
    session_id: str
    create_time: datetime
    update_time: datetime
    expire_time: datetime | None


Target: TypeAlias = Artifact | Reference | str


@dataclass(frozen=True, slots=True, kw_only=True)
class Session:
    """A span of work. What is stored in it is deleted when it ends."""

    id: str
    user_id: str
    metadata: dict[str, Any]
    sliding: bool
    create_time: datetime
    expire_time: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Tool:
    """A tool that the caller may run. `server` is empty for a built-in one."""

    name: str
    title: str
    description: str
    input_schema: dict[str, Any]
    output_schema: dict[str, Any] | None
    annotations: dict[str, Any] | None
    server: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolError:
    """Why a call failed.

    Attributes:
        code: A `ToolErrorCode` in lower case, such as `invalid_arguments`.
        field: The JSON pointer of the argument at fault, when there is one.
        suggestions: Similar tool names, for `not_found`.
        retry_after: Seconds to wait, for `rate_limited` and `circuit_open`.
    """

    code: str
    message: str
    retryable: bool
    field: str
    suggestions: list[str]
    retry_after: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolResult:
    """What a tool answered.

    Attributes:
        text: What to show a model.
        content: The MCP content blocks.
        artifacts: What was stored in place of content, in the order of the tickets.
        error: Set exactly when `is_error` is true.
        duration: In seconds.
    """

    text: str
    is_error: bool
    content: list[dict[str, Any]]
    structured_content: Any
    artifacts: list[Artifact]
    error: ToolError | None
    duration: float
    call_id: str
    attempts: int
    cached: bool
    meta: dict[str, Any] | None


@dataclass(frozen=True, slots=True, kw_only=True)
class QueryResult:
    """The answer to a query.

    Attributes:
        rows: Every row, or None when the answer was stored as `artifact`.
        rows_json: The rows as sent. `json.loads(rows_json, parse_float=Decimal)` keeps every decimal digit.
        columns: Each column's name and DuckDB type.
        notes: What was skipped, assumed or left as text when the tables were read.
    """

    rows: list[dict[str, Any]] | None
    rows_json: str
    row_count: int
    columns: dict[str, str]
    notes: list[str]
    artifact: Artifact | None
    ticket: str


def id_field(target: Target) -> str:
    if isinstance(target, Artifact):
        return target.id
    if isinstance(target, str | Reference):
        return str(target)
    raise invalid_option(f"{type(target).__name__} does not name an artifact.", "Give an ID or a reference.")


def _same(message: object, names: str) -> dict[str, Any]:
    return {name: getattr(message, name) for name in names.split()}


def to_artifact(message: artifact_pb.Artifact) -> Artifact:
    return Artifact(
        **_same(message, "id uri filename path mime_type size_bytes sha256 version"),
        **_same(message, "description source user_id session_id"),
        scope=to_scope(message.scope),
        metadata=from_json_field(message.metadata_json) or {},
        create_time=to_time(message.create_time),
        update_time=to_time(message.update_time),
        expire_time=to_time(message.expire_time) if message.expire_time else None,
    )


def to_session(message: session_service_pb.Session) -> Session:
    return Session(
        **_same(message, "id user_id sliding"),
        metadata=from_json_field(message.metadata_json) or {},
        create_time=to_time(message.create_time),
        expire_time=to_time(message.expire_time),
    )


def to_tool(message: tool_pb.Tool) -> Tool:
    return Tool(
        **_same(message, "name title description server"),
        input_schema=from_json_field(message.input_schema_json) or {},
        output_schema=from_json_field(message.output_schema_json),
        annotations=from_json_field(message.annotations_json),
    )


def _to_tool_error(message: tool_pb.ToolError) -> ToolError:
    return ToolError(
        **_same(message, "message retryable field"),
        code=(message.code.name or "unspecified").lower(),
        suggestions=list(message.suggestions),
        retry_after=to_seconds(message.retry_after),
    )


def to_tool_result(message: tool_pb.ToolResult) -> ToolResult:
    return ToolResult(
        **_same(message, "text is_error call_id attempts cached"),
        content=from_json_field(message.content_json) or [],
        structured_content=from_json_field(message.structured_content_json),
        artifacts=[to_artifact(artifact) for artifact in message.artifacts],
        error=_to_tool_error(message.error) if message.error else None,
        duration=to_seconds(message.duration) or 0,
        meta=from_json_field(message.meta_json),
    )


def to_query_result(message: query_pb.QueryArtifactResponse) -> QueryResult:
    return QueryResult(
        **_same(message, "rows_json row_count ticket"),
        rows=from_json_field(message.rows_json),
        columns={column.name: column.type for column in message.columns},
        notes=list(message.notes),
        artifact=to_artifact(message.artifact) if message.artifact else None,
    )
