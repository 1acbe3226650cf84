"""Which classes a state's code passes to `wait`, `after` and `call`.

This reads bytecode, not source, so that a service can describe its charts without opening a file.
"""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType
from typing import Any

from fsm.model import Node

_VERBS = ("wait", "after", "call")
_NAME_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass(frozen=True)
class Use:
    verb: str
    classes: tuple[type, ...]  # empty if they are chosen at run time
    file: str
    line: int


def scope_of(function: Any) -> dict[str, Any]:
    """The global and enclosed names that a function sees."""
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            scope[name] = cell.cell_contents
    return scope


def methods_of(owner: type) -> list[Any]:
    """The functions of a class and its bases, without those of this package."""
    members = {
        name: value for base in reversed(owner.__mro__) for name, value in vars(base).items()
    }
    return [value for value in members.values() if is_users(value)]


def uses_in(node: Node) -> list[Use]:
    """Uses in the state's own methods, and in the coroutine functions that those name."""
    functions = methods_of(node.state)
    found: list[Use] = []
    for function in functions:  # grows as helpers are met
        function = inspect.unwrap(function)
        for use in _scan(function.__code__, scope_of(function)):
            if isinstance(use, Use):
                found.append(use)
            elif use not in functions:
                functions.append(use)
    return found


def is_users(value: object) -> bool:
    return inspect.isfunction(value) and value.__module__.partition(".")[0] not in ("fsm", "typing")


def _scan(code: CodeType, scope: Mapping[str, Any]) -> Iterator[Any]:
    """Yields each Use, and each coroutine function that the code names."""
    loads = list(loads_in(code, scope))
    calls = [_span(each) for each in dis.get_instructions(code) if each.opname.startswith("CALL")]
    # Of a dotted name, only the whole counts.
    wholes = {span[0]: (value, span) for _, value, span in loads}.values()
    classes = [(value, span) for value, span in wholes if isinstance(value, type)]
    for name, value, span in loads:
        if is_users(value) and inspect.iscoroutinefunction(value):
            yield value
        if name in _VERBS and (call := _call_around(span, calls)):
            passed = [kind for kind, at in classes if _taker(at, calls) == call]
            yield Use(name, tuple(passed), code.co_filename, span[1][0])
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _scan(constant, scope)


_Place = tuple[int, int]
_Span = tuple[_Place, _Place]


def _span(instruction: dis.Instruction) -> _Span:
    at = instruction.positions or dis.Positions()
    return (at.lineno or 0, at.col_offset or 0), (at.end_lineno or 0, at.end_col_offset or 0)


def loads_in(code: CodeType, scope: Mapping[str, Any]) -> Iterator[tuple[str, object, _Span]]:
    """Each name and attribute that is loaded, with its value where that is known."""
    value: object = None
    previous = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "EXTENDED_ARG":
            continue
        name, holder, previous = instruction.argval, previous, instruction.opname
        if name == "call" and holder in _ATTRIBUTE_LOADS:
            continue  # some device's method, as in `self.context.lift.call`
        if instruction.opname in _NAME_LOADS:
            value = scope.get(name)
        elif instruction.opname in _ATTRIBUTE_LOADS:
            is_namespace = inspect.ismodule(value) or isinstance(value, type)
            value = getattr(value, name, None) if is_namespace else None
        else:
            value = None
            continue
        yield name, value, _span(instruction)


def _call_around(part: _Span, calls: list[_Span]) -> _Span | None:
    """The innermost call that holds this part, be it as an argument or as what is called."""
    around = (call for call in calls if call[0] <= part[0] and call[1] > part[1])
    return min(around, key=lambda call: call[1], default=None)


def _taker(part: _Span, calls: list[_Span]) -> _Span | None:
    """The call that is given this class, or an instance that is made on the spot."""
    return _call_around(part, [call for call in calls if call[0] != part[0]])
