"""Replaces the references in a call's arguments. The server does that for all but `bytes` parameters."""

import base64
import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

from coatcheck._async.client import AsyncClient
from coatcheck._reference import Reference, parse_reference

Json: TypeAlias = dict[str, Any]
Place: TypeAlias = tuple[str | int, ...]


def _references(arguments: Json) -> Iterator[tuple[Place, Reference]]:
    pending: list[tuple[Place, Json | list[Any]]] = [((), arguments)]
    while pending:
        place, parent = pending.pop()
        for key, value in parent.items() if isinstance(parent, dict) else enumerate(parent):
            if isinstance(value, dict | list):
                pending.append(((*place, key), value))
            elif isinstance(value, str) and (reference := parse_reference(value)):
                yield (*place, key), reference


def referenced_ids(arguments: Json) -> list[str]:
    return list(dict.fromkeys(reference.id for _, reference in _references(arguments)))


def _branches(schemas: list[Any], root: Json) -> Iterator[Json]:
    """The alternatives that some schemas allow, in the forms that pydantic writes."""
    seen = set()
    while schemas:
        schema = schemas.pop()
        if not isinstance(schema, dict) or id(schema) in seen:
            continue
        seen.add(id(schema))
        if "$ref" in schema:
            schemas.append(root.get("$defs", {}).get(schema["$ref"].removeprefix("#/$defs/")))
        elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
            schemas.extend(alternatives)
        else:
            yield schema


def _child(schema: Json, key: str | int) -> Any:
    if isinstance(key, str):
        return schema.get("properties", {}).get(key, schema.get("additionalProperties"))
    prefix = schema.get("prefixItems", [])
    return prefix[key] if key < len(prefix) else schema.get("items")


def _takes_bytes(root: Json, place: Place) -> bool:
    schemas = [root]
    for key in place:
        schemas = [_child(branch, key) for branch in _branches(schemas, root)]
    formats = {branch.get("format") for branch in _branches(schemas, root) if branch.get("type") != "null"}
    return formats == {"binary"}


def _parent(arguments: Any, place: Place) -> Any:
    for key in place[:-1]:
        arguments = arguments[key]
    return arguments


async def expand(client: AsyncClient, arguments: Json, schema: Json) -> Json:
    """pydantic would fill a `bytes` parameter with base64's own characters, so that one is decoded here."""
    binary = [
        (place, reference)
        for place, reference in _references(arguments)
        if reference.form is None and _takes_bytes(schema, place)
    ]
    asked = copy.deepcopy(arguments) if binary else arguments
    for place, reference in binary:
        _parent(asked, place)[place[-1]] = str(replace(reference, form="base64"))
    expanded = await client.tools.expand_arguments(asked, input_schema=schema)
    for place, _ in binary:
        parent = _parent(expanded, place)
        parent[place[-1]] = base64.b64decode(parent[place[-1]])
    return expanded
