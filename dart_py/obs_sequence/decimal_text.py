"""Doubles to decimal text and back, exactly, for kernels.

Reading is the algorithm of Eisel and Lemire (Lemire 2021, Software: Practice and Experience 51, 1700). Writing gives 17
significant digits, which always identify a double. Both multiply by a 128-bit power of five from one table.
"""

from functools import cache

import numpy as np

from dart_py.utilities.arrays import Indices
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.intrinsics import (
    as_word,
    bits_of,
    byte_at,
    double_from,
    high_product,
    is_below,
    leading_zeros,
    put_word,
    shift_down,
    trailing_zeros,
    word_at,
)

LARGEST_POWER = 342
FAILED = 0  # in place of the address after a number

ZEROS = as_word(b"0" * 8)
_HIGH_BITS, _ABOVE_NINE = as_word(b"\x80" * 8), as_word(b"\x76" * 8)
_TENS = np.array([10**n for n in range(9)])
_FRACTION = (1 << 52) - 1
_NAN, _INFINITY, _POINT_ZERO, _ZERO_POINT = (as_word(text) for text in (b"NaN", b"Infinity", b".0", b"0.00"))
SPACE, NEWLINE, PLUS, MINUS, POINT, ZERO = b" \n+-.0"
_D, _E, _CAPITAL_E = b"deE"


