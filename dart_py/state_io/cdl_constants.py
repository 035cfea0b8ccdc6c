"""The constants of CDL: numbers with their suffixes, strings with their escapes, and long lists of numbers."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from netCDF4 import default_fillvals
from numpy.typing import NDArray

_INTEGER = re.compile(r"([-+]?)([0-9]{1,30})(u?(?:b|s|ll|l)?|(?:b|s|ll|l)u)")
_HEXADECIMAL = re.compile(r"([-+]?)(0x[0-9a-f]{1,16})(u?(?:s|ll|l)?)")
_REAL = re.compile(r"([-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|nan|inf(?:inity)?))([fdl]?)")
_SUFFIX_BYTES = {"b": 1, "s": 2, "": 4, "l": 4, "ll": 8}
_ESCAPE = re.compile(rb"\\(?:([0-7]{1,3})|[xX]([0-9a-fA-F]{2})|(.))", re.DOTALL)
_CONTROLS = {b"a": b"\a", b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v"}
_OCTAL = re.compile(r",\s*+[-+]?0[0-9]++\s*+,")
_ITEM = re.compile(r",\s*+((?:','|[^,])*+)")
_CHUNK_CHARACTERS = 2**18


class BadConstant(Exception):
    """What is wrong with a constant, and how far into the text it is."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


def unescape(quoted: str) -> bytes:
    """Return the bytes of a string or character constant, whose escapes are C's."""

    def replace(escape: re.Match[bytes]) -> bytes:
        octal, hexadecimal, character = escape.groups()
        if character:
            return _CONTROLS.get(character, character)
        return bytes([int(octal, 8) % 256 if octal else int(hexadecimal, 16)])

    return _ESCAPE.sub(replace, quoted[1:-1].encode())


def number(word: str) -> tuple[int | float, str]:
    """Return a constant's value, and the numpy type that its spelling implies."""
    if len(word) > 2 and word[0] == word[-1] == "'" and len(character := unescape(word)) == 1:
        return int.from_bytes(character, signed=True), "i1"
    lower = word.lower()
    if integer := _HEXADECIMAL.fullmatch(lower) or _INTEGER.fullmatch(lower):
        sign, digits, suffix = integer.groups()
        is_octal = digits[0] == "0" and not digits.strip("01234567")
        value = int(sign + digits, 16 if "x" in digits else 8 if is_octal else 10)
        if not suffix and abs(value) >= 2**31 and value != -(2**31):
            return value, "f8"
        return value, f"{'u' if 'u' in suffix else 'i'}{_SUFFIX_BYTES[suffix.strip('u')]}"
    if real := _REAL.fullmatch(lower):
        if real[2] != "f":
            return float(real[1]), "f8"
        with np.errstate(over="ignore"):
            return float(np.float32(real[1])), "f4"
    if not word:
        raise BadConstant("A value is missing between commas. Write _ for a fill value.")
    if len(words := word.split(maxsplit=2)) > 1:
        raise BadConstant(f"A ',' or ';' is missing after {words[0][:40]!r}.")
    raise BadConstant(f"{word[:40]!r} is not a number.")


def fitted(value: int | float, dtype: str) -> int | float:
    """Return the value as that type holds it. A fraction is cut off for an integer type, as ncgen does."""
    if dtype[0] == "f":
        if dtype == "f4" and math.isfinite(value) and abs(value) > 3.4028236e38:
            raise BadConstant(f"{value} is too large for a float. Declare the variable as double.")
        return value
    bits = 8 * int(dtype[1])
    low, high = (0, 2**bits) if dtype[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1))
    if dtype == "i1" and 128 <= value < 256:  # classic netCDF leaves the sign of a byte open
        return int(value) - 256
    if not low <= value < high:
        raise BadConstant(f"{value} does not fit the type, which holds whole numbers from {low} to {high - 1}.")
    return int(value)


def default_fill(dtype: str) -> Any:
    """Return the value that netCDF leaves in a variable of this type where nothing is written."""
    return {"S1": b"\0", "O": ""}[dtype] if dtype in ("S1", "O") else default_fillvals[dtype]


def numbers(text: str, dtype: str, fill: Any) -> NDArray[Any]:
    """Read a list of numbers that are separated by commas, in which `_` stands for the fill value."""
    parts = []
    for offset, chunk in _chunks(text):
        plain = _plain_numbers(chunk, dtype, fill)
        parts.append(np.array(list(_any_numbers(chunk, offset, dtype, fill)), dtype) if plain is None else plain)
    return np.concatenate(parts)


def _chunks(text: str) -> Iterator[tuple[int, str]]:
    """Pieces that end at commas: memory stays small, and one odd constant slows only its own piece."""
    start = 0
    while (end := text.find(",", start + _CHUNK_CHARACTERS)) >= 0:
        yield start, text[start:end]
        start = end + 1
    yield start, text[start:]


def _plain_numbers(chunk: str, dtype: str, fill: Any) -> NDArray[Any] | None:
    """Decimal numbers and `_` at numpy's speed, or None if there is anything else."""
    if chunk.encode().translate(None, b"0123456789+-.eE,_ \t\n") or not chunk.strip() or _OCTAL.search(f",{chunk},"):
        return None
    if "_" in chunk and ("-_" in chunk or "+_" in chunk):
        return None
    try:
        values = np.loadtxt([chunk.replace("\n", " ").replace("_", "nan")], delimiter=",", comments=None, ndmin=1)
    except ValueError:
        return None
    missing = np.isnan(values)
    values[missing] = 0
    try:
        extremes = fitted(values.min(), dtype), fitted(values.max(), dtype)
    except BadConstant:
        return None
    if dtype[0] != "f" and (max(map(abs, extremes)) >= 2**53 or (dtype == "i1" and values.max() > 127)):
        return None
    result = values.astype(dtype)
    result[missing] = fill
    return result


def _any_numbers(chunk: str, offset: int, dtype: str, fill: Any) -> Iterator[int | float]:
    for item in _ITEM.finditer(f",{chunk}"):
        word = item[1].rstrip()
        try:
            yield fill if word == "_" else fitted(number(word)[0], dtype)
        except BadConstant as bad:
            raise BadConstant(str(bad), offset + item.start(1) - 1) from None
