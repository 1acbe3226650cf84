"""Warns of a `Pending` that its caller throws away, as Python does of a coroutine.

It reads the caller's bytecode, so it needs no source file and does not wait for the collector.
"""

import dis
import sys
import warnings
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any, Literal, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

suspects: dict[object, tuple[str, CodeType, int, dict[str, Any]]] = {}
"""By the result that was dropped. A helper may yet hold it, before `report` is called."""

_MOST_SUSPECTS = 100
_PASSING = ("RESUME", "END_SEND", "NOP", "EXTENDED_ARG", "JUMP_BACKWARD_NO_INTERRUPT")
_optional: set[CodeType] = set()


def await_optional(function: F) -> F:
    """Decorates a function that returns a `Pending`, so that not awaiting it is not reported."""
    _optional.add(function.__code__)
    return function


def is_await_optional(function: Any) -> bool:
    return function.__code__ in _optional


def watch(result: object, depth: int = 1) -> None:
    """Follows `result` out of the function `depth` calls above, which is about to return it."""
    callee: FrameType = sys._getframe(depth)
    while (caller := callee.f_back) and callee.f_code not in _optional:
        fate = _fate(caller.f_code, caller.f_lasti)
        if fate == "dropped" and len(suspects) < _MOST_SUSPECTS:
            name = callee.f_code.co_name if callee.f_code.co_name.isidentifier() else "the call"
            suspects[result] = name, caller.f_code, caller.f_lineno, caller.f_globals
        if fate != "returned":
            return
        callee = caller


def report() -> None:
    while suspects:
        name, *place = suspects.pop(next(iter(suspects)))
        warn(f"the result of {name} was never awaited; write `await` before the call", *place)


def warn(text: str, code: Any, line: Any, names: Any) -> None:
    """A RuntimeWarning at a line of `code`, whose globals are `names`. Python shows it once."""
    shown = names.setdefault("__warningregistry__", {})
    warnings.warn_explicit(text, RuntimeWarning, code.co_filename, line, registry=shown)


@lru_cache(maxsize=4096)
def _fate(code: CodeType, call: int) -> Literal["dropped", "returned", "kept"]:
    """What becomes of the value of the call, or the await, at this offset."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PASSING]
    later = [step for step in steps if step.offset > call]
    if later and later[0].opname == "YIELD_VALUE":  # the rest of an await
        del later[0]
    if not later:
        return "kept"
    action, name = later[0].opname, later[0].argval
    if action == "POP_TOP":
        return "dropped"
    if action == "RETURN_VALUE" or (action == "LIST_APPEND" and code.co_name == "<listcomp>"):
        return "returned"
    if action not in ("STORE_FAST", "STORE_DEREF") or name.startswith("_"):
        return "kept"
    after_loads = [
        following.opname
        for step, following in pairwise(steps)
        if "LOAD_" in step.opname and _names(step, name)
    ]
    if "RETURN_VALUE" in after_loads:
        return "returned"
    return "kept" if after_loads or action == "STORE_DEREF" else "dropped"


def _names(step: dis.Instruction, name: str) -> bool:
    """Newer Pythons load two variables in one instruction."""
    return name in (step.argval if isinstance(step.argval, tuple) else (step.argval,))
