"""A message type as JSON Schema and back, for tools that lack the class."""

import functools
import operator
from typing import Annotated, Any, Literal

import msgspec

from bus.message import MAX_DEPTH

_SCALARS: dict[str, Any] = {"boolean": bool, "integer": int, "number": float, "null": type(None)}
_BOUNDS = {"minimum": "ge", "maximum": "le", "exclusiveMinimum": "gt", "exclusiveMaximum": "lt"}


@functools.cache
def schema(message_type: type) -> str:
    described = msgspec.json.schema(message_type, schema_hook=lambda _: {"type": "array"})
    return msgspec.json.encode(described).decode()


def type_from_schema(schema: str) -> Any:
    """Whatever the schema leaves open, or says in a way not understood here, accepts anything."""
    try:
        root = msgspec.json.decode(schema)
        built = _Builder(root.get("$defs", {})).build(root, 0)
        msgspec.json.Decoder(built)
    except (
        msgspec.DecodeError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
    ):
        return dict[str, Any]
    return built


class _Builder:
    def __init__(self, definitions: dict[str, Any]) -> None:
        self._definitions = definitions
        self._built: dict[str, Any] = {}

    def build(self, node: dict[str, Any], depth: int) -> Any:
        if depth > MAX_DEPTH:
            return Any
        if "$ref" in node:
            name = node["$ref"].rpartition("/")[2]
            if name not in self._built:
                self._built[name] = Any  # what a type that contains itself finds
                self._built[name] = self.build(self._definitions[name], depth + 1)
            return self._built[name]
        if "anyOf" in node:
            choices = [self.build(choice, depth + 1) for choice in node["anyOf"]]
            return Any if Any in choices or "discriminator" in node else _either(choices)
        if "enum" in node:
            return Literal[tuple(node["enum"])]
        kind = node.get("type")
        if kind == "object":
            return self._object(node, depth + 1)
        if kind == "array":
            return self._array(node, depth + 1)
        if kind == "string":
            return bytes if node.get("contentEncoding") == "base64" else str
        bounds = {ours: node[theirs] for theirs, ours in _BOUNDS.items() if theirs in node}
        scalar = _SCALARS.get(kind or "", Any)
        return Annotated[scalar, msgspec.Meta(**bounds)] if bounds else scalar

    def _object(self, node: dict[str, Any], depth: int) -> Any:
        if "properties" not in node:
            return dict[str, self.build(node.get("additionalProperties", {}), depth)]  # type: ignore[misc]
        fields: list[Any] = []
        for number, (name, value) in enumerate(node["properties"].items()):
            default = msgspec.NODEFAULT if name in node.get("required", ()) else msgspec.UNSET
            field = msgspec.field(default=default, name=name)
            fields.append((f"field{number}", self.build(value, depth), field))
        return msgspec.defstruct("Described", fields, kw_only=True, forbid_unknown_fields=True)

    def _array(self, node: dict[str, Any], depth: int) -> Any:
        items = node.get("prefixItems")
        if items and node.get("minItems") == len(items):
            return tuple[tuple(self.build(item, depth) for item in items)]  # type: ignore[misc]
        return list[self.build(node.get("items") or {}, depth)]  # type: ignore[misc]


def _either(choices: list[Any]) -> Any:
    return functools.reduce(operator.or_, choices)
