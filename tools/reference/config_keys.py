"""docs/reference/config-reference.md: every key that the shipped configs' services read."""

import functools
import json
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from msgspec import inspect

from bus import BrokerSettings, TextFile
from bus.recording.settings import RecorderSettings
from dragonbus.config import load_config, shipped_configs
from dragonbus.config.binding import holds_lidar_tables, section_of
from dragonbus.config.watchdog import WatchdogSettings
from services.board import BoardSettings
from services.recognizer import RecognizerSettings
from tools.reference.kinds import Record, in_words, records_in
from tools.reference.markdown import document, table
from tools.reference.source import field_note

CORE = "reference"

_LONGEST_DEFAULT = 100
_INTRODUCTION = """
This page lists every key that a config file may have, with its default.
[Configuration](../how-to/configuration.md) explains config files, `extends` and `--set`.

The keys of "The core" work in every config. Each later part lists the keys that one shipped config
adds. A default is the value that you get when your file extends the config of that part.

| in the tables | means | in your file |
| --- | --- | --- |
| `camera.x` under `[robot]` | a key of an inner table | `x = 0.1` under `[robot.camera]` |
| `proximity[].x` | a key of each table in a list | `proximity = [{ x = 0.1 }, { x = -0.1 }]` |
| `zones.NAME.rect` | `NAME` is a name that you choose | `rect = ...` under `[table.zones.home]` |
| [2 of number] | a list of exactly two numbers | `size = [3.0, 2.0]` |
| default "unset" | the key is optional, and has no value until you give one | |
| default "see the file" | the default is too long for the table | |

Lengths are in metres, times in seconds and angles in radians, unless the key's name (`_deg`) or its
description says otherwise.
"""


class Key(NamedTuple):
    table: str
    name: str
    kind: str
    default: str
    meaning: str


@functools.cache
def keys_by_config() -> dict[str, list[Key]]:
    """The core's keys, then those that each other config adds to the one that it extends."""
    every = {name: _keys_of(name) for name in dict.fromkeys([CORE, *shipped_configs()])}
    return {
        name: [key for at, key in keys.items() if at not in every.get(_parent(name), ())]
        for name, keys in every.items()
    }


def page() -> str:
    blocks = [_INTRODUCTION]
    for name, keys in keys_by_config().items():
        config, parent = load_config(name, check=False), _parent(name)
        base = load_config(parent, check=False).services if parent else {}
        services = [(n, path) for n, path in config.services.items() if base.get(n) != path]
        blocks += [
            "## The core" if name == CORE else f"## {name}",
            f"From [configs/{name}.toml](../../configs/{name}.toml)"
            + f", which extends `{parent}`" * bool(parent)
            + ".",
            table(["service", "class"], [(f"`{n}`", f"`{path}`") for n, path in services]),
        ]
        for section in sorted({key.table for key in keys}):
            rows = [(f"`{key.name}`", *key[2:]) for key in keys if key.table == section]
            blocks += [f"### `[{section}]`", table(["key", "takes", "default", "meaning"], rows)]
    return document("Config reference", *blocks)


@functools.cache
def _parent(name: str) -> str:
    return next((file.stem for file in load_config(name, check=False).files[1:]), "")


def _keys_of(name: str) -> dict[tuple[str, str], Key]:
    config = load_config(name)
    further = {"recognizer": RecognizerSettings(), "board": BoardSettings()}  # base classes
    tables = {spec.name: spec.config for spec in config.specs() if spec.config is not None}
    tables |= {
        cls.section: config.section(cls)
        for cls in (BrokerSettings, RecorderSettings, WatchdogSettings)
    }
    return {
        (key.table, key.name): key
        for section, settings in (further | tables).items()
        for _, record in records_in(inspect.type_info(type(settings)))
        for key in _walk(section, "", record, settings)
    }


def _walk(section: str, prefix: str, record: Record, settings: object) -> Iterator[Key]:
    """`settings` is None within a list or a table of names, where no one value stands."""
    for field in record.fields:
        if holds_lidar_tables(field.type):
            continue
        value = _default_of(field) if settings is None else getattr(settings, field.name)
        shared = section_of(field.type)
        inner = list(records_in(field.type))
        if field.name == getattr(record.cls, "entries", ""):
            yield from _walk(section, "NAME.", inner[0][1], None)
            continue
        if not shared:
            is_table = any(not path for path, _ in inner) and value is not None
            default = "" if is_table else _shown(value)
            note = field_note(record.cls, field.name)
            yield Key(section, prefix + field.name, in_words(field.type), default, note)
        for path, member in inner:
            place = (shared.section, "") if shared else (section, f"{prefix}{field.name}{path}.")
            yield from _walk(*place, member, value if isinstance(value, member.cls) else None)


def _default_of(field: inspect.Field) -> object:
    made = field.default_factory
    return field.default if made is msgspec.NODEFAULT else made()


def _shown(value: object) -> str:
    if value is msgspec.NODEFAULT:
        return "required"
    if value is None:
        return "unset"
    items = value if isinstance(value, tuple | list) else [value]
    if isinstance(value, dict):
        return "see the file" if value else "empty"
    if any(isinstance(item, msgspec.Struct) and not isinstance(item, TextFile) for item in items):
        return "see the file"
    text = json.dumps(value, default=lambda file: file.name)
    return f"`{text}`" if len(text) <= _LONGEST_DEFAULT else "see the file"
