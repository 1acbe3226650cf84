"""Writes JSON-encoded MCAP for Foxglove and Lichtblick, which cannot read MessagePack."""

import contextlib
import functools
import logging
import re
from collections.abc import Iterator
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
_NULL = re.compile(rb"[:,\[]null")
_ZEROS = {"boolean": False, "integer": 0, "number": 0.0, "string": "", "object": {}}
_logger = logging.getLogger("dragonbus.export")


def write_for_viewers(selection: Selection, path: Path) -> int:
    """Every message as it is, and those that a viewer can draw once more under `foxglove/`."""
    config = recorded_config(selection.recording)
    robot = config.section(Robot) if config else Robot()
    writer = McapWriter(path, {})

    @functools.cache
    def channel(topic: str, name: str, described: str) -> tuple[int, Schema]:
        simple = viewer_schema(described, name)
        return writer.channel(topic, "json", (name, simple), {}), msgspec.json.decode(simple)

    zeroed: dict[str, None] = {}

    count = 0
    with contextlib.closing(writer):
        for message in selection:
            envelope, source = message.envelope, message.envelope.publication
            stamps = (envelope.seq, to_nanoseconds(message.time), to_nanoseconds(envelope.sent))
            data = plain_data(message)
            number, root = channel(source.topic, source.type_name or "Object", source.schema)
            text = to_json(data if isinstance(data, dict) else {"data": data})
            if _has_null(text):
                plain = msgspec.json.decode(text)
                zeroed |= dict.fromkeys(_replace_nulls(plain, root, f"{source.topic}:"))
                text = msgspec.json.encode(plain)
            writer.add(number, *stamps, text)
            with contextlib.suppress(MessageError):
                for topic, shown in drawable(message, robot):
                    name, text = f"foxglove.{type(shown).__name__}", msgspec.json.encode(shown)
                    if not _has_null(text):  # a pose that is NaN cannot be drawn
                        writer.add(channel(topic, name, schema(type(shown)))[0], *stamps, text)
            count += 1
            if writer.is_due:
                writer.commit()
    if zeroed:
        places = ", ".join(zeroed)
        _logger.warning("viewers take no null in a list, so NaN and None are 0 in %s", places)
    return count


def _has_null(text: bytes) -> bool:
    return b"null" in text and _NULL.search(text) is not None


def _replace_nulls(data: Any, node: Schema, path: str) -> Iterator[str]:
    """A viewer's schema cannot allow for null. Yields the path of each list that gets a zero."""
    if isinstance(data, dict):
        for name, field in node.get("properties", {}).items():
            if data.get(name) is None:
                data.pop(name, None)
            else:
                yield from _replace_nulls(data[name], field, f"{path} {name}")
    elif isinstance(data, list) and (items := node.get("items")):
        if None in data:
            data[:] = [_ZEROS[items["type"]] if item is None else item for item in data]
            yield path
        for item in data if items["type"] == "object" else ():
            yield from _replace_nulls(item, items, path)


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
