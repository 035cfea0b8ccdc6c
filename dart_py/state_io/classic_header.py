"""Where a classic netCDF file's header says that its data lie (NetCDF User's Guide, "File Format Specifications").

The library reads zeros beyond the end of a file that was cut short, and allocates whatever a damaged header asks for.
So the header is walked here first, with every count held against the file's size.
"""

import math
import os
from pathlib import Path
from typing import BinaryIO

from dart_py.utilities.errors import DartError

WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}  # bytes in a count and in an offset
TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
MAX_ITEMS = 2**20  # dimensions, variables or attributes in one list
MAX_RANK = 1024  # the library's
MAX_KEPT_BYTES = 2**20
CURE = "Replace it with a whole one."

Offsets = dict[str, tuple[int, int]]  # where each variable begins, and the bytes between its records (0 if none)

# The last header that was walked: its bytes, the end of its data, and its offsets. An ensemble's files usually have the
# same one, and WRF's lists hundreds of variables.
_last_header: tuple[bytes, int, Offsets] = b"", 0, {}


def variable_offsets(path: Path) -> Offsets:
    """Return where each variable lies in a classic file, or nothing for any other file.

    Raises a DartError if the file is shorter than its header says. HDF5 keeps its own length, and checks it.
    """
    global _last_header
    with path.open("rb") as file:
        size, (header, needed, offsets) = os.fstat(file.fileno()).st_size, _last_header
        if (widths := WIDTHS.get(kind := file.read(4))) is None:
            return {}
        if not header or kind + file.read(len(header) - 4) != header:
            file.seek(4)
            try:
                walked = _Header(file, size, *widths)
                needed, offsets = walked.data_end(), walked.offsets
            except (EOFError, LookupError):
                raise DartError(f"its netCDF header is cut short or damaged. {CURE}", path) from None
            if (length := file.tell()) <= MAX_KEPT_BYTES:
                file.seek(0)
                _last_header = file.read(length), needed, offsets
    if size < needed:
        raise DartError(f"it is cut short: it has {size} bytes of the {needed} that its header promises. {CURE}", path)
    return offsets


def check_length(path: Path) -> None:
    """Raise if this is a classic file that is shorter than its header says."""
    variable_offsets(path)


def encoded_text(text: str) -> bytes:
    """Return an attribute's text as it stands in the header of a file with 32-bit counts."""
    characters = text.encode()
    return len(characters).to_bytes(4, "big") + characters.ljust(_padded(len(characters)), b"\0")


def _padded(length: int) -> int:
    return -(-length // 4) * 4


class _Header:
    def __init__(self, file: BinaryIO, size: int, count_bytes: int, offset_bytes: int) -> None:
        self.file, self.left, self.count_bytes, self.offset_bytes = file, size - 4, count_bytes, offset_bytes
        self.offsets: Offsets = {}

    def data_end(self) -> int:
        """Walk through the header, fill in `offsets`, and return the byte at which the last variable ends."""
        records, lengths = self._number(), []
        for _ in self._items():
            self._skip(self._number())
            lengths.append(self._number())
        self._skip_attributes()
        ends, timed = [0], []
        for _ in self._items():
            name = self._name()
            shape = [lengths[self._number()] for _ in self._range(MAX_RANK)]
            self._skip_attributes()
            value_bytes = TYPE_BYTES[self._number(4)]
            self._number()  # the variable's size, which overflows in large files
            start = self._number(self.offset_bytes)
            if shape[:1] == [0]:
                timed.append((name, start, value_bytes * math.prod(shape[1:])))
            else:
                ends.append(start + value_bytes * math.prod(shape))
                self.offsets[name] = start, 0
        if records:
            stride = timed[0][2] if len(timed) == 1 else sum(_padded(length) for *_, length in timed)
            ends += [start + (records - 1) * stride + length for _, start, length in timed]
            self.offsets |= {name: (start, stride) for name, start, _ in timed}
        return max(ends)

    def _use(self, length: int) -> int:
        self.left -= length
        if self.left < 0:
            raise EOFError
        return length

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self.file.read(self._use(width or self.count_bytes)), "big")

    def _name(self) -> str:
        if (length := self._number()) > MAX_ITEMS:
            raise IndexError
        return self.file.read(self._use(_padded(length)))[:length].decode(errors="replace")

    def _skip(self, length: int) -> None:
        self.file.seek(self._use(_padded(length)), 1)

    def _range(self, most: int) -> range:
        if (count := self._number()) > most:
            raise IndexError
        return range(count)

    def _items(self) -> range:
        self._number(4)  # the list's tag
        return self._range(MAX_ITEMS)

    def _skip_attributes(self) -> None:
        for _ in self._items():
            self._skip(self._number())
            self._skip(TYPE_BYTES[self._number(4)] * self._number())
