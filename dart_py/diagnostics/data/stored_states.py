"""State files as labelled datasets, from one file for a stage or one for each copy. Large ensembles stay on disk."""

import contextlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import Dataset, Variable, default_fillvals
from xarray.backends import BackendArray
from xarray.core import indexing

from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.missing_values import find_marks, marks_of
from dart_py.state_io.old_diagnostics import AXES, LABELS, MEMBER_LABEL, TRUTH_LABEL, VECTOR
from dart_py.state_io.structure import domain_suffix
from dart_py.utilities import dart_time
from dart_py.utilities.errors import DartError

STATISTICS = ("mean", "sd", "priorinf_mean", "priorinf_sd", "postinf_mean", "postinf_sd")
BYTES_READ_AT_ONCE = 2**25  # smaller ensembles are simply read


def field_names(stage: xr.Dataset) -> list[str]:
    """List the model's fields in a stage's dataset: "T" for T, T_mean and T_sd."""
    timed = [str(name) for name, values in stage.data_vars.items() if "time" in values.dims and values.ndim > 1]
    means = [name.removesuffix("_mean") for name in timed if name.endswith("_mean") and not name.endswith("inf_mean")]
    return means or [name for name in timed if "member" in stage[name].dims]


def read_dataset(path: Path) -> xr.Dataset:
    """Read a file that holds all times and copies. The empty member that DART may leave room for is dropped."""
    with open_dataset(path) as file:
        if "time" not in file.variables or file["time"].dimensions != ("time",):
            raise DartError("it has no 'time', so it is not a file that filter or perfect_model_obs wrote. Run again.")
        dataset = read_grid(file).assign_coords(time=("time", file["time"][:], _attributes(file["time"])))
        for name, variable in file.variables.items():
            if variable.dimensions[:1] != ("time",) or variable.ndim < 2 or not _is_real(variable):
                continue
            if variable.size and variable[(0,) * variable.ndim] == default_fillvals["f8"]:
                continue
            if "member" in variable.dimensions and 8 * variable.size > BYTES_READ_AT_ONCE:
                values: Any = indexing.LazilyIndexedArray(_Members([path], name, variable.shape, is_whole=True))
            else:
                values = _values(variable)
            dataset[name] = xr.Variable(variable.dimensions, values, _attributes(variable))
    return dataset


def read_copies(statistics: dict[str, Path], members: Sequence[Path]) -> xr.Dataset:
    """Read one time from a file for each statistic and member, into a dataset like that of `read_dataset`."""
    first = next(iter(statistics.values())) if statistics else members[0]
    with open_dataset(first) as file:
        dataset = read_grid(file).assign_coords(time=[_days(file)])
        fields = {name: _spatial(variable) for name, variable in _fields(file).items()}
        untimed = {name: file[name][...] for name, sizes in fields.items() if len(sizes) == file[name].ndim}
    if len(untimed) < len(fields):  # WRF's files also hold the terrain and the like, the same in each copy
        with open_dataset([first, *statistics.values()][-1]) as file:
            static = [name for name, own in untimed.items() if np.array_equal(own, file.variables.get(name, own))]
        fields = {name: sizes for name, sizes in fields.items() if name not in static}
    for suffix, path in statistics.items():
        with open_dataset(path) as file:
            for name, sizes in fields.items():
                values = _one_state(file, name, tuple(sizes.values()))
                dataset[f"{name}_{suffix}"] = (("time", *sizes), values[None], _attributes(file[name]))
    shapes = {name: (1, len(members), *sizes.values()) for name, sizes in fields.items() if members}
    small = {name: np.empty(shape) for name, shape in shapes.items() if 8 * np.prod(shape) <= BYTES_READ_AT_ONCE}
    for member, path in enumerate(members if small else ()):
        with open_dataset(path) as file:
            for name, values in small.items():
                values[0, member] = _one_state(file, name, shapes[name][2:])
    for name, shape in shapes.items():
        on_disk = indexing.LazilyIndexedArray(_Members(members, name, shape, is_whole=False))
        dataset[name] = xr.Variable(("time", "member", *fields[name]), small.get(name, on_disk))
    return dataset


