"""Reading a classic netCDF file's large arrays straight from the disk, which is three times as fast as the library.

Such a file holds each variable, or each record of one, as a plain big-endian array at an offset that its header gives.
"""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Variable

from dart_py.state_io.classic_header import variable_offsets
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.errors import DartError


@lru_cache(maxsize=1)
def _offsets_of(path: Path, version: tuple[int, ...]) -> dict[str, tuple[int, int]]:
    """Read a header once for all of a file's fields. WRF's has hundreds of variables."""
    return variable_offsets(path)


class DirectReader:
    """Reads parts of the variables of one file. What it cannot read itself, it leaves to the library."""

    def __init__(self, path: Path) -> None:
        self.path, self._offsets = path, {}
        if path.is_file():
            status = path.stat()
            self._offsets = _offsets_of(path, (status.st_ino, status.st_size, status.st_ctime_ns))

    def read(self, variable: Variable, index: list[Any]) -> Matrix:
        """Return variable[index], where `index` has a number or a slice without a step for each dimension."""
        bounds = [
            part.indices(length)[:2] if isinstance(part, slice) else (part, part + 1)
            for part, length in zip(index, variable.shape, strict=True)
        ]
        counts, dtype = [stop - start for start, stop in bounds], np.dtype(variable.dtype).newbyteorder(">")
        first_long = next((axis for axis, count in enumerate(counts) if count > 1), len(counts))
        start, record_bytes = self._offsets.get(variable.name, (None, 0))
        is_one_stretch = tuple(counts[first_long + 1 :]) == variable.shape[first_long + 1 :]
        if start is None or not is_one_stretch or (record_bytes and first_long == 0):
            values: Matrix = variable[tuple(index)]
            return values
        for axis, (first, _) in enumerate(bounds):
            is_record = record_bytes and axis == 0
            start += int(first) * (
                record_bytes if is_record else dtype.itemsize * math.prod(variable.shape[axis + 1 :])
            )
        values = np.fromfile(self.path, dtype, math.prod(counts), offset=start)
        if values.size != math.prod(counts):
            raise DartError("it was cut short while it was being read. Let the program that writes it end first.")
        shape = [count for part, count in zip(index, counts, strict=True) if isinstance(part, slice)]
        return values.astype(dtype.newbyteorder("=")).reshape(shape)
