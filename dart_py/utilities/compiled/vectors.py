"""`Vec`: as many numbers as fill one of the processor's registers, for the kernels of models. Kernels only.

A model's stencils and transforms keep a dozen values alive at once, which fit only if each takes one register. (The
analysis has few, and uses the wider `Lanes`.) A Vec has the precision of the array that it was loaded from. Every lane
does the same IEEE arithmetic, so results do not depend on the width. Arrays are contiguous, and nothing is checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from dart_py.utilities.compiled import inner

WIDEST = 8  # every width divides this

Vec: TypeAlias = Any
Reals: TypeAlias = NDArray[Any]  # single or double


def _has_avx_512() -> bool:
    if (chosen := numba.config.CPU_FEATURES) is not None:
        return "+avx512f" in chosen
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on this system
        return False


_DOUBLES = WIDEST if _has_avx_512() else WIDEST // 2


def width_of(dtype: DTypeLike) -> int:
    """Return how many numbers of this type make a Vec."""
    return _DOUBLES if np.dtype(dtype) == np.float64 else WIDEST


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Reals:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned(values: Reals, dtype: DTypeLike) -> Reals:
    """Return a copy that starts on a cache line."""
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy


class _VecType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.width = dtype, width_of(dtype.name)
        super().__init__(f"Vec({dtype})")


@register_model(_VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


# Writing instructions, for the intrinsics below and for those of a model


def emit_shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    """Pick lanes of a and b, which are numbered through."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def emit_address(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    """Point at array[row, column], or with one index at that element of the flattened array."""
    array, offset = context.make_array(kind)(context, builder, array), index[-1]
    if len(index) == 2:
        offset = builder.add(builder.mul(index[0], builder.extract_value(array.shape, 1)), offset)
    return builder.gep(array.data, [offset])


def emit_load(builder: Any, address: Any, count: int | None = None) -> Any:
    """Load a Vec, or `count` numbers that are repeated to fill one."""
    number = address.type.pointee
    lanes = width_of(np.float32 if number == ir.FloatType() else np.float64)
    found = builder.load(builder.bitcast(address, ir.VectorType(number, count or lanes).as_pointer()), align=4)
    return emit_shuffle(builder, found, found, [lane % count for lane in range(lanes)]) if count else found


def emit_store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def emit_call(builder: Any, name: str, *values: Any) -> Any:
    """Call LLVM's function of this name on vectors."""
    kind = values[0].type
    name = f"llvm.{name}.v{kind.count}f{32 if kind.element == ir.FloatType() else 64}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(values)), name)
    return builder.call(function, values)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: _VecType) -> Any:
    if kind == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return emit_shuffle(builder, first, empty, [0] * vector.width)


# Memory


def _loading(array: Any, indices: int, count: int | None = None) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_load(builder, emit_address(context, builder, array, *values), count)

    return _VecType(array.dtype)(array, *[types.intp] * indices), lower


def _storing(array: Any, indices: int, vectors: int = 1) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lanes = values[-1], values[-1].type.count
        if vectors == 2:
            value = emit_shuffle(builder, values[-2], value, [k // 2 + k % 2 * lanes for k in range(2 * lanes)])
        emit_store(builder, emit_address(context, builder, array, *values[: 1 + indices]), value)
        return context.get_dummy_value()

    return types.none(array, *[types.intp] * indices, *[_VecType(array.dtype)] * vectors), lower


at = intrinsic(lambda _, array, start: _loading(array, 1))  # the Vec that begins at this element of a flat array
put_at = intrinsic(lambda _, array, start, value: _storing(array, 1))
load = intrinsic(lambda _, array, row, column: _loading(array, 2))  # the same in an array of rows
load_one = intrinsic(lambda _, array, row, column: _loading(array, 2, 1))  # a, a, a, ...
load_two = intrinsic(lambda _, array, row, column: _loading(array, 2, 2))  # a, b, a, b, ...
store = intrinsic(lambda _, array, row, column, value: _storing(array, 2))
store_interleaved = intrinsic(lambda _, array, row, column, a, b: _storing(array, 2, 2))  # a₀, b₀, a₁, b₁, ...


@intrinsic
def width(_: Any, array: Any) -> Any:
    """Return the width of this array's vectors, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, _VecType(array.dtype).width)


@intrinsic
def constant(_: Any, array: Any, value: Any) -> Any:
    """Return the value in every lane, in the array's precision."""
    vector = _VecType(array.dtype)
    return vector(array, value), lambda context, builder, _, args: _as_vector(context, builder, args[1], value, vector)


@inner
def zero(array: Reals) -> Vec:
    return constant(array, 0.0)


@intrinsic
def never_inlined(_: Any) -> Any:
    """Keep the `inner` function that calls this out of its callers, where it would be compiled once for each call."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), lower


# Arithmetic. A plain number among the operands stands for every lane.


def _result(*operands: Any) -> _VecType | None:
    vectors = {kind for kind in operands if not isinstance(kind, types.Number)}
    return vector if len(vectors) == 1 and isinstance(vector := vectors.pop(), _VecType) else None


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *operand, signature.return_type) for operand in operands))

    return lower


def _calling(name: str, *operands: Any) -> Any:
    vector = _result(*operands)
    return vector and (vector(*operands), _lowering(lambda builder, *values: emit_call(builder, name, *values)))


fma = intrinsic(lambda _, a, b, c: _calling("fmuladd", a, b, c))  # a·b + c
sqrt = intrinsic(lambda _, a: _calling("sqrt", a))
absolute = intrinsic(lambda _, a: _calling("fabs", a))
nearest_integer = intrinsic(lambda _, a: _calling("rint", a))
reverse = intrinsic(
    lambda _, a: (a(a), _lowering(lambda builder, v: emit_shuffle(builder, v, v, [*range(a.width)][::-1])))
)
maximum = intrinsic(lambda _, a, b: _calling("maxnum", a, b))


def _define_operator(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _result(a, b))
    for operands in ((_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)):
        lower_builtin(symbol, *operands)(_lowering(emit))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
