"""docs/api.md, and a page of signatures and docstrings for each public package."""

import importlib
import inspect
import sys
from collections.abc import Iterator
from itertools import compress
from pathlib import Path
from typing import Any

from tools.reference import signatures
from tools.reference.api import MODULES, is_class, members, names
from tools.reference.markdown import codes, document, table
from tools.reference.source import (
    as_written,
    assignments,
    class_assignments,
    definition,
    docstring,
    is_ours,
    module_tree,
    summary,
    underlying,
)

PACKAGES = {
    "bus": "services, topics, messages, goals, clients, and reading recordings",
    "fsm": "statecharts",
    "services": "strategies, your own board or recogniser, and the core's messages",
    "drivers": "framing and checksums for a board's protocol, and serial ports",
    "configs": "the shared tables of a config, such as `[robot]`, as Python classes",
    "planner": "poses, maps, path planners and trajectories",
    "sim": "a game's simulated world, referee and opponents",
    "dragonbus": "loading a config, and running matches, tournaments and replays from Python",
}
"""Each package with public modules, and what a team uses it for."""

_INTRODUCTION = """
This page lists every name that your own code may import from dragonbus. Each name links to its
signature and its description.
"""
_PROMISE = """
## What later releases keep working

- The names on this page, with their parameters, and the members that the linked pages show.
- The `dragonbus` commands, with their arguments and options.
- The [topics](reference/topics.md), with the fingerprints (the hashes of the required fields) of
  their messages.
- The shipped configs and their [keys](reference/config-reference.md). Your config may name any
  class that a shipped config names under `[services]` or `[match.strategies]`.
- Stored files: configs, calibrations, recordings, keys and what a game stores.

Every other module or name is internal, and may change. So may the code in `games/`: copy from it,
but do not import it.

`tests/fixtures/promises.json` records all of this, and the same folder has a sample file for each
version of each stored format. A test fails when one of them stops working.
"""
_READING = """
Lengths are in metres, times in seconds and angles in radians (counter-clockwise), unless a name or
a description says otherwise. [The public API](../../api.md) lists all packages.

`self` is left out of the signatures, and an entry such as `now: float` is a property. A class with
a table of fields takes those as its arguments; give the optional ones by keyword. For what a
config file gets by default, see the [config reference](../config-reference.md).
"""
_LONGEST_VALUE = 90


def entry_page() -> str:
    rows = [(f"[`{name}`](reference/api/{name}.md)", use) for name, use in PACKAGES.items()]
    blocks = [_INTRODUCTION, table(["package", "use it for"], rows), _PROMISE]
    for module in MODULES:
        page = f"reference/api/{module.partition('.')[0]}.md"
        links = [
            f"[`{name}`]({page}#{_anchor(module, name if _is_definition(thing) else '')})"
            for name, thing in _current_names(module).items()
        ]
        blocks += [f"## `{module}`", _see_also(module, ""), ",\n".join(links), _old_names(module)]
    return document("The public API", *blocks)


def package_page(package: str) -> str:
    modules = [module for module in MODULES if module.partition(".")[0] == package]
    contents = "\n".join(f"- [`{module}`](#{_anchor(module)})" for module in modules)
    blocks = [f"Use this package for {PACKAGES[package]}.", _READING, contents]
    described: dict[object, str] = {}
    for module in modules:
        listed = _current_names(module)
        values = [_value(module, n, v) for n, v in listed.items() if not _is_definition(v)]
        blocks += [f"## `{module}`", _see_also(module, "../../"), _old_names(module)]
        blocks.append(table(["constant or type alias", "value", "meaning"], values))
        for name, thing in listed.items():
            if not _is_definition(thing):
                continue
            blocks.append(f"### `{module}.{name}`")
            if thing in described:
                blocks.append(f"The same as {described[thing]}.")
            else:
                described[thing] = f"[`{module}.{name}`](#{_anchor(module, name)})"
                blocks += _class(name, thing) if is_class(thing) else _function(thing)
    return document(f"API reference: `{package}`", *blocks)


def definitions() -> Iterator[tuple[str, object]]:
    """Every public class, function, method and property, by its full name."""
    for module in MODULES:
        for name, thing in names(module).items():
            inner = members(thing) if is_class(thing) else {}
            named = {name: thing} | {f"{name}.{n}": m for n, m in inner.items() if _is_function(m)}
            yield from ((f"{module}.{n}", t) for n, t in named.items() if _is_definition(t))


