"""Single machine instructions that numba has no word for. Kernels only.

Text is handled through plain addresses, several bytes at a time, so a buffer needs SLACK spare bytes at its end.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SLACK, SPAN = 64, 32

_BYTE, _WORD, _WIDE = ir.IntType(8), ir.IntType(64), ir.IntType(128)


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make emit(builder, *values) callable from kernels. Words are int64 throughout, so no sum turns into a float."""

    def define(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *values)

        def unary(context: Any, a: Any) -> Any:
            return result(*operands), lower

        def binary(context: Any, a: Any, b: Any) -> Any:
            return result(*operands), lower

        return intrinsic(unary if len(operands) == 1 else binary)

    return define


@_instruction(types.int64, types.int64)
def byte_at(builder: Any, address: Any) -> Any:
    return builder.zext(builder.load(builder.inttoptr(address, _BYTE.as_pointer())), _WORD)


@_instruction(types.int64, types.int64)
def word_at(builder: Any, address: Any) -> Any:
    """Eight bytes, the first one lowest."""
    return builder.load(builder.inttoptr(address, _WORD.as_pointer()), align=1)


@_instruction(types.int64, types.int64, types.int64)
def matches_at(builder: Any, address: Any, byte: Any) -> Any:
    """One bit for each of the SPAN bytes at an address, set where it equals `byte`."""
    span = ir.VectorType(_BYTE, SPAN)
    text = builder.load(builder.inttoptr(address, span.as_pointer()), align=1)
    first = builder.insert_element(ir.Constant(span, ir.Undefined), builder.trunc(byte, _BYTE), _WORD(0))
    everywhere = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), SPAN), None))
    return builder.zext(builder.bitcast(builder.icmp_unsigned("==", text, everywhere), ir.IntType(SPAN)), _WORD)


@_instruction(types.int64, types.int64, types.int64)
def put_word(builder: Any, address: Any, word: Any) -> Any:
    builder.store(word, builder.inttoptr(address, _WORD.as_pointer()), align=1)
    return address


@_instruction(types.int64, types.int64, types.int64)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """The upper half of the unsigned 128-bit product."""
    product = builder.mul(builder.zext(a, _WIDE), builder.zext(b, _WIDE))
    return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)


@_instruction(types.int64, types.int64, types.int64)
def shift_down(builder: Any, word: Any, bits: Any) -> Any:
    """An unsigned >>."""
    return builder.lshr(word, bits)


@_instruction(types.boolean, types.int64, types.int64)
def is_below(builder: Any, a: Any, b: Any) -> Any:
    """An unsigned <."""
    return builder.icmp_unsigned("<", a, b)


@_instruction(types.int64, types.int64)
def leading_zeros(builder: Any, word: Any) -> Any:
    return builder.ctlz(word, ir.IntType(1)(0))


@_instruction(types.int64, types.int64)
def trailing_zeros(builder: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))


@_instruction(types.int64, types.float64)
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _WORD)


@_instruction(types.float64, types.int64)
def double_from(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())


def as_word(text: bytes) -> int:
    """What `word_at` gives for this text, padded with zeros."""
    return int.from_bytes(text.ljust(8, b"\0"), "little", signed=True)
