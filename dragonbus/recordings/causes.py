"""Looks in a team's source for what would keep a service from replaying."""

import ast
import inspect
import linecache
import re
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import NamedTuple

from bus.own_code import is_own, short_place

_CLOCK = "reads a clock; use the service's `now`"
_RANDOM = "draws random numbers; use the service's `random`"
SET_ORDER = "makes a set, whose order may change from run to run; loop over sorted(...)"

_CALLS = {
    r"time\.(time|monotonic|perf_counter|process_time|thread_time|clock_gettime)(_ns)?": _CLOCK,
    r"time\.(localtime|gmtime|strftime|ctime)|datetime\.\w+\.(now|utcnow|today)": _CLOCK,
    r"(random|secrets|numpy\.random)\.\w+|os\.urandom|uuid\.uuid[14]": _RANDOM,
    r"set|frozenset": SET_ORDER,
}


class Cause(NamedTuple):
    place: str
    code: str
    fault: str

    def __str__(self) -> str:
        return f"{self.place}: {self.code} {self.fault}"


def likely_causes(classes: Iterable[type]) -> list[Cause]:
    """In the team's modules that define these classes, and in those that they import."""
    bases = (base for each in classes for base in each.__mro__)
    modules = _own(sys.modules.get(base.__module__) for base in bases)
    causes: list[Cause] = []
    for module in modules:  # grows as imports are met
        file = str(module.__file__)
        try:
            tree = ast.parse("".join(linecache.getlines(file)))
        except (SyntaxError, ValueError):
            continue
        names = dict(_imported(tree, module))
        causes += _causes_in(tree, file, names)
        held = (inspect.getmodule(value) for value in vars(module).values())
        named = (sys.modules.get(each) for full in names.values() for each in _with_parent(full))
        modules += [each for each in _own([*held, *named]) if each not in modules]
    return sorted(causes, key=lambda cause: cause.fault == SET_ORDER)


def _with_parent(name: str) -> tuple[str, str]:
    return name, name.rpartition(".")[0]


def _own(modules: Iterable[ModuleType | None]) -> list[ModuleType]:
    files = {module: getattr(module, "__file__", None) for module in modules if module}
    return [module for module, file in files.items() if file and is_own(file)]


def _imported(tree: ast.AST, module: ModuleType) -> Iterator[tuple[str, str]]:
    """Each imported name, and its full name."""
    for part in ast.walk(tree):
        if isinstance(part, ast.Import):
            yield from ((alias.asname or alias.name, alias.name) for alias in part.names)
        elif isinstance(part, ast.ImportFrom):
            package = module.__package__ if part.level else None
            source = ".".join(filter(None, [package, part.module]))
            yield from ((a.asname or a.name, f"{source}.{a.name}") for a in part.names)


def _causes_in(tree: ast.AST, file: str, names: dict[str, str]) -> Iterator[Cause]:
    for part in ast.walk(tree):
        if isinstance(part, ast.Set | ast.SetComp):
            yield Cause(short_place(file, part.lineno), "{...}", SET_ORDER)
        elif isinstance(part, ast.Call):
            typed = ast.unparse(part.func)
            head, dot, rest = typed.partition(".")
            full = names[head] + dot + rest if head in names else "" if dot else typed
            is_seeded = part.args and full.endswith((".default_rng", ".Random"))
            for pattern, fault in _CALLS.items():
                if re.fullmatch(pattern, full) and not is_seeded:
                    yield Cause(short_place(file, part.lineno), f"{typed}()", fault)
