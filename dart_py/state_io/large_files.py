"""Writing a large state to a classic netCDF file. The library lays the file out, and the values go straight to disk."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from netCDF4 import Dataset

from dart_py.ensemble_manager.outputs import write_failure
from dart_py.state_io.classic_header import encoded_text, variable_offsets
from dart_py.state_io.datasets import write_dataset
from dart_py.state_io.direct_access import Stretch, find_stretch
from dart_py.state_io.missing_values import find_marks, marks_of, nan_to_mark
from dart_py.state_io.reading import SLAB_VALUES, locate, mask_of
from dart_py.state_io.structure import Field, StateStructure
from dart_py.utilities.arrays import Vector

PLACEHOLDER = "<description>".ljust(256)  # no description of a file may be longer

Clamp = Callable[[Field, Vector], Vector]  # changes some of a field's values on their way to a file


class DirectField(NamedTuple):
    """A field, the place of its values in a file, and the numbers that mean "missing" there."""

    field: Field
    stretch: Stretch
    marks: list[float]


def find_direct_fields(dataset: Dataset, path: Path, fields: list[Field]) -> dict[str, DirectField]:
    """Find the fields that can be written without the library, by their keys. Define nothing in the file afterwards."""
    if not dataset.data_model.startswith("NETCDF3"):
        return {}
    dataset.sync()
    offsets, found = variable_offsets(path), {}
    for field in fields:
        variable, index, _ = locate(dataset, field, field.name)
        stretch = find_stretch(offsets, variable, index)
        if stretch is not None and stretch.dtype.kind == "f" and 0 not in variable.shape:
            found[field.key] = DirectField(field, stretch, marks_of(variable))
    return found


class BlankFile:
    """A new file that lacks only its fields' values and its description, kept in memory.

    The library rewrites the header at each definition, and reads megabytes whenever it opens a file. So it makes one
    file, and those of the other members are copies.
    """

    def __init__(self, path: Path, known_as: Path, define: Callable[[str, Dataset], None], fields: list[Field]) -> None:
        """Have `define`, which is given a description, make the file at `path`. Errors call it `known_as`."""
        with write_dataset(path, known_as) as dataset:
            define(PLACEHOLDER, dataset)
        with write_dataset(path, known_as, new=False) as dataset:  # closing has given the file its full length
            self.fields = find_direct_fields(dataset, path, fields)
        self._size = path.stat().st_size
        first_data = min(start for start, _ in variable_offsets(path).values())
        holes = sorted((s.start, s.start + field.size * s.dtype.itemsize) for field, s, _ in self.fields.values())
        with path.open("rb") as file:
            self._header, self._others = file.read(first_data), {}
            for start, stop in [*holes, (self._size, self._size)]:
                position = file.tell()
                self._others[position] = file.read(start - position)
                file.seek(stop)

    def write(self, path: Path, description: str) -> None:
        """Make such a file. A header may end before the data begin, so a shorter description moves nothing."""
        header = self._header.replace(encoded_text(PLACEHOLDER), encoded_text(description), 1)
        if len(header) > len(self._header):
            raise ValueError(f"a file's description may have {len(PLACEHOLDER)} characters")
        path.unlink(missing_ok=True)  # some file systems hurry a file to disk if it is emptied and written again
        with path.open("wb") as file:
            file.write(header.ljust(len(self._header), b"\0"))
            for position, data in self._others.items():
                file.seek(position)
                file.write(data)
            file.truncate(self._size)


def write_direct_fields(
    path: Path,
    known_as: Path,
    model: StateStructure,
    state: Vector,
    fields: Iterable[DirectField],
    is_new: bool,
    clamp: Clamp | None,
) -> None:
    """Store these fields of a state in a file that the library has closed.

    NaN becomes the variable's mark for a missing value. Where the file already lacks a value too, it keeps its bits.
    """
    try:
        with path.open("r+b") as file:
            for field, stretch, marks in fields:
                values, mask = state[model.slices[field.key]], None if is_new else mask_of(model, field)
                for first in range(0, field.size, SLAB_VALUES):
                    part = slice(first, min(first + SLAB_VALUES, field.size))
                    piece = values[part] if clamp is None else clamp(field, values[part])
                    stored = np.empty(part.stop - first, stretch.dtype)
                    if piece.shape != stored.shape:
                        raise ValueError(f"the state is too short for {field.key}")
                    if nan_to_mark(piece, marks[0], stored) and not is_new:
                        old = stretch.read(file, part)
                        was_missing = find_marks(old, marks) | (mask is not None and mask[part])
                        np.copyto(stored, old, where=np.isnan(piece) & was_missing)
                    stretch.write(file, first, stored)
    except OSError as error:
        raise write_failure(error, known_as) from error
