"""Vectors of WIDTH numbers, in the precision of the array that they were loaded from. Kernels only.

Arrays have two dimensions and are contiguous; a vector is WIDTH neighbours in a row. Nothing is checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from dart_py.utilities.compiled import inner

WIDTH = 8

Vec: TypeAlias = Any
Reals: TypeAlias = NDArray[Any]  # single or double


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Reals:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned(values: Reals, dtype: DTypeLike) -> Reals:
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy


class _VecType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vec({dtype})")


@register_model(_VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def emit_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return builder.gep(array.data, [builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)])


def emit_load(builder: Any, address: Any, count: int = WIDTH) -> Any:
    """`count` numbers, repeated to fill a vector."""
    found = builder.load(builder.bitcast(address, ir.VectorType(address.type.pointee, count).as_pointer()), align=4)
    return _shuffle(builder, found, found, [lane % count for lane in range(WIDTH)])


def emit_store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def emit_call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    name = f"llvm.{name}.v{WIDTH}f{32 if kind.element == ir.FloatType() else 64}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(values)), name)
    return builder.call(function, values)


def _loader(count: int) -> Any:
    def define(_: Any, array: Any, row: Any, column: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit_load(builder, emit_address(context, builder, array, *values), count)

        return _VecType(array.dtype)(array, types.intp, types.intp), lower

    return intrinsic(define)


load = _loader(WIDTH)
load_one = _loader(1)  # a, a, a, ...
load_two = _loader(2)  # a, b, a, b, ...


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_store(builder, emit_address(context, builder, array, *values[:3]), values[3])
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _VecType(array.dtype)), lower


@intrinsic
def store_interleaved(_: Any, array: Any, row: Any, column: Any, a: Any, b: Any) -> Any:
    """a₀, b₀, a₁, b₁, ..."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = _shuffle(builder, values[3], values[4], [lane // 2 + lane % 2 * WIDTH for lane in range(2 * WIDTH)])
        emit_store(builder, emit_address(context, builder, array, *values[:3]), both)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, a, b), lower


@intrinsic
def constant(_: Any, array: Any, value: Any) -> Any:
    """The value in every lane, in the array's precision."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(ir.VectorType(values[1].type, WIDTH), ir.Undefined)
        return _shuffle(builder, builder.insert_element(empty, values[1], ir.IntType(32)(0)), empty, [0] * WIDTH)

    return _VecType(array.dtype)(array, array.dtype), lower


@intrinsic
def never_inlined(_: Any) -> Any:
    """Keep the `inner` function that calls this out of its callers' loops, where it is slow to compile."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), lower


@inner
def zero(array: Reals) -> Vec:
    return constant(array, 0.0)


def _calling(name: str) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit_call(builder, name, *values)


fma = intrinsic(lambda _, a, b, c: (a(a, a, a), _calling("fmuladd")))  # a·b + c
sqrt = intrinsic(lambda _, a: (a(a), _calling("sqrt")))
absolute = intrinsic(lambda _, a: (a(a), _calling("fabs")))
nearest_integer = intrinsic(lambda _, a: (a(a), _calling("rint")))


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, _VecType) and a == b else None)
    lower_builtin(symbol, _VecType, _VecType)(lambda _, builder, __, values: getattr(builder, instruction)(*values))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
