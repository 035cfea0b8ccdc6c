"""Reading text obs_seq files. A kernel reads the usual records; Python reads the odd ones and words the errors."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dart_py.location.locations import COORDINATES
from dart_py.obs_sequence import header as limits
from dart_py.obs_sequence.decimal_text import powers_of_five
from dart_py.obs_sequence.fortran_text import Lines, integer, shown, words
from dart_py.obs_sequence.header import TABLE_TITLES, Columns, Header, check_count, check_size, decode
from dart_py.obs_sequence.layouts import TEXT
from dart_py.obs_sequence.line_numbers import END_OF_HEADER, RECORD, line_at
from dart_py.obs_sequence.links import row_order_table
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_kernels import copy_extras, parse_records, record_steps
from dart_py.utilities.compiled import in_parallel, thread_count
from dart_py.utilities.compiled.intrinsics import SLACK
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

CHUNK_BYTES = 1 << 19  # stays in cache between the read and the parse
PART_BYTES = 1 << 21  # the least that is worth a thread
LONGEST_HEADER_LINE = 4096

_SENTINEL = b"OBS".ljust(SLACK, b"\0")


def read_text(path: Path) -> ObsSequence:
    """Read a text file. A large one is cut into parts at the starts of observations, and read on several threads."""
    with path.open("rb") as file:
        header = _read_header(file, path)
        start, size = file.tell(), path.stat().st_size
        check_size(path, header.count, 2 * header.values + 30, size - start)
        kind = re.search(rb"(?im)^[ \t]*obdef\s+(\S+)", file.read(4096 + 100 * header.values))
        kinds = {name.lower().encode(): name for name in COORDINATES}
        columns = Columns(header, kinds.get(kind[1].lower(), "loc1d") if kind else "loc1d")
        parts = _split(file, start, size, header.count)

    # The parts trust the numbers after OBS for their first rows. Fortran ignores those, so they may be wrong.
    if len(parts) == 1 or not _read_in_parallel(parts, path, columns):
        columns = Columns(header, columns.location_kind)
        parts = [_Part(start, size, 0)]
        parts[0].read(path, columns)
    if parts[-1].row != header.count:
        raise DartError(
            f"num_obs is {header.count}, but it holds {parts[-1].row} observations. "
            "It was cut short, or its header is wrong.",
            path,
        )
    offset = 0
    for part in parts:
        if offset and part.extras:
            columns.spans[part.first_row : part.row] += offset
        offset += len(part.extras)
    return columns.sequence(path, b"".join(part.extras for part in parts), TEXT)


def _read_header(file: BinaryIO, path: Path) -> Header:
    number = 0

    def next_line(meaning: str, may_be_blank: bool = False) -> bytes:
        nonlocal number
        while line := file.readline(LONGEST_HEADER_LINE):
            number += 1
            line = line.removeprefix(b"\xef\xbb\xbf")
            if may_be_blank or line.strip():
                return line
        raise ValueError(f"it ends before {meaning}. It is empty, or was cut short.")

    def two_numbers(line: bytes, first: str, second: str) -> tuple[int, int]:
        found = list(words(line.replace(b":", b": ")))
        if len(found) < 4 or found[0].lower().rstrip(b":") != first.encode():
            raise ValueError(f"expected '{first}: N {second}: N', but found {shown(line)}.")
        return integer(found[1], first), integer(found[3], second)

    try:
        type_names: dict[int, str] | None = None
        line = next_line("'obs_sequence'")
        if b"obs_sequence" in line.lower():
            line = next_line("the table of types")
        elif b"num_copies" not in line.lower():
            raise ValueError(f"an obs_seq file starts with 'obs_sequence', but this one with {shown(line)}.")
        if decode(line).lower() in TABLE_TITLES:
            type_names = {}
            count = integer(next_line("the number of types").split()[0], "the number of types")
            for _ in range(check_count("the number of types", count, limits.MAX_TYPES)):
                key, name = (*words(next_line("the end of the table of types")), b"", b"")[:2]
                limits.add_type(type_names, integer(key, "a type in the table"), decode(name).strip("'\""))
            line = next_line("num_copies")
        copies, qc = two_numbers(line, "num_copies", "num_qc")
        values = check_count("num_copies", copies, limits.MAX_COPIES) + check_count("num_qc", qc, limits.MAX_COPIES)
        count = two_numbers(next_line("num_obs"), "num_obs", "max_num_obs")[0]
        check_count("num_obs", count, limits.MAX_OBSERVATIONS)
        names: list[str] = []
        while not END_OF_HEADER.match(line := next_line("'first:'", may_be_blank=True)):
            names.append(decode(line))
            if len(names) > 3 * values + 10:
                raise ValueError(f"expected 'first: N last: N' after the {values} names of copies and QC fields.")
        if len(names) != values:  # a name may be blank, so blank lines are dropped only if they are too many
            names = [name for name in names if name]
        if len(names) != values:
            raise ValueError(
                f"num_copies and num_qc call for {values} names above this line, but there are {len(names)}."
            )
        return Header(type_names, names[:copies], names[copies:], count, *two_numbers(line, "first", "last"))
    except ValueError as problem:
        raise DartError(str(problem), path, number or None) from None


def _chunks(file: BinaryIO, start: int, stop: int) -> Iterator[tuple[int, bytearray, int]]:
    """Yield runs of whole records, each as its offset in the file, a buffer that starts with it, and its length.

    _SENTINEL follows the records in the buffer, so that the last of them ends as the others do.
    """
    text = bytearray(min(CHUNK_BYTES, stop - start) + 1 + SLACK)
    while start < stop:
        file.seek(start)
        wanted = min(len(text) - 1 - SLACK, stop - start)
        length = file.readinto(memoryview(text)[:wanted])  # type: ignore[attr-defined]
        if length < wanted:
            raise DartError("it became shorter while it was being read. Wait until it is written.", file.name)
        if start + length == stop:
            text[length] = ord("\n")
            length += 1
        else:
            length = _start_of_last_record(text, length)
        if length:
            text[length : length + SLACK] = _SENTINEL
            yield start, text, length
            start += length
        elif len(text) < limits.LONGEST_RECORD:
            text = bytearray(2 * len(text))
        else:
            raise DartError(f"no line starts with 'OBS' in the {len(text):,} bytes from byte {start:,} on.", file.name)


def _start_of_last_record(text: bytearray, length: int) -> int:
    """Return the offset of the last line that starts with OBS in the first `length` bytes, or 0."""
    while (length := text.rfind(b"OBS", 0, length)) > 0:
        line = text.rfind(b"\n", 0, length) + 1
        if not text[line:length].strip():
            return line
        length = line
    return 0


@dataclass
class _Part:
    """The records between two offsets in the file, which one thread reads."""

    start: int
    stop: int
    first_row: int
    row: int = 0  # the next one to be read
    extras: bytearray = field(default_factory=bytearray)

    def read(self, path: Path, columns: Columns) -> None:
        """Fill this part's rows of the columns."""
        steps = record_steps(
            columns.copies.shape[1], columns.qc.shape[1], columns.location_kind, columns.coordinates.shape[1]
        )
        arrays: list[np.ndarray] = [columns.copies, columns.qc, columns.link_changes, columns.coordinates]
        arrays += [columns.types, columns.times, columns.variances, columns.spans]
        table = powers_of_five()  # held here: if two threads both make it, the cache keeps only one's
        powers = table.ctypes.data
        self.row = self.first_row
        with path.open("rb", buffering=0) as file:
            for offset, text, length in _chunks(file, self.start, self.stop):
                base, done = np.frombuffer(text, np.uint8).ctypes.data, 0
                while done < length:
                    before = self.row
                    at, self.row, has_extras = parse_records(base + done, base + length, before, steps, powers, *arrays)
                    if has_extras:
                        self._keep_extras(base + done, at, columns.spans[before : self.row])
                    if (done := at - base) < length:
                        following = RECORD.search(text, done, length)
                        end = following.start() + 1 if following else length
                        lines = Lines(bytes(text[done:end]).splitlines(keepends=True))
                        try:
                            self._read_record(lines, columns)
                        except ValueError as problem:
                            line = line_at(path, offset + done) + max(lines.number, 0)
                            raise DartError(f"OBS {self.row + 1}: {problem}", path, line) from None
                        done = end

    def _keep_extras(self, start: int, stop: int, spans: np.ndarray) -> None:
        """Copy extras out of the records between two addresses, and make `spans` their places in `extras`."""
        copy = np.empty(stop - start + SLACK, np.uint8)
        self.extras += copy[: copy_extras(start, stop, spans, copy.ctypes.data, len(self.extras))].data

    def _add_extras(self, metadata: bytes | bytearray, external: bytes | bytearray) -> tuple[int, int, int]:
        start = len(self.extras)
        self.extras += _tidy(metadata)
        middle = len(self.extras)
        self.extras += _tidy(external).lstrip()
        return start, middle, len(self.extras)

    def _read_record(self, lines: Lines, columns: Columns) -> None:
        """Read one record that the kernel has given up on, as Fortran's list-directed input would."""
        row, count = self.row, columns.header.count
        if not any(words(b"".join(lines.lines).strip(b"\0\x1a \r\n"))):
            return
        if not (label := lines.next("'OBS'")).lstrip().startswith(b"OBS"):
            raise ValueError(f"expected 'OBS', but found {shown(label)}.")
        if row >= count:
            raise ValueError(f"num_obs is {count}, but the file goes on. Correct num_obs, so that none is left out.")
        columns.copies[row] = lines.reals(columns.copies.shape[1], "the copies")
        columns.qc[row] = lines.reals(columns.qc.shape[1], "the QC values")
        links = _small(lines.integers(3, "the links"))
        columns.link_changes[row] = row_order_table(row, row + 1, count) ^ links
        lines.expect("obdef")
        kind = next(words(lines.next("the location")))
        if kind.lower() != columns.location_kind.lower().encode():
            wanted = f"'{columns.location_kind}', as in the first observation" if row else " or ".join(COORDINATES)
            raise ValueError(f"its location is {shown(kind)}. It must be {wanted}.")
        columns.coordinates[row] = lines.reals(columns.coordinates.shape[1], "the location")
        lines.expect("kind")
        columns.types[row] = _small(lines.integers(1, "the type"))[0]

        first = lines.number + 1
        filled = [n for n in range(first, len(lines.lines)) if any(words(lines.lines[n].strip(b"\0\x1a")))]
        if len(filled) > 2:
            time = filled[-2]
            external = next((n for n in filled[:-2] if lines.lines[n].lstrip().startswith(b"external_FO")), time)
            columns.spans[row] = self._add_extras(
                b"".join(lines.lines[first:external]), b"".join(lines.lines[external:time])
            )
            lines.number = time - 1
        seconds, days = _small(lines.integers(2, "the time (seconds, days)"))
        if seconds < 0 or days < 0:
            raise ValueError(f"its time is {seconds} seconds, {days} days. Neither may be negative.")
        columns.times[row] = days * DAY + seconds
        columns.variances[row] = lines.reals(1, "the error variance")[0]
        self.row += 1


