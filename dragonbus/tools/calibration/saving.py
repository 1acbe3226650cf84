"""Writes `[calibration]` into a TOML file, and leaves the rest of it as it was typed."""

import os
import shutil
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bus import InputError
from dragonbus.config import Config
from dragonbus.config.layers import SHIPPED
from dragonbus.support.textfile import read_text


def file_to_write(config: Config) -> Path | None:
    """The file that was named, unless it is one of ours. Refuses one that cannot be rewritten."""
    if not config.files or config.files[0].parent == SHIPPED.resolve():
        return None
    path = config.files[0]
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot be written; use --dry-run to see the result only")
    return path


def save(path: Path, factors: Mapping[str, float]) -> None:
    """The file becomes UTF-8, as TOML requires, and keeps its line ends."""
    try:
        document = tomlkit.parse(read_text(path))
        name = _as_typed(document, "calibration")
        if name not in document:
            document[name] = tomlkit.table()
        table: Any = document[name]
        for key, factor in factors.items():
            table[_as_typed(table, key)] = factor
        newline = "\r\n" if b"\r\n" in path.read_bytes().replace(b"\0", b"") else "\n"
        draft = path.with_name(f".{path.name}.new")
        draft.write_text(tomlkit.dumps(document), encoding="utf-8", newline=newline)
        shutil.copymode(path, draft)
        os.replace(draft, path)
    except (OSError, TOMLKitError) as error:
        raise InputError(f"{path}: cannot be rewritten: {error}") from None


def _as_typed(table: MutableMapping[str, Any], key: str) -> str:
    return next((typed for typed in table if typed.lower() == key), key)
