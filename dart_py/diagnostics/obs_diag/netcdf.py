"""What the netCDF files of obs_diag and obs_seq_to_netcdf share."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset
from numpy.typing import ArrayLike

from dart_py.obs_def.obs_types import CIRCLE_TYPES
from dart_py.obs_sequence.table import ObsSequence
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities.arrays import Indices
from dart_py.utilities.version import __version__

STRING_LENGTH = 32
HIGHEST_KEPT_NUMBER = 2000
UNUSED = ""


class TypeTable:
    """The observation types of all files, numbered from 1. A type keeps its file's number unless that is taken."""

    def __init__(self, location_kind: str) -> None:
        self.names = list(CIRCLE_TYPES) if location_kind == "loc1d" else []

    def number(self, name: str, wish: int = 0) -> int:
        """Return a type's number. A new type gets the number `wish` if that is free."""
        if name not in self.names:
            if 1 <= wish <= HIGHEST_KEPT_NUMBER:
                self.names += [UNUSED] * (wish - len(self.names))
            if 1 <= wish <= len(self.names) and self.names[wish - 1] == UNUSED:
                self.names[wish - 1] = name
            else:
                self.names.append(name)
        return self.names.index(name) + 1

    def numbers(self, sequence: ObsSequence) -> Indices:
        """Return each observation's type in this table's numbers. Identity observations stay negative."""
        types = sequence.types.astype(np.int64)
        for own, name in sorted(sequence.type_names.items()):
            types[sequence.types == own] = self.number(name, own)
        return types


@contextmanager
def new_dataset(path: Path, program: str) -> Iterator[Dataset]:
    """Create a netCDF file with the attributes that say when, and by which program, it was written."""
    with write_dataset(path, path) as dataset:
        dataset.set_fill_off()
        dataset.createDimension("stringlength", STRING_LENGTH)
        created = time.strftime("YYYY MM DD HH MM SS = %Y %m %d %H %M %S")
        dataset.setncatts({"creation_date": created, f"{program}_source": f"dart-py {__version__}"})
        yield dataset


class Contents:
    """A file's variables, held until all are defined, because in netCDF-3 a late definition moves the data."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self._values: dict[str, np.ndarray] = {}

    def add(self, name: str, dimensions: Sequence[str], kind: str, values: ArrayLike, **attributes: Any) -> None:
        """Define a variable. A dimension that is not there yet takes its length from the values."""
        values = self._values[name] = np.asarray(values).astype(kind, copy=False)
        for dimension, length in zip(dimensions, values.shape, strict=True):
            if dimension not in self.dataset.dimensions:
                self.dataset.createDimension(dimension, length)
        fill = attributes.pop("_FillValue", None)
        variable = self.dataset.createVariable(name, kind, tuple(dimensions), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)

    def add_counter(self, name: str, count: int, **attributes: Any) -> None:
        self.add(name, [name], "i4", np.arange(1, count + 1), **attributes)

    def add_names(self, name: str, dimensions: Sequence[str], names: Sequence[str], **attributes: Any) -> None:
        length = len(self.dataset.dimensions[dimensions[1]])
        text = b"".join(name.encode().ljust(length)[:length] for name in names)
        self.add(name, dimensions, "S1", np.frombuffer(text, "S1").reshape(-1, length), **attributes)

    def write(self) -> None:
        for name, values in self._values.items():
            self.dataset[name][: len(values)] = values
