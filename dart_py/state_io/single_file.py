"""One netCDF file for all the members and times of a stage.

The library writes a classic file one record of one variable at a time, which would take longer than a small model's
cycle. So it writes only the header, and the records, which are plain big-endian arrays one after another, are appended
directly (NetCDF User's Guide, "File Format Specifications").
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from netCDF4 import Dataset, default_fillvals

from dart_py.ensemble_manager.outputs import write_failure
from dart_py.ensemble_manager.patches import pieces
from dart_py.state_io.datasets import write_dataset
from dart_py.state_io.member_files import define_field
from dart_py.state_io.missing_values import with_marks
from dart_py.state_io.structure import StateStructure
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.errors import DartError

RECORD_COUNT_OFFSET = 4  # after the magic number
LARGE_RECORD_BYTES = 2**22
LABEL_LENGTH, NAMELIST_WIDTH = 64, 129  # DART's
Copy = int | str  # a member, from 0, or the suffix of a statistic: "mean", "sd", "priorinf_mean", ...


class SingleFile:
    """A new file of these `copies`, to which records are appended. It holds every domain (see `Field.joined`).

    It is written at `path`, and messages call it `known_as`.
    """

    def __init__(
        self,
        path: Path,
        known_as: Path,
        model: StateStructure,
        copies: list[Copy],
        attributes: dict[str, str] | None = None,
    ) -> None:
        self.path, self.known_as, self.model, self.copies = path, known_as, model, copies
        self.records = 0
        with write_dataset(path, known_as) as dataset:
            self._define(dataset)
            dataset.setncatts({"title": known_as.name, **(attributes or {})})
            # With one record in it, the file's length tells where records begin.
            dataset["time"][0] = 0.0
            timed = [variable for variable in dataset.variables.values() if variable.dimensions[:1] == ("time",)]
            sizes = [-(-variable.dtype.itemsize * variable.size // 4) * 4 for variable in timed]
            self._offsets = {variable.name: sum(sizes[:k]) for k, variable in enumerate(timed)}
        self._record_bytes = sum(sizes)
        self._start = path.stat().st_size - self._record_bytes
        with self._adding(0) as file:
            file.truncate()

    @property
    def extent(self) -> dict[str, int]:
        """Where the records lie in the file."""
        return {"start": self._start, "record_bytes": self._record_bytes, "records": self.records}

    def continue_from(self, path: Path, extent: dict[str, int]) -> None:
        """Take over the records of a file with the same variables, whose header may be another."""
        if extent["record_bytes"] != self._record_bytes:
            raise DartError(f"its records are not those of {self.known_as.name}. Start the run again.", path)
        length = extent["records"] * self._record_bytes
        with path.open("rb") as source, self._adding(extent["records"]) as file:
            source.seek(extent["start"])
            for done in range(0, length, LARGE_RECORD_BYTES):
                file.write(source.read(min(LARGE_RECORD_BYTES, length - done)))

    @contextmanager
    def _adding(self, count: int) -> Iterator[BinaryIO]:
        """Open the file at the end of its records, and afterwards make its header count so many more."""
        try:
            with self.path.open("r+b") as file:
                file.seek(self._start + self.records * self._record_bytes)
                yield file
                self.records += count
                file.seek(RECORD_COUNT_OFFSET)
                file.write(self.records.to_bytes(4, "big"))
        except OSError as error:
            raise write_failure(error, self.known_as) from error

    def _define(self, dataset: Dataset) -> None:
        model, members = self.model, max(1, sum(isinstance(copy, int) for copy in self.copies))
        dataset.createDimension("member", members)
        dataset.createDimension("time", None)
        model.write_domain_metadata(dataset, 0)
        labels = [f"ensemble member {number:6d}" for number in range(1, members + 1)]
        write_lines(dataset, "MemberMetadata", ("member", "metadatalength"), labels, LABEL_LENGTH)
        lines = model.namelist.text.splitlines() or [""]
        write_lines(dataset, "inputnml", ("NMLnlines", "NMLlinelen"), lines, NAMELIST_WIDTH)
        time = dataset.createVariable("time", "f8", ("time",))
        time.setncatts({"long_name": "time", "calendar": model.calendar, "units": dart_time.TIME_UNITS[model.calendar]})
        for field in model.joined_fields:
            define_field(dataset, field, field.name, "f8", ("time", "member"), False)
        for copy in self.copies:
            for field in model.joined_fields if isinstance(copy, str) else ():
                define_field(dataset, field, f"{field.name}_{copy}", "f8", ("time",), "inf_" in str(copy))

    def append(self, times: Indices, values: Iterable[Matrix]) -> None:
        """Add records. `values` yields each of `copies` in turn, a row for each time."""
        with self._adding(len(times)) as file:
            start = file.tell()
            if self._record_bytes > LARGE_RECORD_BYTES and len(times) == 1:
                parts = self._pieces(times, values)
            else:
                parts = [(0, self._assembled(times, values))]
            for offset, piece in parts:
                file.seek(start + offset)
                file.write(piece.data)

    def _parts(self, times: Indices, values: Iterable[Matrix]) -> Iterable[tuple[str, int, Matrix]]:
        """Yield the parts of the records as (variable, member, a row of values for each time)."""
        yield "time", 0, dart_time.to_days(times)[:, None]
        if 0 not in self.copies:  # DART leaves room for one member, and never writes it
            for field in self.model.joined_fields:
                yield field.name, 0, np.broadcast_to(default_fillvals["f8"], (len(times), field.size))
        for copy, rows in zip(self.copies, values, strict=True):
            for field in self.model.joined_fields:
                stored = with_marks(rows[:, self.model.slices[field.key]], field.attributes)
                yield (field.name, copy, stored) if isinstance(copy, int) else (f"{field.name}_{copy}", 0, stored)

    def _offset(self, name: str, member: int, rows: Matrix) -> int:
        return self._offsets[name] + 8 * member * rows.shape[1]

    def _pieces(self, times: Indices, values: Iterable[Matrix]) -> Iterable[tuple[int, Matrix]]:
        """Yield one large record as (offset, bytes) in pieces, so that no rank ever holds the whole ensemble."""
        for name, member, rows in self._parts(times, values):
            for piece in pieces(rows.shape[1]):
                yield self._offset(name, member, rows) + 8 * piece.start, rows[:, piece].astype(">f8", order="C")

    def _assembled(self, times: Indices, values: Iterable[Matrix]) -> Matrix:
        records = np.zeros((len(times), self._record_bytes), np.uint8)
        for name, member, rows in self._parts(times, values):
            offset = self._offset(name, member, rows)
            records[:, offset : offset + 8 * rows.shape[1]].view(">f8")[:] = rows
        return records


def write_lines(dataset: Dataset, name: str, dimensions: tuple[str, str], lines: list[str], width: int) -> None:
    """Add a variable of text, with each line cut or padded to `width` bytes."""
    text = b"".join(line.encode()[:width].ljust(width) for line in lines)
    characters = np.frombuffer(text, "S1").reshape(len(lines), width)
    for dimension, length in zip(dimensions, characters.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, length)
    dataset.createVariable(name, "S1", dimensions)[:] = characters


def write_members(path: Path, known_as: Path, model: StateStructure, states: Matrix, time: int = 0) -> None:
    """Write a whole file of these states, of shape (members, variables), at one time."""
    SingleFile(path, known_as, model, [*range(len(states))]).append(np.array([time]), states[:, None])
