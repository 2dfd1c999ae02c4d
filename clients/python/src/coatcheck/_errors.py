"""The errors that the client raises: one class for each status code that a program may act on."""

from collections.abc import Mapping
from typing import Literal

ErrorCode = Literal[
    "canceled",
    "unknown",
    "invalid_argument",
    "deadline_exceeded",
    "not_found",
    "already_exists",
    "permission_denied",
    "resource_exhausted",
    "failed_precondition",
    "aborted",
    "out_of_range",
    "unimplemented",
    "internal",
    "unavailable",
    "data_loss",
    "unauthenticated",
]


class CoatcheckError(Exception):
    """The base of every error. Its message is the problem, followed by the fix.

    Attributes:
        code: The gRPC status name.
        reason: Stable and machine-readable, such as `ARTIFACT_EXPIRED`.
        fix: What to do about it, as a sentence.
        retryable: Whether the same call can succeed later.
        retry_after: Seconds to wait first, when that is known.
        metadata: Facts for programs, such as `setting`, `limit` or `suggestion`.
    """

    code: ErrorCode = "unknown"

    def __init__(
        self,
        problem: str,
        fix: str = "",
        *,
        reason: str = "UNKNOWN",
        retryable: bool = False,
        retry_after: float | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(problem if problem.endswith(fix) else f"{problem} {fix}")
        self.reason = reason
        self.fix = fix
        self.retryable = retryable
        self.retry_after = retry_after
        self.metadata = dict(metadata or {})


class InvalidArgumentError(CoatcheckError):
    """An option, a field or the content is malformed."""

    code = "invalid_argument"


class DeadlineExceededError(CoatcheckError):
    """The call ran out of time. A write or a tool call may still have happened."""

    code = "deadline_exceeded"


class NotFoundError(CoatcheckError):
    """It does not exist, has expired, or is not the caller's to see."""

    code = "not_found"


class AlreadyExistsError(CoatcheckError):
    """A chosen ID, or a request ID, is taken."""

    code = "already_exists"


class PermissionDeniedError(CoatcheckError):
    """The caller's role or grant does not allow the call."""

    code = "permission_denied"


class ResourceExhaustedError(CoatcheckError):
    """A limit or a quota is spent."""

    code = "resource_exhausted"


class FailedPreconditionError(CoatcheckError):
    """The call does not fit the state of what it names."""

    code = "failed_precondition"


class AbortedError(CoatcheckError):
    """Someone else's change came first."""

    code = "aborted"


class OutOfRangeError(CoatcheckError):
    """An offset or a line is past the end."""

    code = "out_of_range"


class UnavailableError(CoatcheckError):
    """The server, or one of its stores, cannot be reached."""

    code = "unavailable"


class DataLossError(CoatcheckError):
    """Content does not match its checksum."""

    code = "data_loss"


class UnauthenticatedError(CoatcheckError):
    """The token is missing, altered or expired."""

    code = "unauthenticated"


ERROR_CLASSES = {kind.code: kind for kind in CoatcheckError.__subclasses__()}


def invalid_option(problem: str, fix: str) -> InvalidArgumentError:
    return InvalidArgumentError(problem, fix, reason="INVALID_OPTION")
