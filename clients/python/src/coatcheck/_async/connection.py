"""What each area of the API is built on."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import cached_property
from typing import Protocol, TypeVar

from coatcheck import _runtime_async as runtime
from coatcheck._async.interceptor import Interceptor
from coatcheck._async.services import AsyncServices
from coatcheck._failures import from_http, translated, unexpected_answer
from coatcheck._fields import Seconds, positive_seconds
from coatcheck._retry import Attempts, to_milliseconds
from coatcheck._settings import Route, Settings

T = TypeVar("T")

_LONGEST_ANSWER = 1024 * 1024


class PageRequest(Protocol):
    page_token: str


class Page(Protocol):
    next_page_token: str


P = TypeVar("P", bound=Page)


async def read_answer(chunks: AsyncIterator[bytes]) -> bytes:
    """A short answer. Whatever else a server sends is cut, and so fails to parse."""
    body = b""
    async for chunk in chunks:
        body += chunk
        if len(body) > _LONGEST_ANSWER:
            break
    return body


class Connection:
    def __init__(self, settings: Settings, transports: dict[Route, runtime.Transport]) -> None:
        self.settings = settings
        # Shared with the clients that are derived from this one.
        self.transports = transports

    @cached_property
    def _http(self) -> runtime.Http:
        route = self.settings.route
        if route not in self.transports:
            self.transports.setdefault(route, runtime.Transport(**route.transport_options()))
        return runtime.Http(self.transports[route])

    @cached_property
    def rpc(self) -> AsyncServices:
        return AsyncServices(
            self.settings.url,
            http_client=self._http,
            interceptors=[Interceptor(self.settings)],
            timeout_ms=self.timeout_ms(None),
            send_compression=None,
            accept_compression=[],
        )

    def _seconds(self, timeout: Seconds | None) -> float | None:
        return self.settings.timeout if timeout is None else positive_seconds("timeout", timeout)

    def begin(self, timeout: Seconds | None, *, may_repeat: bool = True) -> Attempts:
        return Attempts(self._seconds(timeout), self.settings.retries if may_repeat else 0)

    def timeout_ms(self, timeout: Seconds | None) -> int | None:
        return to_milliseconds(self._seconds(timeout))

    def required(self, field: T | None) -> T:
        """A field that every Coatcheck server sets."""
        if field is None:
            raise unexpected_answer(self.settings.url, "a field is missing")
        return field

    async def pages(
        self, fetch: Callable[..., runtime.Pending[P]], request: PageRequest, timeout: Seconds | None
    ) -> AsyncIterator[P]:
        """Calls a paged RPC, once for each page that the loop asks for."""
        while True:
            page = await fetch(request, timeout_ms=self.timeout_ms(timeout))
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    @asynccontextmanager
    async def send(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str],
        attempts: Attempts,
        body: bytes | AsyncIterator[bytes] | None = None,
    ) -> AsyncIterator[tuple[int, Mapping[str, str], AsyncIterator[bytes]]]:
        """Calls a plain HTTP route, and gives the answer's status, headers and chunks."""
        url = self.settings.url
        headers = {**self.settings.headers, **headers}
        with translated(url):
            async with runtime.exchange(self._http, method, url + target, headers, body, attempts) as answer:
                status, _, chunks = answer
                if status >= 300:
                    raise from_http(url, status, await read_answer(chunks))
                yield answer
