"""Binary obs_seq files: Fortran's sequential records, each between two copies of its length."""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from dart_py.obs_sequence import header as limits
from dart_py.obs_sequence.extras import EXTERNAL_MARK
from dart_py.obs_sequence.header import NAME_LENGTH, TABLE_TITLES, Columns, Header, check_count, check_size, decode
from dart_py.obs_sequence.layouts import Binary
from dart_py.obs_sequence.links import row_order_table
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Indices, Matrix, Table
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.intrinsics import byte_at
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

Bytes = NDArray[np.uint8]

CHUNK_BYTES = 1 << 20
LONGEST_HEADER_RECORD = 1024
TYPE_NAME_LENGTH = 31
BROKEN, CUT = -1, -2  # in place of a record's length

# The length of a location's record tells both its kind and the precision of the build that wrote it.
_LOCATIONS = {8: ("loc1d", "d"), 28: ("loc3d", "d"), 24: ("loc3Dxyz", "d")}
_LOCATIONS |= {4: ("loc1d", "f"), 16: ("loc3d", "f"), 12: ("loc3Dxyz", "f")}


def byte_order(first_bytes: bytes) -> str | None:
    """Return the byte order of a binary file, '<' or '>', or None if these bytes do not start one.

    It starts with the length of the word 'obs_sequence' or, in the oldest files, of four counts.
    """
    starts = {struct.pack(order + "i", length): order for order in "<>" for length in (12, 16)}
    return starts.get(first_bytes[:4])


def _record_types(form: Binary, values: int, location_kind: str) -> tuple[np.dtype, np.dtype]:
    """Return the layouts of an observation's records before its extras (its head) and after them (its tail)."""
    integer, real = form.order + "i4", form.order + form.real

    def record(*fields: tuple) -> np.dtype:
        return np.dtype([("before", integer), *fields, ("after", integer)])

    place: list[tuple] = [("reals", real, (1 if location_kind == "loc1d" else 3,))]
    place += [("code", integer)] if location_kind == "loc3d" else []
    head = [
        ("values", record(("value", real)), (values,)),
        ("links", record(("value", integer, (3,)))),
        ("location", record(*place)),
        ("type", record(("value", integer))),
    ]
    tail = [("time", record(("seconds", integer), ("days", integer))), ("variance", record(("value", real)))]
    return np.dtype(head), np.dtype(tail)


def _at_every_byte(data: Bytes, kind: np.dtype) -> NDArray[np.void]:
    """View the data as overlapping items, so that indexing with byte offsets gathers whole heads or tails."""
    return np.ndarray(max(0, len(data) - kind.itemsize + 1), f"V{kind.itemsize}", data, strides=(1,))


