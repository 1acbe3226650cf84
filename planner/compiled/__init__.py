"""The decorator that compiles the planner's inner loops and keeps their machine code on disk.

numba's own cache needs all of numba in each process that reads it, which costs half a second and
50 MB. Here numba is imported only to compile. What it makes stands alone, and llvmlite loads it.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from planner.compiled import store
from planner.compiled.arguments import Kind, kinds_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function at its first call. With NUMBA_DISABLE_JIT=1 it runs as Python.

    It takes numbers, arrays and tuples of these, by position, and returns numbers or a tuple of
    them. It may call other kernels, but makes no array or list.
    """
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return function
    return cast(Callable[Arguments, Result], Kernel(function))


def preload() -> None:
    """Do now what the first call of any kernel would, so that forked processes share it."""
    store.engine()


class Kernel:
    """A function with machine code for each combination of argument kinds that it has met."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._entries: dict[tuple[Kind, ...], store.Entry] = {}
        self._latest: store.Entry = lambda _: NotImplemented

    @property
    def signatures(self) -> list[tuple[Kind, ...]]:
        """The kinds of arguments for which code has been loaded."""
        return list(self._entries)

    def __call__(self, *arguments: Any) -> Any:
        result = self._latest(arguments)
        return self._call_another_entry(arguments) if result is NotImplemented else result

    def _call_another_entry(self, arguments: tuple[Any, ...]) -> Any:
        kinds = kinds_of(self._function, arguments)
        if kinds not in self._entries:
            self._entries[kinds] = store.entry_of(self._function, kinds)
        self._latest = self._entries[kinds]
        result = self._latest(arguments)
        if result is NotImplemented:
            raise TypeError(f"{self._function.__name__} cannot take the arguments {arguments}")
        return result

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it compiles a kernel that calls this one."""
        from planner.compiled.compiler import type_of_kernel

        return type_of_kernel(self._function)
