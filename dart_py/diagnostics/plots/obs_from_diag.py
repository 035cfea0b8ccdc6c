"""The numbers for plots in observation space, from an obs_diag_output.nc (ours or Fortran's)."""

from pathlib import Path

import numpy as np
import xarray as xr
from netCDF4 import Variable

from dart_py.diagnostics.plots.obs_panels import LAYER_AXES, NOTHING_ALOFT, Region, Scored, layer_name
from dart_py.diagnostics.plots.selection import Days, Names, Unavailable, choose_names, choose_times
from dart_py.state_io.datasets import open_dataset
from dart_py.utilities.arrays import MISSING, Indices, Vector
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

SIDES = {"prior": "guess", "posterior": "analy"}
RANKS = "_guess_RankHist"


class FromObsDiag:
    """One region's statistics from an obs_diag_output.nc, with the same methods as `FromFinal`."""

    units = "obs_diag's units"

    def __init__(self, path: Path, types: Names, region: Region, days: Days) -> None:
        self.path, self.types, self.days = path, types, days
        with open_dataset(path) as file:
            if not {"CopyMetaData", "region_names", "time"} <= file.variables.keys():
                raise DartError("obs_diag did not write it. Name an obs_diag_output.nc, an obs_seq.final or a folder.")
            regions = _names(file["region_names"])
            if not isinstance(region, str | None):
                raise DartError(f"obs_diag has settled its regions. Give the name of one: {', '.join(regions)}.")
            name = choose_names("region", region, regions)[0]
            self._skipped_days = float(np.dot(getattr(file, "time_to_skip", [0] * 6)[2:], [DAY, 3600, 60, 1])) / DAY
            self.subject = f"the observations ({name})"
            variables = {
                key: xr.Variable(variable.dimensions, variable[...]).isel(region=regions.index(name))
                for key, variable in file.variables.items()
                if "region" in variable.dimensions[1:]
            }
            coordinates = {key: file[key][:] for key in ("time", *LAYER_AXES) if key in file.variables}
            whole = xr.Dataset(variables, {**coordinates, "copy": _names(file["CopyMetaData"])})
        self.data = whole.isel(time=choose_times(whole["time"].values, days))

    def evolution(self, level: int | None) -> tuple[Vector, dict[str, Scored]]:
        panels = {}
        for name in self._types("_guess", aloft=level is not None):
            sides, remark = self._sides(name), ""
            if level is not None:
                dimension = _layers_of(sides["prior"])
                remark = layer_name(dimension, self.data[dimension].values, level)
                sides = {side: copies.isel({dimension: level}) for side, copies in sides.items()}
            panels[name] = _pooled(sides, "time")._replace(remark=remark)
        return self.data["time"].values, {name: panel for name, panel in panels.items() if panel.possible.any()}

    def profile(self) -> tuple[Vector, dict[str, Scored]]:
        """Return each type's scores by layer. Without `days` they are obs_diag's own, which omit its time_to_skip."""
        panels = {}
        for name in self._types("_guess", aloft=True):
            sides = self._sides(name, "VP" if self.days is None and f"{name}_VPguess" in self.data else "")
            dimension = _layers_of(sides["prior"])
            panels[name] = _pooled(sides, dimension)._replace(dimension=dimension)
        times = self.data["time"].values
        first = min(times[0] + self._skipped_days * (self.days is None), times[-1])
        return times[choose_times(times, (first, times[-1]))], panels

    def ranks(self) -> tuple[Vector, dict[str, Indices]]:
        if not any(str(name).endswith(RANKS) for name in self.data):
            cure = "Set num_output_obs_members for filter, and create_rank_histogram for obs_diag."
            raise Unavailable(f"it has no rank histograms. {cure}", self.path)
        counts = {name: self.data[name + RANKS].clip(min=0) for name in self._types(RANKS)}
        return self.data["time"].values, {name: _sum_to(values, "rank_bins") for name, values in counts.items()}

    def _sides(self, name: str, kind: str = "") -> dict[str, xr.DataArray]:
        keys = {side: f"{name}_{kind}{word}" for side, word in SIDES.items()}
        return {side: self.data[key].astype(float) for side, key in keys.items() if key in self.data}

    def _types(self, ending: str, aloft: bool = False) -> list[str]:
        """List the types asked for, or else the commonest."""
        names = [str(key).removesuffix(ending) for key in self.data if str(key).endswith(ending)]
        if aloft and not (names := [name for name in names if _layers_of(self.data[name + ending])]):
            raise Unavailable(NOTHING_ALOFT, self.path)
        counts = {name: float(self.data[f"{name}_guess"].sel(copy="Nposs").clip(min=0).sum()) for name in names}
        if not (known := sorted(filter(counts.__getitem__, names), key=counts.__getitem__, reverse=True)):
            raise Unavailable("it has no observations in this region at these times. Choose others.", self.path)
        return choose_names("observations to plot of type", self.types, known)


def _names(variable: Variable) -> list[str]:
    return [row.tobytes().decode(errors="replace").strip(" \0") for row in variable[:]]


def _layers_of(copies: xr.DataArray) -> str:
    return next((dimension for dimension in LAYER_AXES if dimension in copies.dims), "")


def _sum_to(values: xr.DataArray, dimension: str) -> np.ndarray:
    return values.sum([other for other in values.dims if other != dimension]).values


def _pooled(sides: dict[str, xr.DataArray], dimension: str) -> Scored:
    """Pool the bins over all other dimensions. Weighted by their counts, they give what the observations would."""
    scores = {}
    for side, copies in sides.items():
        copies = copies.where(copies != MISSING)
        used = copies.sel(copy="Nused")
        count = _sum_to(used, dimension)
        scores[side] = {"count": count}
        for score, copy, power in (("rmse", "rmse", 2), ("total_spread", "totalspread", 2), ("bias", "bias", 1)):
            total = _sum_to(used * copies.sel(copy=copy) ** power, dimension)
            scores[side][score] = (total / np.where(count > 0, count, np.nan)) ** (1 / power)
    prior = sides["prior"].clip(min=0)
    left_out = [name for name in ("N_DARTqc_5", "N_DARTqc_6") if name in prior["copy"].values]
    possible = _sum_to(prior.sel(copy="Nposs") - prior.sel(copy=left_out).sum("copy"), dimension)
    return Scored(prior[dimension].values.astype(float), scores, possible.astype(np.int64))
