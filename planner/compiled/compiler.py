"""Turns a kernel, with all that it calls, into machine code that needs no numba to run.

Left to itself, numba optimises each function and makes machine code of it, and does so again
within each caller. Here it only translates them. That work is done once, on the linked whole.
"""

import ctypes
import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from planner.compiled.arguments import Kind, hints_of
from planner.compiled.entry import NUMBER_TYPES, numba_type, write_entry
from planner.compiled.shortcuts import BUILTINS, Pipeline, taking_shortcuts


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of one function as numba wrote it, and the libraries that it calls."""

    def finalize(self) -> None:
        self._finalized = True


class _Program(JITCodeLibrary):  # type: ignore[misc]
    """An entry and all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != self.name:
                value.linkage = "internal"
        super()._optimize_final_module()
        process = ctypes.CDLL(None)
        for value in (*module.functions, *module.global_variables):
            needed = value.is_declaration and not value.name.startswith("llvm.")
            if needed and not hasattr(process, value.name):
                raise TypeError(f"a kernel cannot use {value.name}, which only numba has")


def machine_code(function: Callable[..., Any], kinds: tuple[Kind, ...], symbol: str) -> bytes:
    """An object file whose only public symbol is the entry to the function."""
    with global_compiler_lock, taking_shortcuts():
        compiled = _translate(function, tuple(map(numba_type, kinds)))
        program = _Program(cpu_target.target_context.codegen(), symbol)
        program.enable_object_caching()
        module = program.create_ir_module(symbol)
        write_entry(module, symbol, compiled, kinds)
        program.add_ir_module(module)
        libraries = [compiled.library]
        for library in libraries:
            program.add_linking_library(library)
            if isinstance(library, _Translation):
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
        program.finalize()
        return bytes(program._get_compiled_object())


@functools.cache
def _translate(function: FunctionType, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    names = {**BUILTINS, **function.__globals__}
    function = FunctionType(function.__code__, names, closure=function.__closure__)
    contexts = (cpu_target.typing_context, cpu_target.target_context)
    library = _Translation(contexts[1].codegen(), function.__name__)
    return compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, library, Pipeline
    )


@functools.cache
def type_of_kernel(function: FunctionType) -> Any:
    """What lets numba call a kernel from another. Numbers are cast to the annotated types."""
    declared = [NUMBER_TYPES.get(hint) for hint in hints_of(function)]

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, given: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords or len(given) != len(declared):
                return None
            wanted = [own or types.unliteral(it) for own, it in zip(declared, given, strict=True)]
            if any(
                isinstance(it, types.Float) and not isinstance(own, types.Float)
                for own, it in zip(wanted, given, strict=True)
            ):
                return None
            return _translate(function, tuple(wanted)).signature

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = _translate(function, signature.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    return types.Function(Template)