def join_domains(domains: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return one dataset for a state's domains, in which the names of all but the first end in _d02, _d03 and so on.

    The statistics of a field keep their own endings: T_mean of the second domain becomes T_d02_mean.
    """
    joined = domains[0]
    for number, dataset in enumerate(domains[1:], start=1):
        names = {}
        for name in {*map(str, dataset.variables), *map(str, dataset.dims)} - {"time", "member"}:
            ending = max((f"_{end}" for end in STATISTICS if name.endswith(f"_{end}")), key=len, default="")
            names[name] = name.removesuffix(ending) + domain_suffix(number) + ending
        renamed = dataset.drop_vars("time").rename(names)
        joined = joined.assign_coords(renamed.coords).assign({name: renamed[name].variable for name in renamed})
    return joined


def read_old_dataset(path: Path, inflation: str | None) -> xr.Dataset:
    """Read an older release's Prior_Diag.nc or the like. Its inflation is "priorinf", "postinf" or not wanted."""
    suffixes = {LABELS["mean"]: "mean", LABELS["sd"]: "sd"}
    if inflation:
        suffixes |= {LABELS["inf_mean"]: f"{inflation}_mean", LABELS["inf_sd"]: f"{inflation}_sd"}
    with open_dataset(path) as file:
        if "CopyMetaData" not in file.variables or "time" not in file.variables:
            raise DartError("it lacks 'CopyMetaData' or 'time', so filter did not write it. Run filter again.")
        labels = [row.tobytes().decode(errors="replace").strip(" \0") for row in file["CopyMetaData"][:]]
        members = [k for k, label in enumerate(labels) if label.startswith((MEMBER_LABEL, TRUTH_LABEL))]
        dataset = read_grid(file).drop_vars("copy", errors="ignore").assign_coords(time=file["time"][:])
        for name, variable in file.variables.items():
            if variable.dimensions[:2] != ("time", "copy"):
                continue
            values, space, attributes = _values(variable), variable.dimensions[2:], _attributes(variable)
            if members:
                dataset[name] = (("time", "member", *space), values[:, members], attributes)
            for k in (k for k, label in enumerate(labels) if label in suffixes):
                dataset[f"{name}_{suffixes[labels[k]]}"] = (("time", *space), values[:, k].copy(), attributes)
        for today, (old, positions) in AXES.items():
            if old in dataset.dims and positions in file.variables:
                dataset = dataset.assign_coords({old: file[positions][:]}).rename(
                    {old: today.replace(VECTOR, "location")}
                )
    return dataset


class _Members(BackendArray):
    """One field's members, (time, member, ...), read only when they are indexed. No file stays open."""

    def __init__(self, paths: Sequence[Path], name: str, shape: tuple[int, ...], is_whole: bool) -> None:
        self.paths, self.name, self.is_whole = [path.absolute() for path in paths], name, is_whole
        self.shape, self.dtype = shape, np.dtype(float)
        self.stamps = [path.stat().st_mtime_ns for path in paths]

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        for path, stamp in zip(self.paths, self.stamps, strict=True):
            if not path.is_file() or path.stat().st_mtime_ns != stamp:
                raise DartError("it has changed since this result was read. Call Result.read again.", path)
        shape = np.broadcast_to(0.0, self.shape)[key].shape
        if 0 in shape:
            return np.empty(shape)
        if not self.is_whole:
            members = np.atleast_1d(np.arange(self.shape[1])[key[1]])
            return np.array([self._member(self.paths[member], key[2:]) for member in members]).reshape(shape)
        # The library is far quicker with whole records than with a few numbers from each.
        times, step = np.atleast_1d(np.arange(self.shape[0])[key[0]]), self._records_at_once()
        with open_dataset(self.paths[0]) as file:
            blocks = (times[start : start + step] for start in range(0, len(times), step))
            parts = [_values(file[self.name], block)[(slice(None), *key[1:])].copy() for block in blocks]
        return np.concatenate(parts).reshape(shape)

    def _records_at_once(self) -> int:
        return max(1, BYTES_READ_AT_ONCE // (8 * int(np.prod(self.shape[1:]))))

    def _member(self, path: Path, key: tuple[Any, ...]) -> np.ndarray:
        with open_dataset(path) as file:
            return _one_state(file, self.name, self.shape[2:])[key].copy()


def _is_real(variable: Variable) -> bool:
    return np.dtype(variable.dtype).kind == "f"


def _attributes(item: Dataset | Variable) -> dict[str, Any]:
    return {name: value for name, value in item.__dict__.items() if name not in ("_FillValue", "missing_value")}


def _values(variable: Variable, key: Any = ...) -> np.ndarray:
    values = np.asarray(variable[key], float)
    values[find_marks(values, marks_of(variable))] = np.nan
    return values


def _is_angle(variable: Variable) -> bool:
    return str(getattr(variable, "units", "")).startswith("degrees_")


def read_grid(file: Dataset) -> xr.Dataset:
    """Read each dimension's coordinate: the variable of its name, or else a longitude or latitude along it."""
    axes = [v for v in file.variables.values() if v.ndim == 1 and _spatial(v) and np.dtype(v.dtype).kind in "fiu"]
    chosen = [*filter(_is_angle, axes), *(v for v in axes if v.dimensions == (v.name,))]
    coordinates = {v.dimensions[0]: (v.dimensions, v[:], _attributes(v)) for v in chosen}
    return xr.Dataset(coords=coordinates, attrs=_attributes(file))


def _spatial(variable: Variable) -> dict[str, int]:
    """Return a variable's dimensions in space. In the files that filter makes, ROMS's ocean_time is not unlimited."""
    dimensions = [d for d in variable.get_dims() if not (len(d) == 1 and d.name.endswith("_time"))]
    return {d.name: len(d) for d in dimensions if not d.isunlimited() and d.name.lower() not in ("time", "member")}


def _fields(file: Dataset) -> dict[str, Variable]:
    """Find a file's fields. They have several dimensions, whereas what describes the grid has one or none."""
    candidates = {
        name: variable
        for name, variable in file.variables.items()
        if _is_real(variable) and _spatial(variable) and not _is_angle(variable) and name not in file.dimensions
    }
    return {name: variable for name, variable in candidates.items() if variable.ndim > 1} or candidates


def _one_state(file: Dataset, name: str, shape: tuple[int, ...]) -> np.ndarray:
    if name not in file.variables or tuple((spatial := _spatial(file[name])).values()) != shape:
        raise DartError(f"it lacks the '{name}' of this stage's other files. Remove it, or run filter again.")
    return _values(file[name], tuple(slice(None) if d in spatial else -1 for d in file[name].dimensions))


def _days(file: Dataset) -> float:
    """Read the time of a file that holds one state, or 0 if it has none. CAM, WRF and MPAS give dates."""
    for calendar in ("none", "gregorian"):
        with contextlib.suppress(DartError):
            if "datesec" not in file.variables:
                return dart_time.to_days(dart_time.read_time_variable(file, calendar))
    for name in {"Times", "xtime"} & file.variables.keys():
        with contextlib.suppress(IndexError, ValueError):
            file[name].set_auto_chartostring(False)
            text = file[name][-1].tobytes().decode().strip("\0 ")
            return dart_time.to_days(dart_time.from_date(datetime.strptime(text, "%Y-%m-%d_%H:%M:%S")))
    with contextlib.suppress(IndexError, ValueError):
        date, seconds = (int(file[name][...].flat[-1]) for name in ("date", "datesec"))
        return dart_time.to_days(dart_time.from_date(datetime.strptime(f"{date:08d}", "%Y%m%d")) + seconds)
    return 0.0
