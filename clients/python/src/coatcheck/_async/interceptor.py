"""Gives every RPC the caller's identity, the client's errors and safe retries."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from contextlib import aclosing, contextmanager
from typing import Any, TypeVar, cast

from connectrpc.request import RequestContext

from coatcheck import _runtime_async as runtime
from coatcheck._errors import CoatcheckError
from coatcheck._failures import translated
from coatcheck._retry import Attempts, is_safe_to_repeat
from coatcheck._settings import Settings

T = TypeVar("T")
Request = TypeVar("Request")
Context = RequestContext[Any, Any]


async def with_retries(attempts: Attempts, attempt: Callable[[], runtime.Pending[T]]) -> T:
    """Repeats an attempt, which must be safe to repeat, while the server is unavailable."""
    while True:
        try:
            return await attempt()
        except CoatcheckError as error:
            await runtime.sleep(attempts.pause_after(error))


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

    async def intercept_unary(
        self, call_next: Callable[[Request, Context], runtime.Pending[T]], request: Request, context: Context
    ) -> T:
        async def attempt() -> T:
            with self._calling(context):
                return await call_next(request, context)

        return await with_retries(self._attempts(request, context), attempt)

    async def intercept_client_stream(
        self,
        call_next: Callable[[AsyncIterator[Request], Context], runtime.Pending[T]],
        request: AsyncIterator[Request],
        context: Context,
    ) -> T:
        async def send(messages: AsyncIterator[Request]) -> T:
            with self._calling(context):
                return await call_next(messages, context)

        return await runtime.feed(request, send)

    async def intercept_server_stream(
        self, call_next: Callable[[Request, Context], AsyncIterator[T]], request: Request, context: Context
    ) -> AsyncIterator[T]:
        attempts = self._attempts(request, context)
        has_begun = False
        while True:
            try:
                with self._calling(context):
                    async with closable(call_next(request, context)) as messages:
                        async for message in messages:
                            has_begun = True
                            yield message
                return
            except CoatcheckError as error:
                if has_begun:
                    raise
                await runtime.sleep(attempts.pause_after(error))


def closable(messages: AsyncIterator[T]) -> "aclosing[AsyncGenerator[T, None]]":
    """Ends an RPC's stream with the block. The generated clients return generators, typed as iterators."""
    return aclosing(cast("AsyncGenerator[T, None]", messages))
