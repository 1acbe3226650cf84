"""Writes JSON-encoded MCAP for Foxglove and Lichtblick, which cannot read MessagePack."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import msgspec

from bus import MessageError
from bus.json_form import to_json
from bus.recording.file_format import to_nanoseconds
from bus.recording.mcap_writer import McapWriter
from bus.recording.text_export import plain_data
from bus.schemas import schema
from configs.sections import Robot
from dragonbus.recordings.foxglove import drawable
from dragonbus.recordings.selection import Selection
from dragonbus.recordings.verification import recorded_config

Schema = dict[str, Any]

_SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string"}
_MAX_DEPTH = 6


def write_for_viewers(selection: Selection, path: Path) -> int:
    """Every message as it is, and those that a viewer can draw once more under `foxglove/`."""
    config = recorded_config(selection.recording)
    rangefinder = (config.section(Robot) if config else Robot()).rangefinder
    writer = McapWriter(path, {})

    @functools.cache
    def channel(topic: str, name: str, described: str) -> int:
        return writer.channel(topic, "json", (name, viewer_schema(described, name)), {})

    count = 0
    with contextlib.closing(writer):
        for message in selection:
            envelope, source = message.envelope, message.envelope.publication
            stamps = (envelope.seq, to_nanoseconds(message.time), to_nanoseconds(envelope.sent))
            data = plain_data(message)
            number = channel(source.topic, source.type_name or "Object", source.schema)
            writer.add(number, *stamps, to_json(data if isinstance(data, dict) else {"data": data}))
            with contextlib.suppress(MessageError):
                for topic, shown in drawable(message, rangefinder):
                    number = channel(topic, f"foxglove.{type(shown).__name__}", schema(type(shown)))
                    writer.add(number, *stamps, msgspec.json.encode(shown))
            count += 1
            if writer.is_due:
                writer.commit()
    return count


def viewer_schema(described: str, title: str) -> bytes:
    """Viewers refuse references, unions and nested lists, so such fields go undescribed."""
    simple = None
    with contextlib.suppress(msgspec.DecodeError, AttributeError, TypeError):  # a peer wrote it
        root = msgspec.json.decode(described, type=Schema)
        simple = _simplify(root, root.get("$defs", {}), 0)
    properties = simple.get("properties", {}) if simple else {}
    return msgspec.json.encode({"title": title, "type": "object", "properties": properties})


def _simplify(node: Schema, named: dict[str, Schema], depth: int) -> Schema | None:
    if "anyOf" in node:
        choices = [choice for choice in node["anyOf"] if choice.get("type") != "null"]
        node = choices[0] if len(choices) == 1 else {}
    if "$ref" in node:
        node = named.get(node["$ref"].rpartition("/")[2], {})
    kind = node.get("type") or _SCALARS.get(type(next(iter(node.get("enum", ())), None)))
    if kind in _SCALARS.values():
        return {"type": kind} | ({"contentEncoding": "base64"} if "contentEncoding" in node else {})
    if depth == _MAX_DEPTH:
        return None
    if kind == "object":
        fields = node.get("properties", {}).items()
        simple = {name: _simplify(field, named, depth + 1) for name, field in fields}
        return {"type": "object", "properties": {k: v for k, v in simple.items() if v}}
    if kind == "array":
        # One that says nothing of its items is a numpy array.
        listed = node.get("prefixItems") or [node.get("items", {"type": "number"})]
        first, *others = (_simplify(item or {}, named, depth + 1) for item in listed)
        plain = first and first["type"] != "array" and "contentEncoding" not in first
        if plain and all(other == first for other in others):
            return {"type": "array", "items": first}
    return None
