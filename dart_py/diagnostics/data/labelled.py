"""States and observations as xarray datasets, under the names that DART's files use. Times are in days."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from netCDF4 import Dataset

from dart_py.diagnostics.data.stored_states import read_grid
from dart_py.model import Model
from dart_py.obs_def.quality_control import DART_QC
from dart_py.obs_sequence import ObsSequence
from dart_py.state_io.missing_values import MARK_ATTRIBUTES
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import MISSING, Indices, Matrix
from dart_py.utilities.dart_time import DAY, EPOCH, LAST_DATE, TIME_UNITS, are_dates, to_days

LOCATION_NAMES = {"loc1d": ["position"], "loc3d": ["lon", "lat", "vertical", "which_vertical"], "loc3Dxyz": [*"xyz"]}


class Collector:
    """A destination for a `BatchRecorder` that keeps one stage's states in memory, in place of a file."""

    def __init__(self, model: Model, copies: list[Copy]) -> None:
        self.model, self.copies = model, copies
        self._times = [np.empty(0, np.int64)]
        self._values: list[list[Matrix]] = [[np.empty((0, model.size))] for _ in copies]

    def __call__(self, times: Indices, values: Iterable[Matrix]) -> None:
        self._times.append(times)
        for kept, rows in zip(self._values, values, strict=True):
            kept.append(rows.copy())

    def states(self, copy: Copy) -> Matrix:
        """Return all that was recorded of one member or statistic, with the shape (times, variables)."""
        return np.concatenate(self._values[self.copies.index(copy)])

    def dataset(self) -> xr.Dataset:
        """Return all that was recorded, with the variables that the stage's file would have."""
        members = [self.states(copy) for copy in self.copies if isinstance(copy, int)]
        arrays = {f"_{copy}": self.states(copy) for copy in self.copies if isinstance(copy, str)}
        return state_dataset(
            self.model, np.concatenate(self._times), ({"": np.stack(members, axis=1)} if members else {}) | arrays
        )


def state_dataset(model: Model, times: Indices, arrays: dict[str, Matrix]) -> xr.Dataset:
    """Cut state vectors into the model's fields, and label them with its grid and these times (in seconds).

    Each array has the shape (times, variables) or (times, members, variables). Its key is the suffix that it adds to a
    field's name: "_mean" makes T_mean, and "" makes T itself.
    """
    with Dataset("metadata", "w", diskless=True) as file:
        model.write_domain_metadata(file, 0)
        file.set_auto_maskandscale(False)
        dataset = read_grid(file)
    dataset.coords["time"] = ("time", to_days(times), {"units": TIME_UNITS[model.calendar]})
    for suffix, values in arrays.items():
        for field in model.joined_fields:
            shaped = values[..., model.slices[field.key]].reshape(*values.shape[:-1], *field.shape)
            dataset[field.name + suffix] = ((*("time", "member")[: values.ndim - 1], *field.dimensions), shaped)
            if "inf_" not in suffix:
                dataset[field.name + suffix].attrs = {
                    k: v for k, v in field.attributes.items() if k not in MARK_ATTRIBUTES
                }
    return dataset


def on_calendar(dataset: xr.Dataset) -> bool:
    """Say whether a dataset's days count from 1601. Its units may tell, and otherwise the size of the times does."""
    if "time" not in dataset.variables:
        return False
    return str(dataset["time"].attrs.get("units")).startswith("days since 1601-") or are_dates(dataset["time"].values)


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    """Add the coordinate `date`, which has the dataset's times as dates, to the second.

    It gets no index: a second index along time would keep xarray from aligning datasets of different times.
    """
    if "time" not in dataset.variables or "date" in dataset.variables:
        return dataset
    days = dataset["time"].values
    known = np.abs(days) < LAST_DATE  # a run that was killed may have left a fill value
    dates = np.datetime64(EPOCH, "s") + np.rint(np.where(known, days, 0) * DAY).astype(np.int64)
    return dataset.assign_coords(date=(dataset["time"].dims, np.where(known, dates, np.datetime64("NaT"))))


def observation_dataset(sequence: ObsSequence) -> xr.Dataset:
    """Label a sequence's observations, in time order. Missing values become NaN, and angles degrees."""
    order = sequence.time_order()
    table = np.where(sequence.copies == MISSING, np.nan, sequence.copies)[order]
    copies = dict(zip(sequence.copy_names, table.T, strict=True))
    numbers, index = np.unique(sequence.types[order], return_inverse=True)
    names = np.array([sequence.type_names.get(number, "IDENTITY") for number in numbers.tolist()], dtype=object)
    columns = {
        "time": to_days(sequence.times[order]),
        "type": names[index],
        "error_variance": sequence.error_variances[order],
    }
    for name, values in zip(
        LOCATION_NAMES[sequence.locations.kind], sequence.locations.coordinates[order].T, strict=True
    ):
        columns[name] = np.degrees(values) if name in ("lon", "lat") else values
    if value := next((name for name in copies if "observation" in name), None):
        columns["value"] = copies[value]
    if "truth" in copies:
        columns["truth"] = copies["truth"]
    if DART_QC in sequence.qc_names:
        columns["qc"] = sequence.qc[order, sequence.qc_names.index(DART_QC)].astype(int)
    dataset = xr.Dataset({name: ("observation", values) for name, values in columns.items()})
    for side in ("prior", "posterior"):
        for statistic in ("mean", "spread"):
            if f"{side} ensemble {statistic}" in copies:
                dataset[f"{side}_{statistic}"] = ("observation", copies[f"{side} ensemble {statistic}"])
        if members := [values for name, values in copies.items() if name.startswith(f"{side} ensemble member")]:
            dataset[f"{side}_members"] = (("observation", "member"), np.stack(members, axis=1))
    return dataset
