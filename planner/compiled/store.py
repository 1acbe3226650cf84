"""Keeps the machine code of kernels in files, and loads it into this process.

A file begins with a digest of its code and of all that the code was made from. So a kernel is
compiled anew if its file is damaged, or if it or anything that it uses has changed, and only then.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from planner.compiled.arguments import Kind, hints_of

Entry = Callable[[tuple[Any, ...]], Any]
"""Calls a kernel with a tuple of arguments. Returns NotImplemented if they are of other kinds."""

_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "ENABLE_AVX", "OPT")
_DIGEST_SIZE = hashlib.sha256().digest_size
_METH_O = 8
_LOCK = threading.RLock()


@functools.cache
def engine() -> Any:
    """LLVM's loader. It owns the memory of all code that it has loaded."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def entry_of(function: Callable[..., Any], kinds: tuple[Kind, ...]) -> Entry:
    """Load the function's code for these kinds of arguments, compiling it first if need be."""
    import llvmlite.binding as llvm

    with _LOCK:
        variant = hashlib.sha256(repr((kinds, _platform())).encode()).hexdigest()[:16]
        name = f"{function.__module__}.{function.__name__}-{variant}"
        sources = _compiler_digest() + _digest_of(function)
        symbol = "kernel_" + hashlib.sha256(name.encode() + sources).hexdigest()[:32]
        files = [folder / f"{name}.nbc" for folder in _folders(function)]
        code = _read(files, sources)
        if code is None:
            from planner.compiled.compiler import machine_code

            code = machine_code(function, kinds, symbol)
            _write(files, hashlib.sha256(sources + code).digest() + code)
        engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        engine().finalize_object()
        return _builtin(engine().get_function_address(symbol))


class _MethodDef(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def _builtin(address: int) -> Entry:
    """A built-in function, which is quicker to call than one of ctypes."""
    method = _MethodDef(b"kernel", address, _METH_O, None)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))  # it must outlive the function
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = make(("PyCFunction_NewEx", ctypes.pythonapi))
    entry: Entry = new_function(ctypes.addressof(method), np.ndarray, None)
    return entry


@functools.cache
def _platform() -> tuple[object, ...]:
    """All that decides whether machine code can run here, as on a card moved to another board."""
    import llvmlite
    import llvmlite.binding as llvm

    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them for every processor
        features = llvm.get_host_cpu_features().flatten()
    processor = (llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
    versions = (sys.implementation.cache_tag, sys.abiflags, llvmlite.__version__, np.__version__)
    return (*processor, *versions, *(os.environ.get(f"NUMBA_{name}") for name in _SETTINGS))


@functools.cache
def _compiler_digest() -> bytes:
    files = (Path(__file__).with_name(f"{name}.py") for name in ("compiler", "entry", "shortcuts"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


@functools.cache
def _digest_of(function: FunctionType) -> bytes:
    """Of the function's bytecode, and of the kernels and constants that it names."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    names = list(_names_in(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    parts = [_describe(value, names) for value in (function.__code__, *cells, *used)]
    return hashlib.sha256(repr((parts, hints_of(function))).encode()).digest()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any, names: list[str]) -> object:
    """Something with the same repr in each process. Of a module, the `names` count."""
    if isinstance(value, ModuleType):
        if value.__name__ in ("math", "numpy"):
            return value.__name__
        members = [vars(value)[name] for name in names if name in vars(value)]
        return [_describe(member, names) for member in members]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts, names)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(item, names) for item in value]
    if isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        return _digest_of(function)
    return value, getattr(value, "_fields", ())


def _folders(function: Callable[..., Any]) -> list[Path]:
    """Beside the source, or else, where that cannot be written, in the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(function.__code__.co_filename).parent / "__pycache__", Path(users, "dragonbus")]


def _read(files: list[Path], sources: bytes) -> bytes | None:
    for file in files:
        with contextlib.suppress(OSError):
            content = file.read_bytes()
            digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if digest == hashlib.sha256(sources + code).digest():
                return code
    return None


def _write(files: list[Path], content: bytes) -> None:
    """To the first of the files that can be written. With none, each start has to compile."""
    for file in files:
        partial = file.with_suffix(f".{os.getpid()}")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(file)
            return
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
    print(f"cannot keep compiled code in {files[-1].parent}: set NUMBA_CACHE_DIR", file=sys.stderr)
