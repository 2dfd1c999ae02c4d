"""Widens a tool's output schema, against which clients check its results, to admit a ticket."""

import json
import re
from typing import Any

_TICKETS_KEY = "coatcheckTickets"
_TICKET = {"type": "object", "properties": {_TICKETS_KEY: {"type": "array"}}, "required": [_TICKETS_KEY]}
# These stay at the root, where references and validators look for them.
_ROOT_KEYWORDS = {"$schema", "$id", "$defs", "definitions", "title", "description"}
_DATA_KEYWORDS = {"const", "enum", "default", "examples"}
_NAME_MAPS = {"properties", "patternProperties", "dependentSchemas", "$defs", "definitions"}
_MOVED = re.compile(r"#(?!/(\$defs|%24defs|definitions)/)(/.*)?")


def holds_tickets(structured_content: object) -> bool:
    return isinstance(structured_content, dict) and _TICKETS_KEY in structured_content


def marks_fields(schema: object) -> bool:
    """Whether a schema may mark a field as always stored."""
    return '"x-coatcheck-store": true' in json.dumps(schema)


def _relocate(node: Any, root_id: str) -> Any:
    """Points the references into the original schema at its new place."""
    if isinstance(node, list):
        return [_relocate(item, root_id) for item in node]
    # A subschema with an ID of its own is the root for the references inside it.
    if not isinstance(node, dict) or not (node.get("$id", "#") == root_id or node.get("$id", "#")[:1] == "#"):
        return node
    moved = dict(node)
    for key, value in node.items():
        if key in _NAME_MAPS and isinstance(value, dict):
            moved[key] = {name: _relocate(child, root_id) for name, child in value.items()}
        elif key == "$ref" and _MOVED.fullmatch(local := value.removeprefix(root_id)):
            moved[key] = "#/anyOf/0" + local[1:]
        elif key not in _DATA_KEYWORDS:
            moved[key] = _relocate(value, root_id)
    return moved


def widen(schema: dict[str, Any]) -> dict[str, Any]:
    original = _relocate(schema, schema.get("$id", ""))
    root = {key: original.pop(key) for key in list(original) if key in _ROOT_KEYWORDS}
    # Since MCP 2026-07-28, structured content need not be an object.
    if schema.get("type") == "object":
        root["type"] = "object"
    return {**root, "anyOf": [original, _TICKET]}