def _function(function: object) -> list[str]:
    return [_code(signatures.of_function(function)), docstring(function)]


def _class(name: str, cls: type) -> list[str]:
    public = {t: (m, n) for m in MODULES for n, t in _current_names(m).items() if is_class(t)}
    base = next((base for base in cls.__mro__[1:] if base in public), None)
    own = _own_members(cls, base)
    constructor = signatures.constructor(cls)
    inherited = base is not None and constructor is signatures.constructor(base)
    blocks = [_code(f"class {name}" if inherited else signatures.of_class(cls)), docstring(cls)]
    blocks.append(docstring(constructor) if constructor and not inherited else "")
    if base:
        module, base_name = public[base]
        link = f"{module.partition('.')[0]}.md#{_anchor(module, base_name)}"
        blocks.append(f"Extends [`{base_name}`]({link}).")
    blocks += _attributes(cls, [n for n, member in own.items() if not _is_function(member)])
    for inner, member in own.items():
        if _is_function(member):
            blocks += [f"#### `{name}.{inner}`", *_function(member)]
    return blocks


def _attributes(cls: type, listed: list[str]) -> list[str]:
    """A table with no empty column, then the names about which the source says nothing."""
    found = {name: signatures.attribute(cls, name) for name in listed}
    rows = [
        (f"`{name}`", _inline(each.annotation), _inline(each.default), each.note)
        for name, each in found.items()
        if any(each)
    ]
    has_fields = hasattr(cls, "__match_args__") and not signatures.constructor(cls)
    head = ("field" if has_fields else "attribute", "type", "default", "note")
    used = [any(column) for column in zip(*rows, strict=True)]
    bare = codes(name for name, each in found.items() if not any(each))
    return [
        table(compress(head, used), [compress(row, used) for row in rows]),
        bare and f"{'Other attributes' if rows else 'Attributes'}: {bare}.",
    ]


def _own_members(cls: type, base: type | None) -> dict[str, object]:
    """Those that `base` does not show, in the source's order, which is that of the fields."""
    every, shown = members(cls), members(base) if base else {}
    order: list[str] = []
    for each in filter(is_ours, reversed(cls.__mro__)):
        if base is None or each not in base.__mro__:
            for target, *_ in class_assignments(each):
                name = target.removeprefix("self.")
                order += [name] if name == target or name not in shown else []
            order += [getattr(node, "name", "") for node in definition(each).body]
    order += [name for name in every if name not in shown]
    return {name: every[name] for name in order if name in every}


def _value(module: str, name: str, thing: object) -> tuple[str, str, str]:
    """From the module that assigns it, which the public one may only import it from."""
    ours = sorted(m for m in sys.modules if m.partition(".")[0] in PACKAGES)
    homes = [m for m in (module, *ours) if vars(sys.modules[m]).get(name) is thing]
    for home in homes:
        for target, node, note in assignments(home, module_tree(home).body):
            if target == name and node.value:
                is_text = isinstance(thing, str | tuple)
                text = repr(thing) if is_text else as_written(home, node.value)
                return f"`{name}`", f"`{text}`", note
    return f"`{name}`", "", summary(thing) if is_ours(thing) else ""


def _is_function(member: Any) -> bool:
    function = underlying(member)
    return inspect.isfunction(function) and is_ours(function) and "<" not in function.__qualname__


def _is_definition(thing: object) -> bool:
    return is_class(thing) or _is_function(thing)


def _aliases(module: str) -> dict[str, str]:
    return getattr(importlib.import_module(module), "_ALIASES", {})


def _current_names(module: str) -> dict[str, Any]:
    return {name: thing for name, thing in names(module).items() if name not in _aliases(module)}


def _old_names(module: str) -> str:
    return " ".join(f"`{old}` is an alias of `{new}`." for old, new in _aliases(module).items())


def _see_also(module: str, way_to_docs: str) -> str:
    docs, manual = Path(__file__).resolve().parents[2] / "docs", MODULES[module]
    (page,) = docs.glob(f"*/{manual}.md")
    return f"See [{manual.replace('-', ' ')}]({way_to_docs}{page.relative_to(docs).as_posix()})."


def _anchor(module: str, name: str = "") -> str:
    return (module + name).replace(".", "").lower()


def _code(text: str) -> str:
    return f"```py\n{text}\n```"  # not `python`: those blocks are examples, which the tests run


def _inline(text: str) -> str:
    return text and (f"`{text}`" if len(text) <= _LONGEST_VALUE else f"`{text[:60]}...`")
