"""Converts between Python's values and the fields of messages."""

import codecs
import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeAlias, cast, get_args

from protobuf.wkt import Duration, Timestamp

from coatcheck._errors import InvalidArgumentError, invalid_option
from coatcheck.v1 import common_pb

Scope: TypeAlias = Literal["session", "user", "sandbox"]
Seconds: TypeAlias = float | timedelta
JsonObject: TypeAlias = Mapping[str, Any]

_EPOCH = datetime.fromtimestamp(0, UTC)


def positive_seconds(option: str, value: Seconds) -> float:
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(seconds, int | float) and seconds > 0:
        return seconds
    raise invalid_option(f"{option} is {value!r}.", "Give a positive number of seconds, or a timedelta.")


def ttl_field(ttl: Seconds | None) -> Duration | None:
    if ttl is None:
        return None
    seconds = positive_seconds("ttl", ttl)
    if seconds > 1e11:
        raise invalid_option(f"ttl is {ttl!r}.", "Give a shorter one, or leave it out.")
    whole, milliseconds = divmod(math.ceil(seconds * 1000), 1000)
    return Duration(seconds=whole, nanos=milliseconds * 1_000_000)


def to_seconds(field: Duration | None) -> float | None:
    return None if field is None else field.seconds + field.nanos / 1e9


def time_field(time: datetime | None) -> Timestamp | None:
    if time is None:
        return None
    return Timestamp(seconds=math.floor(time.timestamp()), nanos=time.microsecond * 1000)


def to_time(field: Timestamp | None) -> datetime:
    return _EPOCH + timedelta(seconds=field.seconds, microseconds=field.nanos // 1000) if field else _EPOCH


def scope_field(scope: Scope | None) -> common_pb.Scope:
    if scope is None:
        return common_pb.Scope.UNSPECIFIED
    if scope not in get_args(Scope):
        raise invalid_option(f"{scope!r} is not a scope.", "Use session, user or sandbox.")
    return common_pb.Scope[scope.upper()]


def to_scope(field: common_pb.Scope) -> Scope:
    return cast(Scope, field.name.lower())


def json_field(value: JsonObject | str | None) -> str:
    """Text is taken to be JSON already, and is sent as it stands."""
    if value is None or isinstance(value, str):
        return value or ""
    try:
        text = json.dumps(dict(value), ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError) as error:
        raise invalid_option(f"That is not a JSON object ({error}).", "Use JSON's types only.") from error
    # Half of a surrogate pair has no UTF-8 form, and this writes it as JSON's own escape.
    return text.encode(errors="backslashreplace").decode()


def from_json_field(text: str) -> Any:
    return json.loads(text) if text else None


def decode_text(content: bytes, encoding: str | None) -> str:
    """Decodes UTF-8, or UTF-16 or UTF-32 with a byte-order mark, and drops the mark. Nothing is guessed."""
    if encoding is None and content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    if encoding is None:
        encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except LookupError as error:
        raise invalid_option(f"{encoding!r} is not an encoding.", "Use a name such as cp1252.") from error
    except UnicodeError as error:
        problem = f"The content is not {encoding.upper()} text."
        fix = "Use read() for its bytes, or name its encoding."
        raise InvalidArgumentError(problem, fix, reason="NOT_TEXT") from error


def decode_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = f"The content is not JSON ({error})."
        raise InvalidArgumentError(problem, "Use text() or read().", reason="NOT_JSON") from error
