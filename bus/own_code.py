"""Tells a team's code, in which a mistake is to be looked for, from libraries."""

import functools
import os
import sysconfig
from collections.abc import Iterable
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]
_CORE = ("bus", "configs", "dragonbus", "drivers", "fsm", "planner", "services", "sim")


@functools.cache
def is_own(file: str) -> bool:
    """False for Python itself, installed packages and dragonbus without its games."""
    path = Path(file).resolve()
    if file.startswith("<frozen") or path.is_relative_to(sysconfig.get_path("stdlib")):
        return False
    if any(path.is_relative_to(_HOME / package) for package in _CORE):
        return False
    return not {"site-packages", "dist-packages"} & set(path.parts)


def short_place(file: str, line: int) -> str:
    """`file:line`, from the present folder if the file is inside it."""
    relative = os.path.relpath(file) if os.path.isabs(file) else file
    return f"{file if relative.startswith('..') else relative}:{line}"


def own_place(stack: Iterable[tuple[str, int]]) -> str:
    """The first of these files and lines that is the team's, or else the first of all."""
    places = list(stack)
    own = [place for place in places if is_own(place[0])] or places
    # Generated code, such as a named tuple's constructor, has no file that a user could open.
    return short_place(*next((place for place in own if place[0] != "<string>"), own[0]))
