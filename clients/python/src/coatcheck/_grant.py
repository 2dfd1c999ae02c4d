"""The grant that Coatcheck puts into the `_meta` of a call to an `artifactAware` server."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from coatcheck._errors import invalid_option
from coatcheck._settings import Options, is_loopback, to_base_url

_META_KEY = "coatcheck/grant"


@dataclass(frozen=True)
class Grant:
    options: Options = field(repr=False)
    threshold_bytes: int | None


def _origin(address: str) -> str:
    url = urlsplit(to_base_url(address))
    return f"{url.scheme}://{url.netloc}"


def read_grant(meta: Mapping[str, Any] | None, trusted: Iterable[str]) -> Grant | None:
    """Any caller can write `_meta`, so the grant's address must be on loopback or among `trusted`."""
    match (meta or {}).get(_META_KEY):
        case None:
            return None
        case {"address": str(address), "token": str(token), **rest} if "://" in address and token.strip():
            origin = _origin(address)
        case _:
            raise invalid_option(
                f"{_META_KEY} is malformed.", "It needs an http or https address, and a token."
            )
    if not is_loopback(origin) and origin not in map(_origin, trusted):
        raise invalid_option(
            f"This server does not take grants from {origin}.",
            "Set its ARTIFACT_GRPC_ADDR to that address, or add it to grant_addresses.",
        )
    threshold = rest.get("thresholdBytes")
    return Grant(
        # A grant is a whole identity, so the one that the client was configured with is dropped.
        Options(addr=address, token=token, sandbox="", user="", session="", role="writer"),
        max(1, threshold) if isinstance(threshold, int) and threshold < 2**53 else None,
    )
