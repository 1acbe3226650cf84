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
[Configuration](../how-to/configuration.md) says how files, `extends` and `--set` work.
A default here is the value that you get by extending the config under which the key is listed.
`key[].x` is a key of each table in a list, and `NAME` is a name of your choice. Lengths are in
metres, times in seconds and angles in radians, unless the key says otherwise.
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
