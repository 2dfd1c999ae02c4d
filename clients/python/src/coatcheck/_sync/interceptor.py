# @generated from _async/interceptor.py. DO NOT EDIT.
"""Gives every RPC the caller's identity, the client's errors and safe retries."""

from collections.abc import Generator, Iterator, Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar, cast

from connectrpc.request import RequestContext

from coatcheck import _runtime_sync as runtime
from coatcheck._errors import CoatcheckError
from coatcheck._failures import translated
from coatcheck._retry import Attempts, is_safe_to_repeat
from coatcheck._settings import Settings

T = TypeVar("T")
Request = TypeVar("Request")
Context = RequestContext[Any, Any]


def with_retries(attempts: Attempts, attempt: Callable[[], runtime.Pending[T]]) -> T:
    """Repeats an attempt, which must be safe to repeat, while the server is unavailable."""
    while True:
        try:
            return attempt()
        except CoatcheckError as error:
            runtime.sleep(attempts.pause_after(error))


class Interceptor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @contextmanager
    def _calling(self, context: Context) -> Iterator[None]:
        for name, value in self._settings.headers.items():
            context.request_headers.setdefault(name, value)
        with translated(self._settings.url):
            yield

    def _attempts(self, request: object, context: Context) -> Attempts:
        timeout_ms = context.timeout_ms
        retries = self._settings.retries if is_safe_to_repeat(context.method, request) else 0
        return Attempts(None if timeout_ms is None else timeout_ms / 1000, retries)

    def intercept_unary_sync(
        self, call_next: Callable[[Request, Context], runtime.Pending[T]], request: Request, context: Context
    ) -> T:
        def attempt() -> T:
            with self._calling(context):
                return call_next(request, context)

        return with_retries(self._attempts(request, context), attempt)

    def intercept_client_stream_sync(
        self,
        call_next: Callable[[Iterator[Request], Context], runtime.Pending[T]],
        request: Iterator[Request],
        context: Context,
    ) -> T:
        def send(messages: Iterator[Request]) -> T:
            with self._calling(context):
                return call_next(messages, context)

        return runtime.feed(request, send)

    def intercept_server_stream_sync(
        self, call_next: Callable[[Request, Context], Iterator[T]], request: Request, context: Context
    ) -> Iterator[T]:
        attempts = self._attempts(request, context)
        has_begun = False
        while True:
            try:
                with self._calling(context):
                    with closable(call_next(request, context)) as messages:
                        for message in messages:
                            has_begun = True
                            yield message
                return
            except CoatcheckError as error:
                if has_begun:
                    raise
                runtime.sleep(attempts.pause_after(error))


def closable(messages: Iterator[T]) -> "closing[Generator[T, None]]":
    """Ends an RPC's stream with the block. The generated clients return generators, typed as iterators."""
    return closing(cast("Generator[T, None]", messages))
