"""Finds the classes that a config names."""

import difflib
import importlib.util
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bus import InputError
from services.support.shadowing import is_checkout


def import_named(path: str, folders: Iterable[Path] = ()) -> Any:
    """The object that `module:Name` stands for. `folders` hold the team's own modules."""
    module_name, colon, name = path.partition(":")
    if not colon or not all(part.isidentifier() for part in (*module_name.split("."), name)):
        raise InputError(f"{path!r} should have the form module:Class")
    for folder in folders:
        if not is_checkout(folder):
            _refuse_hidden(module_name, folder)
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = describe_import_error(error) + "; leave out .py" * module_name.endswith(".py")
        raise InputError(f"cannot import {module_name}: {cause}") from None
    if not hasattr(module, name):
        close = difflib.get_close_matches(name, vars(module), n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise InputError(f"{module_name} has no {name}{hint}")
    return getattr(module, name)


def _refuse_hidden(module_name: str, folder: Path) -> None:
    """The team's folders come last on the path, so any module of the same name wins."""
    top, *inner = module_name.split(".")
    own = folder.joinpath(top, *inner)
    if not (own.with_suffix(".py").is_file() or (own / "__init__.py").is_file()):
        return
    own = folder / top if inner or (own / "__init__.py").is_file() else own.with_suffix(".py")
    found = importlib.util.find_spec(top)
    if found is None:
        return
    places = list(found.submodule_search_locations or [found.origin or "Python itself"])
    if not any(Path(place).resolve() == own.resolve() for place in places):
        raise InputError(
            f"{own} has the same name as the module {top!r} of {places[0]}, so one would shadow "
            f"the other; rename it, for example to my_{own.name}"
        )


def describe_import_error(error: BaseException) -> str:
    """The error, with the line of the team's code that raised it."""
    if isinstance(error, SyntaxError):
        hint = "; Python source must be saved as UTF-8" * ("null bytes" in error.msg)
        return f"{error.filename}:{error.lineno}: " * bool(error.filename) + error.msg + hint
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, NameError):
        text += "; if an annotation names a later class, add `from __future__ import annotations`"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    return f"{frames[-1].filename}:{frames[-1].lineno}: {text}" if frames else text
