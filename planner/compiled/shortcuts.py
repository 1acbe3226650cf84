"""Ways to spare numba work in translating a kernel. None changes what the kernel computes."""

import contextlib
import functools
import gc
import operator
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import compiler, config, errors, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.cpu import CPUContext
from numba.extending import intrinsic

_OWN_CALL_TYPE, _OWN_FUNCTION = types.Function.get_call_type, CPUContext.get_function
_CALL_TYPES: dict[tuple[Any, ...], Any] = {}


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Without the passes for what kernels do not use: closures, `with`, array expressions."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


@contextlib.contextmanager
def taking_shortcuts() -> Iterator[None]:
    """Hold numba's compiler lock meanwhile, so that no other compilation takes them."""
    was_collecting, was_vectorising = gc.isenabled(), config.LOOP_VECTORIZE
    config.LOOP_VECTORIZE = 0  # the kernels' loops are short, and run faster without
    gc.disable()  # numba makes millions of objects, and little garbage
    types.Function.get_call_type, CPUContext.get_function = _get_call_type, _get_function
    try:
        yield
    finally:
        types.Function.get_call_type, CPUContext.get_function = _OWN_CALL_TYPE, _OWN_FUNCTION
        config.LOOP_VECTORIZE = was_vectorising
        if was_collecting:
            gc.enable()


def _get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """numba works out the type of an operation, such as int + int, several times for each use."""
    if keywords:
        return _OWN_CALL_TYPE(function, context, arguments, keywords)
    key = (function, context, *arguments)
    if key not in _CALL_TYPES:
        try:
            _CALL_TYPES[key] = _OWN_CALL_TYPE(function, context, arguments, keywords)
        except errors.TypingError as error:
            _CALL_TYPES[key] = error
    if isinstance(answer := _CALL_TYPES[key], errors.TypingError):
        raise errors.TypingError(str(answer))
    return answer


def _get_function(context: Any, function: Any, signature: Any, *more: Any, **named: Any) -> Any:
    """An item of a contiguous array takes a few instructions to reach, and not some sixty."""
    operation = getattr(function, "typing_key", None)
    if operation in (operator.getitem, operator.setitem) and not config.BOUNDSCHECK:
        array, index = signature.args[:2]
        axes = list(index) if isinstance(index, types.BaseTuple) else [index]
        is_item = isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(axes)
        if is_item and all(isinstance(axis, types.Integer) for axis in axes):
            return functools.partial(_access_item, context, signature, axes)
    return _OWN_FUNCTION(context, function, signature, *more, **named)


def _access_item(context: Any, signature: Any, axes: list[Any], builder: Any, values: Any) -> Any:
    """Write the code for `array[index]`, or for `array[index] = item` if there is a third value."""
    array_type, (array, index, *item) = signature.args[0], values
    is_tuple = isinstance(signature.args[1], types.BaseTuple)
    field, offset = context.data_model_manager[array_type].get_field_position, None
    for axis, axis_type in enumerate(axes):
        place = builder.extract_value(index, axis) if is_tuple else index
        place = context.cast(builder, place, axis_type, types.intp)
        size, zero = builder.extract_value(array, [field("shape"), axis]), place.type(0)
        if axis_type.signed:
            from_end = builder.icmp_signed("<", place, zero)
            place = builder.add(place, builder.select(from_end, size, zero))
        offset = builder.add(builder.mul(offset, size), place) if axis else place
    pointer = builder.gep(builder.extract_value(array, field("data")), [offset])
    if not item:
        return context.unpack_value(builder, array_type.dtype, pointer)
    stored = context.cast(builder, item[0], signature.args[2], array_type.dtype)
    return context.pack_value(builder, array_type.dtype, stored, pointer)


def _chooser(comparison: str) -> Any:
    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if isinstance(common, types.Float):
                compare = builder.fcmp_ordered
            else:
                signed = getattr(common, "signed", False)
                compare = builder.icmp_signed if signed else builder.icmp_unsigned
            return builder.select(compare(comparison, values[1], values[0]), values[1], values[0])

        return common(common, common), write

    return intrinsic(choose)


BUILTINS = {"min": _chooser("<"), "max": _chooser(">")}
"""Of two numbers. numba would compile its own anew for each pair of types."""
