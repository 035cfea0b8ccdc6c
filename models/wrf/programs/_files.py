"""Reading WRF's files, and changing one in place. This imports no model, since the tools start once for each member."""

from argparse import ArgumentTypeError
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
from netCDF4 import Dataset, Variable

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.errors import DartError

DATE_FORMAT = "%Y-%m-%d_%H:%M:%S"
GRAVITY = 9.81  # m/s², as in WRF
HYBRID = 2  # the value of HYBRID_OPT
STAGGERED_AXIS = {"U": -1, "V": -2, "W": -3, "PH": -3, "PHB": -3, "MAPFAC_U": -1, "MAPFAC_V": -2, "C1F": 0, "C2F": 0}
FLAT = ("MU", "MUB", "MAPFAC_M", "MAPFAC_U", "MAPFAC_V")
PROFILES = ("DNW", "C1H", "C2H", "C1F", "C2F")


class WrfFile:
    """The first time of a wrfinput file, which is read a field at a time. The file is open only while it is read."""

    def __init__(self, path: Path) -> None:
        self.path = require(path)
        with open_dataset(path) as dataset:
            self.names, self.attributes = set(dataset.variables), dict(dataset.__dict__)
            axes = ("bottom_top", "south_north", "west_east")
            if missing := [name for name in axes if name not in dataset.dimensions]:
                raise DartError(f"it has no dimension {missing[0]}. Give a wrfinput file.")
            self.shape = tuple(len(dataset.dimensions[name]) for name in axes)
        self.theta = "THM" if "THM" in self.names else "T"  # WRF 4 reads THM, and T is only a copy for other programs
        self.is_hybrid = np.array_equal(self.attributes.get("HYBRID_OPT", 0), HYBRID)

    def stored(self, name: str) -> Matrix:
        """Return a field in the file's own precision."""
        shape = list(self.shape[1:] if name in FLAT else self.shape[:1] if name in PROFILES else self.shape)
        if name in STAGGERED_AXIS:
            shape[STAGGERED_AXIS[name]] += 1
        with open_dataset(self.path) as dataset:
            return record(dataset, name, 0, tuple(shape))

    def __getitem__(self, name: str) -> Matrix:
        return self.stored(name).astype(float)

    def time(self) -> datetime:
        with open_dataset(self.path) as dataset:
            return dates(dataset, "Times")[0]

    def spacing(self, name: str) -> float:
        """Return the attribute DX or DY, in metres."""
        value = np.ravel(self.attributes.get(name, ""))
        if value.shape != (1,) or value.dtype.kind not in "fiu" or not 0 < value[0] < np.inf:
            raise DartError(f"its global attribute {name} is not a positive number. Give a wrfinput file.", self.path)
        return float(value[0])

    def base_heights(self) -> Matrix:
        """Return the heights of the mass points in the base state, in metres: (levels, rows, columns)."""
        geopotential = self["PHB"]
        return (geopotential[:-1] + geopotential[1:]) / (2 * GRAVITY)


def require(path: Path) -> Path:
    """Return the path of a file that must be there."""
    if not path.is_file():
        raise DartError("there is no such file. Copy or link it to this name.", path)
    return path


def variable(dataset: Dataset, name: str) -> Variable:
    if name not in dataset.variables:
        raise DartError(f"it has no variable {name}. Give a whole file of WRF's, such as real.exe writes.")
    return dataset[name]


def record(dataset: Dataset, name: str, index: int, shape: tuple[int, ...]) -> Matrix:
    """Return one time of a variable, which must have this shape and no missing values."""
    stored = variable(dataset, name)
    if stored.shape[1:] != shape or stored.shape[0] <= index or np.dtype(stored.dtype).kind != "f":
        wanted = f"real numbers of the shape (times, {', '.join(map(str, shape))})"
        raise DartError(f"{name} has the shape {stored.shape}, but must be {wanted}. Give files of one grid.")
    values = np.asarray(stored[index])
    if not max(values.max(), -values.min()) < 1e30:
        raise DartError(f"{name} has missing values or NaN. Replace the file with a sound one.")
    return values


def dates(dataset: Dataset, name: str) -> list[datetime]:
    """Return the date of each of a variable's records."""
    stored = variable(dataset, name)
    stored.set_auto_chartostring(False)
    texts = [row.tobytes().decode("latin-1").strip("\0 ") for row in np.atleast_2d(stored[...])] or [""]
    try:
        return [datetime.strptime(text, DATE_FORMAT) for text in texts]
    except ValueError:
        raise DartError(f"{name} must hold dates like 2022-05-24_18:00:00. Correct the file.") from None


@contextmanager
def changing(path: Path, program: str) -> Iterator[Dataset]:
    """Open a copy of a file, which takes the file's place only if the block ends well."""
    folder = None
    if path.stat().st_nlink > 1:  # its other names get the new values only if it is written into, under a journal
        from dart_py.work_directory.recovery import finish_interrupted

        if (journal := finish_interrupted(folder := Path(), program)) is not None and journal.program == program:
            raise DartError(f"that run is now complete, and nothing more was done. To repeat it, run {program} again.")
    with Outputs(folder, program) as outputs, write_dataset(outputs.stage(path, path), path, new=False) as dataset:
        yield dataset


def real(text: str) -> float:
    """Read an argument that is a finite number, also as Fortran spells one: 1.5d0."""
    try:
        if np.isfinite(value := float(text.lower().replace("d", "e"))):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"'{text}' is not a finite number")
