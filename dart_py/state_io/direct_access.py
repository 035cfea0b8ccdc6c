"""Reading and writing a classic netCDF file's large arrays without the library, which is several times as fast.

Such a file holds each variable, or each record of one, as a plain big-endian array at an offset that its header gives.
"""

import math
import sys
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from netCDF4 import Variable
from numpy.typing import NDArray

from dart_py.state_io.classic_header import Offsets, variable_offsets
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.compiled import kernel
from dart_py.utilities.errors import DartError

DIRECT_VALUES = 2**16  # from this size on, a field is worth the kernels and a second look at the header


class Stretch(NamedTuple):
    """Values that lie one after another in a file, from the byte `start` on. `dtype` is their type in memory."""

    start: int
    dtype: np.dtype[Any]

    def read(self, file: BinaryIO, part: slice) -> NDArray[Any]:
        """Return the values whose numbers are in `part`."""
        values = np.empty(part.stop - part.start, self.dtype)
        file.seek(self.start + part.start * self.dtype.itemsize)
        if file.readinto(values) != values.nbytes:  # type: ignore[attr-defined]
            raise DartError("it was cut short while it was being read. Let the program that writes it end first.")
        _swap_bytes(values)
        return values

    def write(self, file: BinaryIO, first: int, values: NDArray[Any]) -> None:
        """Store values of its own type from the number `first` on. The array is spoilt."""
        _swap_bytes(values)
        file.seek(self.start + first * self.dtype.itemsize)
        file.write(values.data)


def find_stretch(offsets: Offsets, variable: Variable, index: list[Any]) -> Stretch | None:
    """Find variable[index] in a file with these offsets. Return None unless it is there, all in one piece.

    `index` has a number or a slice without a step for each dimension.
    """
    shape, dtype = variable.shape, np.dtype(variable.dtype)
    bounds = [
        part.indices(length)[:2] if isinstance(part, slice) else (part, part + 1)
        for part, length in zip(index, shape, strict=True)
    ]
    counts = [stop - start for start, stop in bounds]
    first_long = next((axis for axis, count in enumerate(counts) if count > 1), len(counts))
    start, record_bytes = offsets.get(variable.name, (None, 0))
    is_in_one_piece = tuple(counts[first_long + 1 :]) == shape[first_long + 1 :]
    if start is None or not is_in_one_piece or (record_bytes and first_long == 0):
        return None
    for axis, (first, _) in enumerate(bounds):
        is_record = record_bytes and axis == 0
        start += int(first) * (record_bytes if is_record else dtype.itemsize * math.prod(shape[axis + 1 :]))
    return Stretch(start, dtype)


class DirectReader:
    """Reads parts of the variables of one file. What it cannot read itself, it leaves to the library."""

    def __init__(self, path: Path) -> None:
        self.path, self._offsets = path, variable_offsets(path) if path.is_file() else {}

    def read(self, variable: Variable, index: list[Any]) -> Matrix:
        """Return variable[index], where `index` has a number or a slice without a step for each dimension."""
        if (stretch := find_stretch(self._offsets, variable, index)) is None:
            values: Matrix = variable[tuple(index)]
            return values
        parts = zip(index, variable.shape, strict=True)
        shape = [len(range(length)[part]) for part, length in parts if isinstance(part, slice)]
        with self.path.open("rb") as file:
            return stretch.read(file, slice(0, math.prod(shape))).reshape(shape)


def _swap_bytes(values: NDArray[Any]) -> None:
    """Turn a flat array from the file's order of bytes to this machine's, or back, in place."""
    if sys.byteorder == "big":
        return
    if values.itemsize == 8:
        _swap_eights(values.view(np.uint64))
    elif values.itemsize == 4:
        _swap_fours(values.view(np.uint32))
    else:
        values.byteswap(inplace=True)


# The compiler knows these two patterns, and swaps a whole vector of words with one instruction.


@kernel
def _swap_fours(words: NDArray[np.uint32]) -> None:
    for i in range(len(words)):
        word = words[i]
        words[i] = (word << 24) | ((word & 0xFF00) << 8) | ((word >> 8) & 0xFF00) | (word >> 24)


@kernel
def _swap_eights(words: NDArray[np.uint64]) -> None:
    for i in range(len(words)):
        word, swapped = words[i], np.uint64(0)
        for byte in range(8):
            swapped |= ((word >> np.uint64(8 * byte)) & np.uint64(0xFF)) << np.uint64(56 - 8 * byte)
        words[i] = swapped
