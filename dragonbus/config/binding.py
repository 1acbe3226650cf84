"""Turns the tree of a config into typed settings, with errors that name file, key and cause."""

import functools
import math
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from bus import InputError, SettingError, Settings, TextFile
from configs.lidars import LidarSetup
from configs.sections import Robot
from dragonbus.config.layers import SHIPPED, Key, Layers, suggest
from dragonbus.support.textfile import read_text

S = TypeVar("S", bound=Settings)

_FILE_LIMIT = 4 * 1024 * 1024
_NO_FIELDS = "its Settings class has no field; a field needs a type, as in `rate: float = 1.0`"
_CODE_PAGES = {".dbc": "cp1252"}


def section_of(info: inspect.Type) -> type[Settings] | None:
    """The class, if a field of this type stands for a top-level table."""
    if isinstance(info, inspect.StructType) and issubclass(info.cls, Settings):
        return info.cls if info.cls.section else None
    return None


def holds_lidar_tables(info: inspect.Type) -> bool:
    """Whether a field of this type stands for the table of each lidar."""
    entry = info.value_type if isinstance(info, inspect.DictType) else None
    return isinstance(entry, inspect.StructType) and entry.cls is LidarSetup


class Binder:
    """Several classes may read one table. `claimed` gathers the keys that any of them knows."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self.claimed: dict[str, set[str]] = {}

    def bind(self, settings: type[S], table_name: str) -> S:
        table = self._layers.tree.get(table_name, {})
        if not isinstance(table, dict):
            raise self._layers.error((table_name,), f"expected a table, as in [{table_name}]")
        typed_as = {name.lower(): name for name in table}
        claimed = self.claimed.setdefault(table_name, set())
        values: dict[str, Any] = {}
        for field in _fields(settings):
            if field.name == settings.entries:
                if table_name in map(str.lower, self._layers.tree.get("services", ())):
                    continue  # the table is that of a team's own service, which has this name
                claimed.update(typed_as)
                values[field.name] = self._normalise(table, field.type, (table_name,))
                continue
            if section := section_of(field.type):
                values[field.name] = self.bind(section, section.section)
                continue
            if holds_lidar_tables(field.type):
                lidars = self.bind(Robot, Robot.section).lidars
                values[field.name] = {name: self.bind(LidarSetup, name) for name in lidars}
                continue
            claimed.add(field.name)
            if field.name in typed_as:
                name = typed_as[field.name]
                # Kept in the tree, so that a resolved config holds the text of its files.
                table[name] = self._normalise(table[name], field.type, (table_name, name))
                values[field.name] = table[name]
        return self._convert(values, settings, (table_name,))

    def _convert(self, values: object, settings: type[S], key: Key) -> S:
        try:
            return msgspec.convert(values, settings)
        except msgspec.ValidationError as error:
            cause, _, path = str(error).partition(" - at `$")
            within = error.__cause__.key if isinstance(error.__cause__, SettingError) else ()
            place = (*key, *re.findall(r"\w+", path), *within)
            raise self._layers.error(place, _plain(cause)) from None

    def refuse_unclaimed(self) -> None:
        for table_name, table in self._layers.tree.items():
            if table_name not in self.claimed:
                hint = suggest(table_name, self.claimed)
                raise self._layers.error((table_name,), f"unknown section; {hint}")
            for name in table if isinstance(table, dict) else ():
                if name.lower() not in self.claimed[table_name]:
                    known = self.claimed[table_name]
                    hint = suggest(name, known) if known else _NO_FIELDS
                    raise self._layers.error((table_name, name), f"unknown key; {hint}")

    def _normalise(self, value: Any, info: inspect.Type, key: Key) -> Any:
        """Checks what msgspec would let through, folds letter case and reads named files."""
        if isinstance(value, float) and not math.isfinite(value):
            raise self._layers.error(key, f"expected a finite number, not {value}")
        match info, value:
            case inspect.Metadata(type=inner), _:
                return self._normalise(value, inner, key)
            case inspect.UnionType(types=types), _:
                for member in types:
                    value = self._normalise(value, member, key)
            case inspect.StructType(cls=cls), str() if cls is TextFile:
                return self._read(value, key)
            case inspect.StrType(), int() if key[0] == "devices" and not isinstance(value, bool):
                return str(value)  # a camera is often known by its number
            case inspect.StructType(fields=fields), dict():
                return self._normalise_table(value, {f.name: f.type for f in fields}, key)
            case inspect.DictType(value_type=inner), dict():
                kinds = getattr(inner, "types", (inner,))
                removable = not any(isinstance(kind, inspect.BoolType) for kind in kinds)
                kept = {k: v for k, v in value.items() if not (removable and v is False)}
                value = {k: self._normalise(v, inner, (*key, k)) for k, v in kept.items()}
                if isinstance(inner, inspect.StructType) and issubclass(inner.cls, Settings):
                    for name, entry in value.items():  # msgspec would not say which one is wrong
                        self._convert(entry, inner.cls, (*key, name))
            case inspect.CollectionType(item_type=inner), list():
                return [self._normalise(v, inner, (*key, str(i))) for i, v in enumerate(value)]
            case inspect.TupleType(item_types=types), list() if len(types) == len(value):
                return [self._normalise(v, t, key) for v, t in zip(value, types, strict=True)]
            case inspect.LiteralType(values=choices), str():
                names = {str(choice).lower(): choice for choice in choices}
                if value.lower() not in names:
                    raise self._layers.error(key, f"{value!r} is not one of: {', '.join(names)}")
                return names[value.lower()]
        return value

    def _normalise_table(
        self, table: dict[str, Any], types: dict[str, inspect.Type], key: Key
    ) -> dict[str, Any]:
        normalised = {}
        for name, value in table.items():
            if name.lower() not in types:
                raise self._layers.error((*key, name), f"unknown key; {suggest(name, types)}")
            if name.lower() in normalised:
                raise self._layers.error((*key, name), "given twice, in different case")
            normalised[name.lower()] = self._normalise(value, types[name.lower()], (*key, name))
        return normalised

    def _read(self, name: str, key: Key) -> dict[str, str]:
        path = self._layers.origin(key).folder / name
        if not path.exists() and Path(name).name == name and (SHIPPED / name).is_file():
            path = SHIPPED / name
        try:
            text = read_text(path, _FILE_LIMIT, code_page=_CODE_PAGES.get(path.suffix.lower()))
        except InputError as error:
            raise self._layers.error(key, str(error)) from None
        return {"name": name, "text": text}


@functools.cache
def _fields(settings: type[Settings]) -> tuple[inspect.Field, ...]:
    info = inspect.type_info(settings)
    return info.fields if isinstance(info, inspect.StructType) else ()


def _plain(cause: str) -> str:
    """msgspec's words, as someone who writes TOML would say them."""
    words = {"float": "number", "int": "whole number", "str": "text", "object": "table"}
    cause = re.sub(r"`([^`]*)`", lambda m: words.get(m[1], m[1]), cause.replace(" | null", ""))
    return cause.replace("Expected", "expected").replace("Object missing required field", "needs")
