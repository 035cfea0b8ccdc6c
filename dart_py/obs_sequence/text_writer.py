"""Writing text obs_seq files: DART's lines and words, without the padding."""

import threading
from typing import BinaryIO

import numpy as np

from dart_py.obs_sequence.binary import Bytes
from dart_py.obs_sequence.decimal_text import powers_of_five
from dart_py.obs_sequence.header import NAME_LENGTH, TABLE_TITLES, Header
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_kernels import format_records, record_steps
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.compiled import in_parallel, thread_count
from dart_py.utilities.compiled.intrinsics import SLACK

CHUNK_BYTES = 1 << 21  # at most; about half of it is used
BYTES_PER_STEP = 26  # a blank, a number and a line end
MOST_THREADS = 4  # one writes while the others format: more would only wait


class TextRecords:
    """Gives the text of any stretch of the rows of a sequence whose extras are text."""

    def __init__(self, sequence: ObsSequence) -> None:
        self.sequence, place = sequence, sequence.locations
        self.steps = record_steps(
            len(sequence.copy_names), len(sequence.qc_names), place.kind, place.coordinates.shape[1]
        )
        self._links = np.empty((0, 3), np.int32) if sequence.links is None else sequence.links.table
        self._spans = spans = np.empty((0, 3), np.int64) if sequence.extras is None else sequence.extras.spans
        self._extras = np.frombuffer((sequence.extras.data if sequence.extras else b"") + bytes(SLACK), np.uint8)
        self._powers = powers_of_five()
        self.longest = BYTES_PER_STEP * len(self.steps) + int((spans[:, 2] - spans[:, 0]).max(initial=0))  # one record

    def header(self) -> bytes:
        """Return what comes before the first row."""
        return _header_text(Header.of(self.sequence)).encode()

    def __call__(self, rows: slice, copies: Matrix, room: Bytes | None = None) -> Bytes:
        """Return the text of these rows, which have these copies. `room` must hold the longest records, and SLACK."""
        sequence, text = self.sequence, np.empty(len(copies) * self.longest + SLACK, np.uint8) if room is None else room
        values = np.concatenate([copies, sequence.qc[rows]], axis=1)
        columns: list[np.ndarray] = [values, self._links[rows], sequence.locations.coordinates[rows]]
        columns += [sequence.types[rows], sequence.times[rows], sequence.error_variances[rows], self._spans[rows]]
        # One layout for each argument, so that the kernel is compiled once.
        arrays = [np.require(column, kind, ["C", "W"]) for column, kind in zip(columns, "didiqdq", strict=True)]
        at, tables = text.ctypes.data, (self.steps, self._powers.ctypes.data, self._extras.ctypes.data)
        return text[: format_records(at, rows.start, len(sequence), *tables, *arrays) - at]


def write_text(file: BinaryIO, sequence: ObsSequence, first_row: int = 0) -> None:
    """Write a sequence whose extras are text, or its rest if the file has the rows before `first_row`.

    Threads format chunks of rows, and take turns to write them in order.
    """
    records, count = TextRecords(sequence), len(sequence)
    if not first_row:
        file.write(records.header())
    chunk_rows = max(1, min(count, CHUNK_BYTES // records.longest))
    starts = iter(range(first_row, count, chunk_rows))
    turn = threading.Condition()
    written, failed = first_row, False

    def work(*_: int) -> None:
        nonlocal written, failed
        room = np.empty(chunk_rows * records.longest + SLACK, np.uint8)
        try:
            for start in starts:
                rows = slice(start, start + chunk_rows)
                text = records(rows, sequence.copies[rows], room)
                with turn:
                    while written != start and not failed:
                        turn.wait()
                    if failed:
                        return
                    file.write(text.data)
                    written += chunk_rows
                    turn.notify_all()
        except BaseException:
            with turn:
                failed = True
                turn.notify_all()
            raise

    in_parallel(work, min(thread_count(), MOST_THREADS), 20.0 * (count - first_row) * len(records.steps))


def _header_text(header: Header) -> str:
    type_names = header.type_names or {}
    lines = [
        " obs_sequence",
        TABLE_TITLES[0],
        f"{len(type_names):12}",
        *(f"{key:12} {name}" for key, name in type_names.items()),
        f"  num_copies: {len(header.copy_names):12}  num_qc: {len(header.qc_names):12}",
        f"  num_obs: {header.count:12}  max_num_obs: {header.count:12}",
        *(name.ljust(NAME_LENGTH) for name in header.copy_names + header.qc_names),
        f"  first: {header.first:12}  last: {header.last:12}",
    ]
    return "\n".join(lines) + "\n"