@cache
def powers_of_five() -> Indices:
    """Return the leading 128 bits of 5**q, high word first, for q from -LARGEST_POWER up."""
    leading = []
    for q in range(-LARGEST_POWER, LARGEST_POWER + 1):
        power = 5 ** abs(q)
        if q >= 0:
            leading.append(power << 128 >> power.bit_length())
        else:
            leading.append((1 << power.bit_length() + 127) // power + (q >= -27))
    return np.frombuffer(b"".join(bits.to_bytes(16, "big") for bits in leading), ">i8").astype(np.int64)


@inner
def _scaled(significand: int, q: int, powers: int) -> tuple[int, int]:
    """Return the upper two words of significand * 5**q, both normalized. `powers` is the table's address."""
    entry = powers + 16 * (q + LARGEST_POWER)
    five = word_at(entry)
    carried = high_product(significand, word_at(entry + 8))
    low = significand * five + carried
    return high_product(significand, five) + is_below(low, carried), low


@inner
def read_digits(at: int, value: int) -> tuple[int, int]:
    """Append the digits at an address to `value`. Returns the address after them, and the new value."""
    while True:
        digits = word_at(at) ^ ZEROS
        count = trailing_zeros(((digits + _ABOVE_NINE) | digits) & _HIGH_BITS) >> 3
        if count == 0:
            return at, value
        digits <<= 64 - 8 * count
        digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
        digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF
        value = value * _TENS[count] + ((digits * 10000 + (digits >> 32)) & 0xFFFFFFFF)
        at += count
        if count < 8:
            return at, value


@inner
def read_double(at: int, powers: int) -> tuple[int, float]:
    """Return the address after a number, and its value. The address is FAILED for a form that is left to Python."""
    sign = byte_at(at)
    start = at + (sign == MINUS) + (sign == PLUS)
    at, digits = read_digits(start, 0)
    count, q = at - start, 0
    if byte_at(at) == POINT:
        start = at + 1
        whole = digits
        at, digits = read_digits(start, digits)
        q = start - at
        if whole == 0 and count < 19 and q < -18:  # leading zeros are not significant
            count = 0
            while byte_at(start - count) == ZERO and count > q + 1:
                count -= 1
        count -= q
    if not 0 < count < 20:
        return FAILED, 0.0
    mark = byte_at(at)
    if mark > SPACE:
        at += (mark | 32 == _E) | (mark | 32 == _D)  # Fortran drops the letter from a three-digit exponent
        mark = byte_at(at)
        start = at + (mark == MINUS) + (mark == PLUS)
        at, exponent = read_digits(start, 0)
        q += -exponent if mark == MINUS else exponent
        if not 0 < at - start < 5 or abs(q) > LARGEST_POWER:
            return FAILED, 0.0
    bits = 0
    if digits != 0:
        if q < -LARGEST_POWER:
            return FAILED, 0.0
        shift = leading_zeros(digits)
        high, low = _scaled(digits << shift, q, powers)
        top = shift_down(high, 63)
        bits = shift_down(high, top + 9)
        exponent = (217706 * q >> 16) + top - shift + 1086
        if is_below(low, 2) and -4 <= q <= 23 and bits & 3 == 1 and bits << top + 9 == high:
            bits -= 1  # exactly half way: round to even
        if not 0 < exponent < 2046 or (low == -1 and not -27 <= q <= 55):
            return FAILED, 0.0
        bits = (bits + 1 >> 1) + (exponent - 1 << 52)
    return at, double_from(bits | (sign == MINUS) << 63)


@inner
def _eight_digits(value: int) -> int:
    """Spread a number below 10**8 over a word, one decimal digit in each byte."""
    high = value * 109951163 >> 40
    fours = high | value - high * 10000 << 32
    high = fours * 10486 >> 20 & 0x0000007F0000007F
    twos = high | fours - high * 100 << 16
    high = twos * 103 >> 10 & 0x000F000F000F000F
    return high | twos - high * 10 << 8


@inner
def _write_below_1e8(at: int, value: int) -> int:
    """Write a whole number without leading zeros, and return the address after it."""
    digits = _eight_digits(value)
    unused = trailing_zeros(digits | 1 << 56) & 56
    put_word(at, shift_down(digits | ZEROS, unused))
    return at + 8 - (unused >> 3)


@inner
def write_integer(at: int, value: int) -> int:
    """Write a number of up to 16 digits and return the address after it."""
    put_word(at, MINUS)
    at += value < 0
    value = abs(value)
    if value < 100_000_000:
        return _write_below_1e8(at, value)
    at = _write_below_1e8(at, value // 100_000_000)
    return put_word(at, _eight_digits(value % 100_000_000) | ZEROS) + 8


@inner
def write_double(at: int, value: float, powers: int) -> int:
    """Write at most 24 characters, with no trailing zeros, and return the address after them."""
    bits = bits_of(value)
    if value != value:
        return put_word(at, _NAN) + 3
    put_word(at, MINUS)
    at += bits < 0
    size = abs(value)
    if size < 1e8 and size == int(size):
        return put_word(_write_below_1e8(at, int(size)), _POINT_ZERO) + 2
    biased = bits >> 52 & 2047
    if biased == 2047:
        return put_word(at, _INFINITY) + 8
    significand = bits & _FRACTION | (biased > 0) << 52
    shift = leading_zeros(significand)
    binary = max(biased, 1) - 1012 - shift  # 2**binary <= size < 2**(binary + 1)
    decimal = binary * 78913 >> 18  # the power of ten of the first digit, or one less
    while True:
        high, _ = _scaled(significand << shift, 16 - decimal, powers)
        digits = shift_down(high, 61 - binary - (217706 * (16 - decimal) >> 16)) + 1 >> 1
        if digits < 10**17:
            break
        decimal += 1
    upper = high_product(digits, 0x55E63B88C230E77F) >> 25  # digits // 10**8
    lead = upper * 1441151881 >> 57
    middle, last = _eight_digits(upper - lead * 10**8), _eight_digits(digits - upper * 10**8)
    decimals = 16 - (leading_zeros(last) >> 3) if last else 8 - (leading_zeros(middle) >> 3)
    middle, last = middle | ZEROS, last | ZEROS
    if -4 < decimal < 0:
        at = put_word(at, _ZERO_POINT) + 1 - decimal
        put_word(at, lead + ZERO)
        put_word(at + 1, middle)
        put_word(at + 9, last)
        return at + 1 + decimals
    whole = decimal if 0 <= decimal < 8 else 0  # digits between the first one and the point
    put_word(at, lead + ZERO)
    put_word(at + 1, middle)
    put_word(at + 1 + whole, POINT)
    put_word(at + 2 + whole, shift_down(middle, 8 * whole))
    put_word(at + 10, last)
    at += 2 + max(decimals, whole + 1)
    if whole == decimal:
        return at
    put_word(at, _CAPITAL_E | (MINUS if decimal < 0 else PLUS) << 8)
    return _write_below_1e8(at + 2, abs(decimal))