def read_binary(path: Path, order: str) -> ObsSequence:
    """Read a binary file of this byte order, in chunks. Its first location tells its precision."""
    with path.open("rb") as file:
        try:
            header = _read_header(file, order)
            start = file.tell()
            check_size(path, header.count, 12 * header.values + 72, path.stat().st_size - start)
            location_kind, real = _location_kind(file, order, header) if header.count else _LOCATIONS[8]
        except ValueError as problem:
            raise DartError(str(problem), path) from None
        file.seek(start)
        form, columns, extras = Binary(order, real), Columns(header, location_kind), bytearray()
        head, tail = _record_types(form, header.values, location_kind)
        lengths = np.array([struct.calcsize(real)] * header.values + [12, head["location"].itemsize - 8, 4])
        row, text, more = 0, b"", True
        while more:
            more = bool(chunk := file.read(max(CHUNK_BYTES, len(text))))
            text += chunk
            data = np.frombuffer(text, np.uint8)
            found = np.empty((min(header.count - row, len(text) // head.itemsize), 4), np.int64)
            count, done, broken = _find_observations(data, order == ">", lengths, tail.itemsize, not more, found)
            if count:
                heads, tails = (
                    _at_every_byte(data, head)[found[:count, 0]],
                    _at_every_byte(data, tail)[found[:count, 3]],
                )
                _fill_columns(columns, row, heads.view(head), tails.view(tail), path)
                _keep_extras(columns.spans[row : row + count], found[:count, 1:], text, extras)
            row, text = row + count, text[done:]
            if text and row == header.count:
                raise DartError(f"num_obs is {row}, but the file goes on. Its header is wrong.", path)
            if broken:
                raise DartError(f"OBS {row + 1}: its records, or the next one's, are damaged. Copy it again.", path)
    if row < header.count:
        raise DartError(f"num_obs is {header.count}, but it was cut short after {row} observations.", path)
    return columns.sequence(path, bytes(extras), form)


def _next_record(file: BinaryIO, order: str, meaning: str, codes: str = "") -> bytes:
    """Read one record of the header. `codes` are the struct codes that it must fit, and `meaning` is for the error."""
    marker = file.read(4)
    length = struct.unpack(order + "i", marker)[0] if len(marker) == 4 else -1
    if 0 <= length <= LONGEST_HEADER_RECORD and (not codes or length == struct.calcsize(codes)):
        body = file.read(length)
        if file.read(4) == marker:
            return body
    raise ValueError(f"this binary file is damaged or cut short at {meaning}. Copy it again.")


def _read_header(file: BinaryIO, order: str) -> Header:
    def integers(count: int, meaning: str) -> tuple[int, ...]:
        return struct.unpack(order + "i" * count, _next_record(file, order, meaning, "i" * count))

    type_names: dict[int, str] | None = None
    if _next_record(file, order, "its start") == b"obs_sequence":
        if decode(_next_record(file, order, "the table of types")) not in TABLE_TITLES:
            raise ValueError(f"expected '{TABLE_TITLES[0]}' after 'obs_sequence'.")
        type_names = {}
        for _ in range(check_count("the number of types", integers(1, "the number of types")[0], limits.MAX_TYPES)):
            record = _next_record(file, order, "the table of types").ljust(4)
            limits.add_type(type_names, struct.unpack_from(order + "i", record)[0], decode(record[4:]))
    else:
        file.seek(0)
    copies, qc, count, _ = integers(4, "num_obs")
    values = check_count("num_copies", copies, limits.MAX_COPIES) + check_count("num_qc", qc, limits.MAX_COPIES)
    check_count("num_obs", count, limits.MAX_OBSERVATIONS)
    names = [decode(_next_record(file, order, "the names of the copies")) for _ in range(values)]
    return Header(type_names, names[:copies], names[copies:], count, *integers(2, "'first' and 'last'"))


def _location_kind(file: BinaryIO, order: str, header: Header) -> tuple[str, str]:
    """Return the kind of the first observation's location, and the struct code of the file's reals."""
    lengths = [len(_next_record(file, order, "OBS 1")) for _ in range(header.values + 2)]
    if lengths[-1] not in _LOCATIONS:
        raise ValueError(f"OBS 1: a location of {lengths[-1]} bytes is none of loc1d, loc3d and loc3Dxyz.")
    return _LOCATIONS[lengths[-1]]


def _fill_columns(columns: Columns, first: int, heads: Table, tails: Table, path: Path) -> None:
    """Copy these observations' records into the columns, from row `first` on."""
    rows, copies = slice(first, first + len(heads)), columns.copies.shape[1]
    seconds, days, location = tails["time"]["seconds"], tails["time"]["days"], heads["location"]
    if (negative := (seconds < 0) | (days < 0)).any():
        raise DartError(f"OBS {first + negative.argmax() + 1}: its time is negative.", path)
    columns.times[rows] = days.astype(np.int64) * DAY + seconds
    with np.errstate(invalid="ignore"):  # a signalling NaN in single precision
        columns.copies[rows], columns.qc[rows] = np.split(heads["values"]["value"], [copies], axis=1)
        columns.coordinates[rows, :3] = location["reals"]
        columns.variances[rows] = tails["variance"]["value"]
    if columns.location_kind == "loc3d":
        columns.coordinates[rows, 3] = location["code"]
    columns.types[rows] = heads["type"]["value"]
    changes = heads["links"]["value"] ^ row_order_table(rows.start, rows.stop, columns.header.count)
    if changes.any():
        columns.link_changes[rows] = changes


def _keep_extras(spans: Indices, found: Indices, text: bytes, extras: bytearray) -> None:
    """Append the records between the types and the times in a chunk to `extras`, and set `spans` to their places."""
    lengths = found[:, 2] - found[:, 0]
    if lengths.any():
        spans[:] = found + (len(extras) + np.cumsum(lengths) - found[:, 2])[:, None]
        extras += np.frombuffer(text, np.uint8)[_runs(found[:, 0], lengths)].data


def _runs(starts: Indices, lengths: Indices) -> Indices:
    """Return start, start + 1, ... for each run of this length, one run after another."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


@inner
def _integer_at(data: Bytes, at: int, big_endian: bool) -> int:
    address = data.ctypes.data + at
    a, b, c, d = byte_at(address), byte_at(address + 1), byte_at(address + 2), byte_at(address + 3)
    return int(np.int32(a << 24 | b << 16 | c << 8 | d if big_endian else d << 24 | c << 16 | b << 8 | a))


@inner
def _record_length(data: Bytes, at: int, big_endian: bool) -> int:
    """Return the length of the record that starts at this offset, or CUT, or BROKEN if its two markers disagree."""
    if at + 4 > len(data):
        return CUT
    length = _integer_at(data, at, big_endian)
    if not 0 <= length < limits.LONGEST_RECORD:
        return BROKEN
    if at + length + 8 > len(data):
        return CUT
    return length if _integer_at(data, at + 4 + length, big_endian) == length else BROKEN


@inner
def _after_head(data: Bytes, at: int, big_endian: bool, lengths: Indices) -> int:
    """Return the offset after records of these lengths, or CUT, or BROKEN."""
    for expected in lengths:
        length = _record_length(data, at, big_endian)
        if length != expected:
            return CUT if length == CUT else BROKEN
        at += length + 8
    return at


@kernel
def _find_observations(
    data: Bytes, big_endian: bool, lengths: Indices, tail_bytes: int, ends_file: bool, found: Indices
) -> tuple[int, int, bool]:
    """Note where each observation, its metadata, its external priors and its time begin.

    Nothing says how long the metadata is: the time is the record that a variance and another observation follow.
    Returns how many are whole, where the next begins, and whether that one is damaged.
    """
    start, at = 0, _after_head(data, 0, big_endian, lengths)
    for row in range(len(found)):
        extras, external, following, end = at, -1, BROKEN, 0
        while following == BROKEN:
            length = at if at < 0 else _record_length(data, at, big_endian)
            if length < 0:
                return row, start, length == BROKEN
            if length == 8 and _integer_at(data, at + 8, big_endian) == EXTERNAL_MARK:
                external = at
            elif length == 8 and _record_length(data, at + 16, big_endian) == tail_bytes - 24:
                end = at + tail_bytes
                following = _after_head(data, end, big_endian, lengths)
                if following == CUT and not (ends_file and end == len(data)):
                    if not ends_file:
                        return row, start, False
                    following = BROKEN
            if following == BROKEN:
                at += length + 8
        found[row, 0], found[row, 1], found[row, 2], found[row, 3] = start, extras, at if external < 0 else external, at
        start, at = end, following
    return len(found), start, False


def write_binary(file: BinaryIO, sequence: ObsSequence, form: Binary) -> None:
    """Write a sequence whose extras, if it has any, are in this form already."""
    records, extras = BinaryRecords(sequence, form), sequence.extras
    file.write(records.header())
    longest = 0 if extras is None else int((extras.spans[:, 2] - extras.spans[:, 0]).max(initial=0))
    chunk_rows = max(1, CHUNK_BYTES // (records.head.itemsize + longest))
    for start in range(0, len(sequence), chunk_rows):
        rows = slice(start, min(start + chunk_rows, len(sequence)))
        file.write(records(rows, sequence.copies[rows]).data)


class BinaryRecords:
    """Gives the bytes of any stretch of a sequence's rows."""

    def __init__(self, sequence: ObsSequence, form: Binary) -> None:
        self.sequence, self.form = sequence, form
        values = len(sequence.copy_names) + len(sequence.qc_names)
        self.head, self.tail = _record_types(form, values, sequence.locations.kind)
        self._room = np.empty(0, [("head", self.head), ("tail", self.tail)])

    def header(self) -> bytes:
        """Return what comes before the first row."""
        return _header_bytes(Header.of(self.sequence), self.form)

    def __call__(self, rows: slice, copies: Matrix) -> Bytes:
        """Return the records of these rows, which have these copies. They are valid until the next call."""
        if len(self._room) < len(copies):
            self._room = np.empty(len(copies), self._room.dtype)
            for part in (self._room["head"], self._room["tail"]):
                for name in part.dtype.names or ():
                    part[name]["before"] = part[name]["after"] = part[name].dtype.itemsize - 8
        chunk, extras = self._room[: len(copies)], self.sequence.extras
        _fill_records(self.sequence, rows, copies, chunk["head"], chunk["tail"])
        data = chunk.view(np.uint8)
        if extras is not None:  # each row's go between its head and its tail
            starts, lengths = extras.spans[rows, 0], extras.spans[rows, 2] - extras.spans[rows, 0]
            ends_of_heads = np.arange(len(chunk)) * chunk.itemsize + self.head.itemsize
            inserted = np.frombuffer(extras.data, np.uint8)[_runs(starts, lengths)]
            data = np.insert(data, np.repeat(ends_of_heads, lengths), inserted)
        return data


def _fill_records(sequence: ObsSequence, rows: slice, copies: Matrix, heads: Table, tails: Table) -> None:
    """Copy these rows of the columns into heads and tails whose length markers are set."""
    values, coordinates = heads["values"]["value"], sequence.locations.coordinates[rows]
    values[:, : copies.shape[1]], values[:, copies.shape[1] :] = copies, sequence.qc[rows]
    links = sequence.links
    heads["links"]["value"] = links.table[rows] if links else row_order_table(rows.start, rows.stop, len(sequence))
    heads["location"]["reals"] = coordinates[:, :3]
    if sequence.locations.kind == "loc3d":
        heads["location"]["code"] = coordinates[:, 3]
    heads["type"]["value"] = sequence.types[rows]
    tails["time"]["days"], tails["time"]["seconds"] = np.divmod(sequence.times[rows], DAY)
    tails["variance"]["value"] = sequence.error_variances[rows]


def _header_bytes(header: Header, form: Binary) -> bytes:
    def text(name: str, length: int = 0, *key: int) -> bytes:
        padded = name.encode().ljust(length)
        return form.record(f"{len(key)}i{len(padded)}s", *key, padded)

    type_names = header.type_names or {}
    records = [
        *(text("obs_sequence"), text(TABLE_TITLES[0]), form.record("i", len(type_names))),
        *(text(name, TYPE_NAME_LENGTH, key) for key, name in type_names.items()),
        form.record("4i", len(header.copy_names), len(header.qc_names), header.count, header.count),
        *(text(name, NAME_LENGTH) for name in header.copy_names + header.qc_names),
        form.record("2i", header.first, header.last),
    ]
    return b"".join(records)
