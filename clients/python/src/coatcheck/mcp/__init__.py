"""References in and tickets out, for servers of the official MCP SDK. It needs the `mcp` extra."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

try:
    from mcp.server import Server
    from mcp.server.mcpserver import MCPServer
except ImportError as error:
    raise ImportError("coatcheck.mcp needs version 2 of the MCP SDK: pip install 'mcp>=2.4,<3'") from error

from coatcheck._errors import invalid_option
from coatcheck.mcp._middleware import ArtifactMiddleware, ClientChoice, Terms

__all__ = ["artifact_tool", "with_artifacts"]

Function = TypeVar("Function", bound=Callable[..., Any])
AnyServer = TypeVar("AnyServer", bound=MCPServer[Any] | Server[Any])


def _middleware_of(server: object) -> ArtifactMiddleware:
    """A server has one, because a second would look for references inside content."""
    if not isinstance(server, MCPServer | Server):
        raise invalid_option(
            "That is not an MCP server.", "Pass an MCPServer or a Server of the official SDK."
        )
    for middleware in server.middleware:
        if isinstance(middleware, ArtifactMiddleware):
            return middleware
    middleware = ArtifactMiddleware()
    server.middleware.append(middleware)
    return middleware


def artifact_tool(
    server: MCPServer[Any],
    *,
    name: str | None = None,
    client: ClientChoice | None = None,
    threshold_bytes: int | None = None,
    grant_addresses: Iterable[str] = (),
    **tool_options: Any,
) -> Callable[[Function], Function]:
    """Use it in place of `@server.tool()`. The function itself is left as it is.

    A reference in any argument is replaced by its content before the SDK validates it. A large or binary
    result is stored after the SDK has validated it, and the caller gets a ticket.

    Args:
        client: An `AsyncClient`, or a function that picks one from the request's context. By default one
            that is configured by the environment. A call's grant takes the place of its identity.
        threshold_bytes: Results over this size are stored. Defaults to the Coatcheck server's threshold.
        grant_addresses: Base URLs whose grants are taken, besides loopback and the client's own.
        tool_options: Passed on to `server.tool`.

    Example:
        @artifact_tool(server)
        def total(numbers: list[float]) -> float:
            return sum(numbers)
    """
    middleware = _middleware_of(server)
    terms = Terms(client, threshold_bytes, tuple(grant_addresses))

    def register(function: Function) -> Function:
        server.tool(name=name, **tool_options)(function)
        middleware.by_name[name or function.__name__] = terms
        return function

    return register


def with_artifacts(
    server: AnyServer,
    *,
    exclude: Iterable[str] = (),
    client: ClientChoice | None = None,
    threshold_bytes: int | None = None,
    grant_addresses: Iterable[str] = (),
) -> AnyServer:
    """Does what `artifact_tool` does for every tool of a server, now or later, but those in `exclude`.

    Example:
        server = with_artifacts(MCPServer("tables"))
    """
    middleware = _middleware_of(server)
    middleware.default = Terms(client, threshold_bytes, tuple(grant_addresses))
    middleware.by_name.update(dict.fromkeys([exclude] if isinstance(exclude, str) else exclude))
    return server
