"""Writes the LLVM function through which Python calls a kernel.

It uses only Python's C API and the layout of numpy's arrays, which are both stable.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from planner.compiled.arguments import ArrayKind, Kind, TupleKind

NUMBER_TYPES = {float: types.float64, int: types.int64, bool: types.boolean}

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_SIZE = ir.IntType(8 * ctypes.sizeof(ctypes.c_ssize_t))
_POINTER = _BYTE.as_pointer()
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__)
# The beginnings of PyArrayObject and PyArray_Descr, in numpy's ndarraytypes.h.
_DESCR = ir.LiteralStructType([_HEAD, _POINTER, _BYTE, _BYTE, _BYTE, _BYTE, _INT])
_BYTE_ORDER, _TYPE_NUMBER = 4, 6
_SIZES = _SIZE.as_pointer()
_ARRAY = ir.LiteralStructType(
    [_HEAD, _POINTER, _INT, _SIZES, _SIZES, _POINTER, _DESCR.as_pointer(), _INT]
)
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _BASE, _DTYPE, _FLAGS = range(1, 8)
_CONTIGUOUS, _ALIGNED, _WRITABLE = 0x1, 0x100, 0x400
_SWAPPED = ord(np.dtype(float).newbyteorder().byteorder)


def numba_type(kind: Kind) -> Any:
    """The type under which numba compiles an argument of this kind."""
    if isinstance(kind, ArrayKind):
        item, layout = from_dtype(np.dtype(kind.dtype)), "C" if kind.contiguous else "A"
        return types.Array(item, kind.dimensions, layout, readonly=not kind.writable)
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([numba_type(item) for item in kind.items], kind.named)
    return NUMBER_TYPES[kind]


def write_entry(module: Any, symbol: str, compiled: Any, kinds: tuple[Kind, ...]) -> None:
    """Add `symbol(numpy.ndarray, arguments)` to the module: see `store.Entry`."""
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER] * 2), symbol)
    context, signature = compiled.target_context, compiled.signature
    reader = _ArgumentReader(context, function)
    builder, python = reader.builder, reader.python
    values = reader.items(function.args[1], kinds)
    reader.require(cgutils.is_null(builder, python.err_occurred()))
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    with builder.if_then(status.is_error, likely=False):
        message = f"the kernel {compiled.fndesc.qualname} failed: NUMBA_DISABLE_JIT=1 shows where"
        python.err_set_string("PyExc_RuntimeError", message)
        builder.ret(_POINTER(None))
    builder.ret(python.from_native_value(signature.return_type, result))


class _ArgumentReader:
    """Writes the code that turns Python's objects into numba's values, or else refuses them."""

    def __init__(self, context: Any, function: Any) -> None:
        self._context, self._ndarray = context, function.args[0]
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.python = context.get_python_api(self.builder)
        self._refusal = function.append_basic_block()
        with self.builder.goto_block(self._refusal):
            self.python.err_clear()
            answer = self.python.get_c_object("_Py_NotImplementedStruct")
            self.python.incref(answer)
            self.builder.ret(answer)

    def require(self, condition: Any) -> None:
        onward = self.builder.append_basic_block()
        self.builder.cbranch(condition, onward, self._refusal)
        self.builder.position_at_end(onward)

    def items(self, source: Any, kinds: tuple[Kind, ...]) -> list[Any]:
        self._require_equal(self.python.tuple_size(source), len(kinds))
        return [self._read(self.python.tuple_getitem(source, i), k) for i, k in enumerate(kinds)]

    def _read(self, source: Any, kind: Kind) -> Any:
        if isinstance(kind, ArrayKind):
            return self._array(source, kind)
        if isinstance(kind, TupleKind):
            items = self.items(source, kind.items)
            return self._context.make_tuple(self.builder, numba_type(kind), items)
        if kind is float:
            return self._call("PyFloat_AsDouble", ir.DoubleType(), source)
        if kind is int:
            return self._call("PyLong_AsLongLong", _LONG, source)
        return self.builder.icmp_signed(">", self._call("PyObject_IsTrue", _INT, source), _INT(0))

    def _array(self, source: Any, kind: ArrayKind) -> Any:
        builder, dtype = self.builder, np.dtype(kind.dtype)
        self._require_equal(self._call("PyObject_IsInstance", _INT, source, self._ndarray), 1)
        source = builder.bitcast(source, _ARRAY.as_pointer())
        descr = self._load(source, 0, _DTYPE)
        flags = _ALIGNED | _CONTIGUOUS * kind.contiguous | _WRITABLE * kind.writable
        self._require_equal(builder.and_(self._load(source, 0, _FLAGS), _INT(flags)), flags)
        self._require_equal(self._load(source, 0, _DIMENSIONS), kind.dimensions)
        self._require_equal(self._load(descr, 0, _TYPE_NUMBER), dtype.num)
        self.require(builder.icmp_signed("!=", self._load(descr, 0, _BYTE_ORDER), _BYTE(_SWAPPED)))
        shape, strides = (
            [self._load(self._load(source, 0, field), i) for i in range(kind.dimensions)]
            for field in (_SHAPE, _STRIDES)
        )
        array = self._context.make_array(numba_type(kind))(self._context, builder)
        data = builder.bitcast(self._load(source, 0, _DATA), array.data.type)
        populate_array(array, data, shape, strides, dtype.itemsize, meminfo=None)
        return array._getvalue()

    def _load(self, pointer: Any, *indices: int) -> Any:
        return self.builder.load(cgutils.gep_inbounds(self.builder, pointer, *indices))

    def _require_equal(self, value: Any, expected: int) -> None:
        self.require(self.builder.icmp_signed("==", value, value.type(expected)))

    def _call(self, name: str, result: Any, *objects: Any) -> Any:
        signature = ir.FunctionType(result, [_POINTER] * len(objects))
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, objects)
