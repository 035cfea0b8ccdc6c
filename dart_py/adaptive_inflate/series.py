"""The numbers that methods estimate, cycle by cycle, and the file that also hands their last state to a later run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.state_io.datasets import open_dataset, write_dataset
from dart_py.state_io.format_versions import check_version
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import DartError

VERSION_ATTRIBUTE, FORMAT_VERSION = "dart_py_inflation_series_version", 1
COPIES_ATTRIBUTE = "inflation_copies"  # lists those that the same run's state files have, as "priorinf_mean"
LAST = "last_"  # starts the names of the variables that a later run reads


class History:
    """The value after each cycle of every number that is watched."""

    def __init__(self, times: Indices) -> None:
        self.times, self._done = times, np.zeros(1, np.int64)
        self.values: dict[str, Vector] = {}
        self._sources: dict[str, Vector] = {}

    def watch(self, name: str, live: Vector) -> None:
        """Keep a series of the first element of `live`, which its owner changes in place."""
        self._sources[name], self.values[name] = live, np.full(len(self.times), np.nan)

    def record(self, cycle: int) -> None:
        """Keep the value that each number has now."""
        for name, live in self._sources.items():
            self.values[name][cycle] = live[0]
        self._done[0] = cycle + 1

    def memory(self) -> dict[str, NDArray[Any]]:
        """Return the live arrays that a checkpoint holds."""
        series = {f"series_{name}": values for name, values in self.values.items()}
        return {**series, "series_length": self._done} if series else {}

    def series(self) -> dict[str, NDArray[Any]]:
        """Return copies of the times and the series, as far as the run has come."""
        columns: dict[str, NDArray[Any]] = {"time": self.times, **self.values} if self.values else {}
        return {name: values[: self._done[0]].copy() for name, values in columns.items()}


def write_series(
    path: Path,
    known_as: Path,
    series: dict[str, NDArray[Any]],
    last_state: dict[str, Vector],
    inflation_copies: list[str],
    calendar: dart_time.Calendar,
) -> None:
    """Write the series, and the carried arrays as they are at the end. `known_as` is the path that messages name."""
    with write_dataset(path, known_as) as dataset:
        dataset.setncattr(VERSION_ATTRIBUTE, np.int32(FORMAT_VERSION))
        dataset.setncattr(COPIES_ATTRIBUTE, " ".join(inflation_copies) or "none")
        if series:
            dataset.createDimension("time", len(series["time"]))
            for name, values in (series | {"time": dart_time.to_days(series["time"])}).items():
                dataset.createVariable(name, "f8", ("time",))[:] = values
            dataset["time"].setncatts({"calendar": calendar, "units": dart_time.TIME_UNITS[calendar]})
        for name, values in last_state.items():
            if (length := f"length_{len(values)}") not in dataset.dimensions:
                dataset.createDimension(length, len(values))
            dataset.createVariable(LAST + name, "f8", (length,))[:] = values


def read_last_state(path: Path, takers: dict[str, Callable[[Vector], bool]]) -> None:
    """Hand each carried array in an earlier run's file to the function of its name, which says whether it is fit."""
    with open_dataset(path) as dataset:
        check_version(dataset, VERSION_ATTRIBUTE, FORMAT_VERSION, "an earlier run's series_out_name")
        for name, take in takers.items():
            variable = dataset.variables.get(LAST + name)
            if variable is None:
                cure = "Use the methods of the run that wrote it, or leave series_in_name blank to start afresh."
                raise DartError(f"there is no '{LAST}{name}' to go on from. {cure}")
            values = variable[...]
            if not (variable.dtype == np.float64 and np.isfinite(values).all() and take(values)):
                cure = "Replace the file, or leave series_in_name blank."
                raise DartError(f"'{LAST}{name}' is damaged, or of another size than this run's. {cure}")
