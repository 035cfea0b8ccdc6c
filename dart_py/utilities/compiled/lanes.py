"""`Lanes`: WIDTH doubles that a kernel treats as one number, lowered to the processor's vector instructions.

Every lane does the same IEEE arithmetic, so a value never depends on its neighbours. Operators and the functions
here take Lanes or plain floats, so one formula serves a tile of variables and a single one. Kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16  # several hardware vectors, whose divisions and square roots then overlap

Lanes: TypeAlias = Any
LaneMask: TypeAlias = Any

_DOUBLES, _FLAGS, _INTEGERS = (ir.VectorType(t, WIDTH) for t in (ir.DoubleType(), ir.IntType(1), ir.IntType(64)))


class _VectorType(types.Type):
    pass


_LANES, _MASK = _VectorType("Lanes"), _VectorType("LaneMask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES if numba_type == _LANES else _FLAGS)


def _repeat(builder: Any, value: Any) -> Any:
    undefined = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _elementwise(emit: Callable[..., Any], gives_flag: bool = False) -> Callable[..., Any]:
    """Typing and lowering for emit(builder, *operands); scalars are repeated if any operand is a vector."""

    def define(*operands: Any) -> Any:
        wide = any(isinstance(operand, _VectorType) for operand in operands)

        def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
            if isinstance(kind, _VectorType):
                return value
            is_flag = isinstance(kind, types.Boolean)
            value = context.cast(builder, value, kind, types.boolean if is_flag else types.float64)
            return _repeat(builder, value) if wide else value

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

        result = (_MASK if wide else types.boolean) if gives_flag else (_LANES if wide else types.float64)
        return result(*operands), lower

    return define


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}f64" if kind == _DOUBLES else "f64"
        signature = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)

    return emit


def _unary(emit: Callable[..., Any], gives_flag: bool = False) -> Any:
    return intrinsic(lambda _, a: _elementwise(emit, gives_flag)(a))


def _binary(emit: Callable[..., Any], gives_flag: bool = False) -> Any:
    return intrinsic(lambda _, a, b: _elementwise(emit, gives_flag)(a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: _elementwise(emit)(a, b, c))


def _exponent(builder: Any, value: Any) -> Any:
    integer = _INTEGERS if value.type == _DOUBLES else ir.IntType(64)
    biased = builder.lshr(builder.bitcast(value, integer), ir.Constant(integer, 52))
    return builder.sitofp(builder.sub(biased, ir.Constant(integer, 1023)), value.type)


def _mantissa(builder: Any, value: Any) -> Any:
    integer = _INTEGERS if value.type == _DOUBLES else ir.IntType(64)
    fraction = builder.and_(builder.bitcast(value, integer), ir.Constant(integer, 2**52 - 1))
    return builder.bitcast(builder.or_(fraction, ir.Constant(integer, 1023 << 52)), value.type)


sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
truncate = _unary(_llvm("trunc"))
exponent = _unary(_exponent)  # x = mantissa(x) · 2^exponent(x), for positive and normal x
mantissa = _unary(_mantissa)
copysign = _binary(_llvm("copysign"))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))  # b if either is NaN
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
shaped_like = _binary(lambda builder, a, b: b)  # b, in every lane if a has lanes
fma = _ternary(_llvm("fmuladd"))  # a·b + c
where = _ternary(lambda builder, flags, a, b: builder.select(flags, a, b))
negate = _unary(lambda builder, flags: builder.xor(flags, ir.Constant(flags.type, 1)), gives_flag=True)
broadcast = intrinsic(lambda _, a: (_LANES(types.float64), lambda _, builder, __, values: _repeat(builder, values[0])))


def _define_operator(symbols: list[Any], emit: Callable[..., Any], gives_flag: bool = False) -> None:
    apply = _binary(emit, gives_flag)
    for symbol in symbols:

        @overload(symbol, jit_options={"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True})
        def _(a, b):  # type: ignore[no-untyped-def]  # numba wants the annotations of both functions to agree
            if isinstance(a, _VectorType) or isinstance(b, _VectorType):
                return lambda a, b: apply(a, b)


_define_operator([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define_operator([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define_operator([operator.mul, operator.imul], ir.IRBuilder.fmul)
_define_operator([operator.truediv], ir.IRBuilder.fdiv)
_define_operator([operator.and_, operator.iand], ir.IRBuilder.and_, gives_flag=True)
_define_operator([operator.or_, operator.ior], ir.IRBuilder.or_, gives_flag=True)
for _symbol, _test in {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}.items():
    _define_operator([_symbol], lambda builder, a, b, test=_test: builder.fcmp_ordered(test, a, b), gives_flag=True)


@intrinsic
def any_lane(_: Any, flags: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if flags != _MASK:
            return values[0]
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(flags), lower


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    offset = builder.mul(values[1], values[1].type(WIDTH))
    start = builder.gep(_data(context, builder, signature.args[0], values[0]), [offset])
    return builder.bitcast(start, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """A row of a contiguous array of shape (rows, WIDTH)."""
    return _LANES(rows, types.intp), lambda *site: site[1].load(_row(*site), align=8)


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, _LANES), lower


@intrinsic
def look_up(_: Any, table: Any, positions: Any) -> Any:
    """table[int(position)] in each lane. Every position must lie within the table."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, table, values[0])
        indices = builder.fptosi(values[1], _INTEGERS)
        result = ir.Constant(_DOUBLES, ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            found = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, found, lane)
        return result

    return _LANES(table, _LANES), lower


@intrinsic
def prefetch(_: Any, vector: Any, index: Any) -> Any:
    """Start bringing vector[index] into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(_data(context, builder, vector, values[0]), [values[1]])
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # for reading, kept close, data
        return context.get_dummy_value()

    return types.none(vector, types.intp), lower
