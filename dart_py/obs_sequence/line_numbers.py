"""Finding a line of a text obs_seq file again, for a message. Readers keep no line numbers, which would cost time."""

import mmap
import re
from itertools import islice
from pathlib import Path

END_OF_HEADER = re.compile(rb"(?im)^[ \t]*first:?\s*-?\d+[\s,]+last")
RECORD = re.compile(rb"\n[ \t]*(OBS)[ \t]*(\d{0,10})")  # the line with which an observation begins
_CHUNK_BYTES = 1 << 19


def line_at(path: Path, offset: int) -> int:
    """Return the number, from 1, of the line that holds the byte at this offset."""
    with path.open("rb") as file:
        sizes = (min(_CHUNK_BYTES, offset - done) for done in range(0, offset, _CHUNK_BYTES))
        return 1 + sum(file.read(size).count(b"\n") for size in sizes)


def line_of_observation(path: Path, row: int) -> int | None:
    """Return the line on which a row (from 0) begins, or None if the file is binary or cannot be read any more."""
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            offset = None if b"\0" in text[:8] else _offset_of(text, row)
        return None if offset is None else line_at(path, offset)
    except (OSError, ValueError):
        return None


def _offset_of(text: mmap.mmap, row: int) -> int | None:
    header = END_OF_HEADER.search(text)
    record = header and next(islice(RECORD.finditer(text, header.end()), row, None), None)
    return record.start(1) if record else None
