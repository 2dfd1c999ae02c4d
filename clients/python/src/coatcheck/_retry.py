"""Deadlines, and which calls are sent again and when."""

import math
import random
import time
from typing import Any

from connectrpc.method import IdempotencyLevel, MethodInfo

from coatcheck._errors import CoatcheckError
from coatcheck._failures import out_of_time

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 5.0
# The longest timer that the server can set.
_LONGEST_TIMEOUT = (2**31 - 1000) / 1000


def to_milliseconds(timeout: float | None) -> int | None:
    return None if timeout is None else math.ceil(min(timeout, _LONGEST_TIMEOUT) * 1000)


class Attempts:
    """One call's deadline, and its count of retries."""

    def __init__(self, timeout: float | None, retries: int) -> None:
        self._end = None if timeout is None else time.monotonic() + min(timeout, _LONGEST_TIMEOUT)
        self._retries = retries
        self._retried = 0

    def seconds_left(self) -> float | None:
        """None without a deadline. Raises once it has passed."""
        if self._end is None:
            return None
        if (left := self._end - time.monotonic()) <= 0:
            raise out_of_time()
        return left

    def milliseconds_left(self) -> int | None:
        return to_milliseconds(self.seconds_left())

    def made_progress(self) -> None:
        self._retried = 0

    def pause_after(self, error: CoatcheckError) -> float:
        """The seconds to wait before another attempt. Raises `error` when none should follow."""
        if error.code != "unavailable" or not error.retryable or self._retried >= self._retries:
            raise error
        longest = min(_FIRST_PAUSE * 2.0 ** min(self._retried, 16), _LONGEST_PAUSE)
        pause = max(error.retry_after or 0, random.uniform(longest / 2, longest))
        if pause > _LONGEST_PAUSE or (self._end is not None and time.monotonic() + pause >= self._end):
            raise error
        self._retried += 1
        return pause


def _happens_once(message: object) -> bool:
    if getattr(message, "request_id", "") or getattr(message, "idempotency_key", ""):
        return True
    items = getattr(message, "items", None)
    return items is not None and all(map(_happens_once, items))


def is_safe_to_repeat(method: MethodInfo[Any, Any], request: object) -> bool:
    """Whether the protos say so, or the request, or each item of a batch, has an ID that makes it so."""
    return method.idempotency_level is not IdempotencyLevel.UNKNOWN or _happens_once(request)