def _tidy(lines: bytes | bytearray) -> bytes:
    """Drop carriage returns, and blank lines, at which Fortran's fixed formats would stop."""
    return b"".join([line + b"\n" for line in lines.splitlines() if line.strip()])


def _small(numbers: list[int]) -> list[int]:
    """Return the numbers, which must fit in 32 bits."""
    if max(map(abs, numbers)) >= 2**31:
        raise ValueError(f"{max(numbers, key=abs)} is too large: whole numbers in an obs_seq file have 32 bits.")
    return numbers


def _split(file: BinaryIO, start: int, size: int, count: int) -> list[_Part]:
    """Cut the records into parts for the threads. The number after OBS tells each part its first row."""
    pieces = min(8 * thread_count(), (size - start) // PART_BYTES) if thread_count() > 1 else 1
    parts = [_Part(start, size, 0)]
    for piece in range(1, pieces):
        offset = file.seek(start + (size - start) * piece // pieces)
        found = RECORD.search(file.read(1 << 16))
        if found and found[2] and parts[-1].first_row < int(found[2]) - 1 < count and offset > parts[-1].start:
            parts[-1].stop = offset + found.start() + 1
            parts.append(_Part(parts[-1].stop, size, int(found[2]) - 1))
    return parts


def _read_in_parallel(parts: list[_Part], path: Path, columns: Columns) -> bool:
    """Read the parts, and say whether they fit together. If not, reading from the start finds the first mistake."""

    def read(first: int, stop: int) -> None:
        for part in parts[first:stop]:
            part.read(path, columns)

    try:
        in_parallel(read, len(parts), 4.0 * parts[-1].stop)
    except DartError:
        return False
    return all(before.row == after.first_row for before, after in pairwise(parts))
