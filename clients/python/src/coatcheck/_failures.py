"""Translates what the network and the server report into the client's errors."""

import asyncio
import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from connectrpc.code import Code
from connectrpc.errors import ConnectError
from pyqwest import ReadError, RemoteProtocolError, WriteError

from coatcheck._errors import (
    ERROR_CLASSES,
    CoatcheckError,
    DeadlineExceededError,
    ErrorCode,
    FailedPreconditionError,
    UnavailableError,
)
from coatcheck._fields import to_seconds
from coatcheck._fork import refuse_forked_child
from coatcheck.v1.common_pb import ErrorDetail

_BROKEN = (ReadError, WriteError, RemoteProtocolError)
_GATEWAY_STATUSES = (429, 502, 503, 504)


def _with_code(code: ErrorCode, problem: str, fix: str, **facts: Any) -> CoatcheckError:
    error = ERROR_CLASSES.get(code, CoatcheckError)(problem, fix, **facts)
    error.code = code
    return error


def _from_detail(code: Code, message: str, detail: ErrorDetail) -> CoatcheckError:
    return _with_code(
        code.value,
        message,
        detail.fix,
        reason=detail.reason,
        retryable=detail.retryable,
        retry_after=to_seconds(detail.retry_after),
        metadata=detail.metadata,
    )


def unexpected_answer(url: str, answer: str, code: ErrorCode = "unknown") -> CoatcheckError:
    """Every error of a Coatcheck server has a detail, so an answer without one came from something else."""
    return _with_code(
        code,
        f"The server at {url} gave an unexpected answer ({answer[:200]}).",
        "Check that the address is that of a Coatcheck server, no older than this client.",
        reason="UNEXPECTED_ANSWER",
        retryable=code == "unavailable",
    )


def out_of_time() -> DeadlineExceededError:
    return DeadlineExceededError(
        "The call ran out of time.",
        "Allow a longer timeout. A write or a tool call may still have happened.",
        reason="DEADLINE_EXCEEDED",
    )


def from_http(url: str, status: int, body: bytes) -> CoatcheckError:
    """The error in an answer of a plain HTTP route, which has the form of a Connect error."""
    try:
        answer = json.loads(body)
        value = next(d["value"] for d in answer["details"] if d["type"] == ErrorDetail.desc().type_name)
        detail = ErrorDetail.from_binary(base64.b64decode(value + "=="))
        return _from_detail(Code(answer["code"]), answer["message"], detail)
    except (ValueError, KeyError, TypeError, StopIteration):
        return unexpected_answer(
            url, f"HTTP {status}", "unavailable" if status in _GATEWAY_STATUSES else "unknown"
        )


def _from_network(url: str, error: BaseException | None) -> CoatcheckError | None:
    if isinstance(error, ConnectionError) and "invalid peer certificate" in str(error):
        return UnavailableError(
            f"The certificate of {url} is not trusted.",
            "Use a host name that it covers. If a private authority signed it, set ARTIFACT_CA_FILE.",
            reason="CERTIFICATE_NOT_TRUSTED",
        )
    if isinstance(error, ConnectionError):
        return UnavailableError(
            f"Cannot reach Coatcheck at {url}.",
            "Start it with `coatcheck serve`, or set ARTIFACT_GRPC_ADDR to where it runs.",
            reason="SERVER_UNREACHABLE",
            retryable=True,
        )
    if isinstance(error, _BROKEN):
        return UnavailableError(
            f"The connection to {url} broke off.",
            "Try again. If it recurs, see the server's log, and whether it needs an https:// address.",
            reason="CONNECTION_LOST",
            retryable=True,
        )
    if isinstance(error, RuntimeError) and "closed transport" in str(error):
        return FailedPreconditionError("The client is closed.", "Create a new one.", reason="CLIENT_CLOSED")
    return out_of_time() if isinstance(error, TimeoutError) else None


def _from_rpc(url: str, error: ConnectError) -> CoatcheckError:
    for packed in error.details:
        if (detail := packed.value(ErrorDetail)) is not None:
            return _from_detail(error.code, error.message, detail)
    if error.code is Code.DEADLINE_EXCEEDED:
        return out_of_time()
    if isinstance(error.__cause__, TypeError | OverflowError | UnicodeError):
        problem = f"The request cannot be sent ({error.message})."
        return _with_code("invalid_argument", problem, "Correct that field.", reason="INVALID_OPTION")
    return _from_network(url, error.__cause__) or unexpected_answer(url, error.message, error.code.value)


@contextmanager
def translated(url: str) -> Iterator[None]:
    """Raises a `CoatcheckError` in place of any failure of a call to the server at `url`."""
    refuse_forked_child()
    try:
        yield
    except ConnectError as error:
        # connectrpc turns a task's cancellation into an error, which would keep the task alive.
        if isinstance(error.__cause__, asyncio.CancelledError):
            raise error.__cause__ from None
        raise _from_rpc(url, error) from error
    except Exception as error:
        if (failure := _from_network(url, error)) is None:
            raise
        raise failure from error
