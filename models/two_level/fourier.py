"""Fast Fourier transforms of several complex sequences at once, one in each lane of a vector.

A sequence is a stretch of one row: for each of its points, a vector of real parts and a vector of imaginary parts.
The algorithm is Stockham's: passes of radix 8, then one of a radix in LAST_RADICES. The short transforms are written
out while the kernel is compiled, so each runs in registers.
"""

import cmath
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import intp, types
from numba.extending import intrinsic

from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import Reals, emit_address, emit_call, emit_load, emit_store, width, width_of

LAST_RADICES = (3, 4, 6, 8, 12, 16)

Complex = tuple[Any, Any]


def fast_length(at_least: int) -> int:
    """The shortest length that can be transformed: 24 or more, and a power of two or three times one."""
    return min(odd << shift for odd in (3, 4) for shift in range(3, 30) if odd << shift >= at_least)


def roots_of_unity(length: int) -> Reals:
    angles = -2 * np.pi * np.arange(length) / length
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


class _Writer:
    """Emits the instructions of a short transform, X_k = Σ x_j exp(−2πi jk/n)."""

    def __init__(self, builder: Any, minus_one: Any) -> None:
        self.builder, self.minus_one = builder, minus_one

    def number(self, value: float) -> Any:
        return ir.Constant(self.minus_one.type, [value] * self.minus_one.type.count)

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        return emit_call(self.builder, "fmuladd", a, b, c)

    def sum_and_difference(self, a: Any, b: Any) -> tuple[Any, Any]:
        return self.builder.fadd(a, b), self.builder.fsub(a, b)

    def butterfly(self, a: Complex, b: Complex) -> list[Complex]:
        """a + b and a − b. One difference is a multiply-add, for processors whose multipliers would stand idle."""
        real = self.builder.fadd(a[0], b[0]), self.fma(b[0], self.minus_one, a[0])
        return list(zip(real, self.sum_and_difference(a[1], b[1]), strict=True))

    def times(self, a: Complex, b: Complex) -> Complex:
        multiply = self.builder.fmul
        return self.fma(a[0], b[0], self.builder.fneg(multiply(a[1], b[1]))), self.fma(a[0], b[1], multiply(a[1], b[0]))

    def turned(self, a: Complex, k: int, n: int) -> Complex:
        """a · exp(−2πi k/n)"""
        if k == 0:
            return a
        if 4 * k == n:
            return a[1], self.builder.fneg(a[0])
        root = cmath.exp(-2j * math.pi * k / n)
        return self.times(a, (self.number(root.real), self.number(root.imag)))

    def transform(self, x: list[Complex]) -> list[Complex]:
        n = len(x)
        if n == 1:
            return x
        if n == 3:
            both, (real, imaginary) = self.butterfly(x[1], x[2])
            middle = [self.fma(both[part], self.number(-0.5), x[0][part]) for part in (0, 1)]
            sines = [(self.number(sign * 0.75**0.5), self.number(-sign * 0.75**0.5)) for sign in (1, -1)]
            total = self.builder.fadd(x[0][0], both[0]), self.builder.fadd(x[0][1], both[1])
            return [total, *((self.fma(imaginary, a, middle[0]), self.fma(real, b, middle[1])) for a, b in sines)]
        if n % 3 == 0:  # Good's index map needs no twiddle factors
            m = n // 3
            rows = [self.transform([x[(m * i + 3 * j) % n] for j in range(m)]) for i in range(3)]
            columns = [self.transform(list(column)) for column in zip(*rows, strict=True)]
            return [columns[k % m][k % 3] for k in range(n)]
        even, odd = self.transform(x[::2]), self.transform(x[1::2])
        pairs = [self.butterfly(even[k], self.turned(odd[k], k, n)) for k in range(n // 2)]
        return [pair[half] for half in (0, 1) for pair in pairs]


def _short_transform(radix: int, twiddled: bool = False) -> Any:
    """A transform between two (array, row, column, points from one term to the next); then X_k · roots[k·turn]."""

    def define(_: Any, source: Any, target: Any, roots: Any, turn: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            whole, lanes = ir.IntType(64), width_of(roots.dtype.name)

            def addresses(which: int) -> list[list[Any]]:
                array, row, column, stride = (builder.extract_value(values[which], k) for k in range(4))
                first = emit_address(context, builder, signature.args[which][0], array, row, column)
                points = [builder.gep(first, [builder.mul(stride, whole(2 * k * lanes))]) for k in range(radix)]
                return [[point, builder.gep(point, [whole(lanes)])] for point in points]

            def root(k: Any) -> Complex:
                real, imaginary = (emit_address(context, builder, roots, values[2], k, whole(part)) for part in (0, 1))
                return emit_load(builder, real, 1), emit_load(builder, imaginary, 1)

            length = builder.extract_value(context.make_array(roots)(context, builder, values[2]).shape, 0)
            writer = _Writer(builder, minus_one=root(builder.lshr(length, whole(1)))[0])
            terms = writer.transform([(emit_load(builder, a), emit_load(builder, b)) for a, b in addresses(0)])
            for k, (term, places) in enumerate(zip(terms, addresses(1), strict=True)):
                if twiddled and k:
                    term = writer.times(term, root(builder.mul(values[3], whole(k))))
                for place, part in zip(places, term, strict=True):
                    emit_store(builder, place, part)
            return context.get_dummy_value()

        places = (types.Tuple((place[0], types.intp, types.intp, types.intp)) for place in (source, target))
        return types.none(*places, roots, types.intp), lower

    return intrinsic(define)


_twiddled_8 = _short_transform(8, twiddled=True)
_last_3, _last_4, _last_6, _last_8, _last_12, _last_16 = (_short_transform(radix) for radix in LAST_RADICES)


@inner
def point_size(memory: Reals) -> int:
    """The numbers in one point of a sequence."""
    return 2 * width(memory)


@inner
def transform(roots: Reals, memory: Reals, source: int, target: int, scratch: int) -> None:
    """The forward transform between two offsets into `memory`, by way of two sequences at `scratch`."""
    # The paper's two grids get copies of the code in which every stride is a constant.
    if len(roots) == 96:
        _passes(intp(96), roots, memory, source, target, scratch)
    elif len(roots) == 128:
        _passes(intp(128), roots, memory, source, target, scratch)
    else:
        _passes(len(roots), roots, memory, source, target, scratch)


@inner
def _passes(length: int, roots: Reals, memory: Reals, source: int, target: int, scratch: int) -> None:
    point = point_size(memory)
    done, apart = 1, length * point
    while length > 16:
        length //= 8
        for p in range(length):
            for q in range(done):
                start = (memory, 0, source + (q + done * p) * point, done * length)
                _twiddled_8(start, (memory, 0, scratch + (q + 8 * done * p) * point, done), roots, p * done)
        source, scratch, apart, done = scratch, scratch + apart, -apart, 8 * done
    for q in range(done):
        start, end = (memory, 0, source + q * point, done), (memory, 0, target + q * point, done)
        if length == 12:
            _last_12(start, end, roots, 0)
        elif length == 16:
            _last_16(start, end, roots, 0)
        elif length == 8:
            _last_8(start, end, roots, 0)
        elif length == 6:
            _last_6(start, end, roots, 0)
        elif length == 4:
            _last_4(start, end, roots, 0)
        else:
            _last_3(start, end, roots, 0)
