"""The kinds of a kernel's arguments, told without numba."""

from collections.abc import Callable
from typing import Any, NamedTuple, get_args

import numpy as np

NUMBERS = (float, int, bool)


class ArrayKind(NamedTuple):
    dtype: str
    dimensions: int
    contiguous: bool
    writable: bool


class TupleKind(NamedTuple):
    named: type | None
    """The class of a named tuple."""
    fields: tuple[str, ...]
    items: tuple["Kind", ...]


Kind = type | ArrayKind | TupleKind


def hints_of(function: Callable[..., Any]) -> list[Any]:
    """The annotation of each parameter, or None."""
    code = function.__code__
    return [function.__annotations__.get(name) for name in code.co_varnames[: code.co_argcount]]


def kinds_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Kind, ...]:
    """A number has the kind that its annotation gives, so 0 and 0.0 need the same code."""
    hints = hints_of(function)
    if len(arguments) != len(hints):
        raise TypeError(f"{function.__name__} takes {len(hints)} arguments, not {len(arguments)}")
    return tuple(map(_kind_of, arguments, hints))


def _kind_of(value: Any, hint: Any) -> Kind:
    if hint in NUMBERS:
        return NUMBERS[NUMBERS.index(hint)]
    if isinstance(value, np.ndarray):
        flags = value.flags
        if value.dtype.kind not in "biuf" or not (value.dtype.isnative and flags.aligned):
            raise TypeError(f"a kernel needs aligned, native numbers, not {value.dtype}")
        return ArrayKind(value.dtype.char, value.ndim, flags.c_contiguous, flags.writeable)
    if not isinstance(value, tuple):
        raise TypeError(f"a kernel cannot take {value!r} for a parameter annotated as {hint}")
    fields = getattr(hint, "_fields", ())
    hints = [hint.__annotations__[name] for name in fields] or get_args(hint)
    if len(hints) != len(value):
        raise TypeError(f"a kernel cannot take {len(value)} items for {hint}")
    return TupleKind(hint if fields else None, fields, tuple(map(_kind_of, value, hints)))
