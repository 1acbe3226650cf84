"""Tells a team that one of its modules has the name of one of our packages.

This runs before any of those packages can be trusted, so it uses the standard library alone.
"""

import functools
import importlib.util
import os
import sys
from pathlib import Path

PACKAGES = ("bus", "configs", "drivers", "fsm", "games", "planner", "services", "sim")

_HOME = Path(__file__).resolve().parents[2]


def refuse_shadows() -> None:
    """Raises if Python would take somebody else's module for one of ours."""
    for name in PACKAGES:
        found = _location(name)
        if found is None or found.resolve() == (_HOME / name).resolve():
            continue
        message = f"{found} shadows dragonbus's package {name!r}; {_remedy(found)}"
        if _running_as_command():
            print(f"error: {message}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(message, name=name, path=str(found))


@functools.cache
def warn_of_hidden(folder: Path) -> None:
    """For a folder that comes after our packages on the path, or is not on it at all."""
    if is_checkout(folder):
        return
    for name in PACKAGES:
        for own in (folder / f"{name}.py", folder / name / "__init__.py"):
            if os.path.isfile(own):
                print(
                    f"warning: {own} has the name of dragonbus's package {name!r}. Here "
                    f"`import {name}` gives ours; in a script or test beside it, it would shadow "
                    f"ours; {_remedy(own.parent if own.stem == '__init__' else own)}",
                    file=sys.stderr,
                )


def is_checkout(folder: Path) -> bool:
    """Then the packages in it are a copy of ours."""
    # A shipped config names this module, so every release has it.
    return os.path.isfile(folder / "dragonbus" / "starter.py")


def _location(name: str) -> Path | None:
    """The folder of the package, or the file of the module, that `import name` gives."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module that was made by hand
        return None
    places = spec and [*(spec.submodule_search_locations or ()), spec.origin]
    return Path(places[0]) if places and places[0] else None


def _remedy(own: Path) -> str:
    return f"rename it, for example to my_{own.name}"


def _running_as_command() -> bool:
    """`sys.argv[0]` is "-m" while Python looks for the module of `python -m`."""
    program = sys.argv[0] if sys.argv else ""
    return program == "-m" or Path(program).stem == "dragonbus"
