"""Writing text obs_seq files: DART's lines and words, without the padding."""

import threading
from typing import BinaryIO

import numpy as np

from dart_py.obs_sequence.decimal_text import powers_of_five
from dart_py.obs_sequence.header import NAME_LENGTH, TABLE_TITLES, Header
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_kernels import format_records, record_steps
from dart_py.utilities.compiled import in_parallel, thread_count
from dart_py.utilities.compiled.intrinsics import SLACK

CHUNK_BYTES = 1 << 21  # at most; about half of it is used
BYTES_PER_STEP = 26  # a blank, a number and a line end
MOST_THREADS = 4  # one writes while the others format: more would only wait


def write_text(file: BinaryIO, sequence: ObsSequence) -> None:
    """Write a sequence whose extras are text. Threads format chunks of rows, and take turns to write them in order."""
    header = Header.of(sequence)
    file.write(_header_text(header).encode())
    count, locations = len(sequence), sequence.locations
    steps = record_steps(len(header.copy_names), len(header.qc_names), locations.kind, locations.coordinates.shape[1])
    links = np.empty((0, 3), np.int32) if sequence.links is None else sequence.links.table
    spans = np.empty((0, 3), np.int64) if sequence.extras is None else sequence.extras.spans
    extras = np.frombuffer((sequence.extras.data if sequence.extras else b"") + bytes(SLACK), np.uint8)
    record_bytes = BYTES_PER_STEP * len(steps) + int((spans[:, 2] - spans[:, 0]).max(initial=0))
    chunk_rows = max(1, min(count, CHUNK_BYTES // record_bytes))
    powers = powers_of_five()
    starts = iter(range(0, count, chunk_rows))
    turn = threading.Condition()
    written, failed = 0, False

    def format_chunk(start: int, address: int) -> int:
        rows = slice(start, start + chunk_rows)
        values = np.concatenate([sequence.copies[rows], sequence.qc[rows]], axis=1)
        columns: list[np.ndarray] = [values, links[rows], locations.coordinates[rows], sequence.types[rows]]
        columns += [sequence.times[rows], sequence.error_variances[rows], spans[rows]]
        # One layout for each argument, so that the kernel is compiled once.
        arrays = [np.require(column, kind, ["C", "W"]) for column, kind in zip(columns, "didiqdq", strict=True)]
        return format_records(address, start, count, steps, powers.ctypes.data, extras.ctypes.data, *arrays) - address

    def work(*_: int) -> None:
        nonlocal written, failed
        text = np.empty(chunk_rows * record_bytes + SLACK, np.uint8)
        try:
            for start in starts:
                length = format_chunk(start, text.ctypes.data)
                with turn:
                    while written != start and not failed:
                        turn.wait()
                    if failed:
                        return
                    file.write(text[:length].data)
                    written += chunk_rows
                    turn.notify_all()
        except BaseException:
            with turn:
                failed = True
                turn.notify_all()
            raise

    in_parallel(work, min(thread_count(), MOST_THREADS), 20.0 * count * len(steps))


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
