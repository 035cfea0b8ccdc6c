"""The numbers for plots in observation space, straight from an obs_seq.final, without obs_diag or a truth."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dart_py.diagnostics.obs_diag.bins import Layers
from dart_py.diagnostics.plots.obs_panels import NOTHING_ALOFT, Region, Scored, layer_name
from dart_py.diagnostics.plots.selection import Days, Names, Unavailable, choose_names, choose_times
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import binned_scores, is_scored, observed_sides, type_index
from dart_py.location.locations import Vertical
from dart_py.namelist.groups.obs_tools import ObsDiagNml
from dart_py.obs_def.quality_control import BAD_INPUT_QC, NOT_IN_NAMELIST, OUTLIER
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import DartError

MOST_BINS, FEWEST_IN_BIN = 200, 10
ROWS_AT_ONCE = 2**16
VERTICALS = {Vertical.PRESSURE: ("plevel", 0.01), Vertical.HEIGHT: ("hlevel", 1.0), Vertical.LEVEL: ("mlevel", 1.0)}


class FromFinal:
    """The chosen observations of a run. Each method returns the times that it covers, and a panel for each type."""

    subject, units = "the observations", "the observations' units"

    def __init__(self, result: RunData, types: Names, region: Region, days: Days) -> None:
        if not result.has_observations:
            raise Unavailable("there is no such file. Run filter again.", result.final_path)
        if not result.observations.sizes["observation"]:
            raise Unavailable("it holds no observations. Run filter on some.", result.final_path)
        self.result, self.types, self.region, self.days = result, types, region, days

    def evolution(self, level: int | None) -> tuple[Vector, dict[str, Scored]]:
        observations, panels = self._chosen(aloft=level is not None), {}
        for name, part in _by_type(observations, self.types).items():
            remarks = []
            if level is not None:
                part, layer = in_layer(self.result, part, level)
                remarks.append(layer)
                if not part.sizes["observation"]:
                    continue
            times, cycle = np.unique(part["time"].values, return_inverse=True)
            most = min(MOST_BINS, max(len(cycle) // FEWEST_IN_BIN, 1))
            bins = cycle // (length := -(-len(times) // most))
            remarks += [f"{length} times to a point"] * (length > 1)
            centres = np.bincount(bins, part["time"].values) / np.bincount(bins)
            panels[name] = _scored(part, bins, centres)._replace(remark=", ".join(remarks))
        return observations["time"].values, panels

    def profile(self) -> tuple[Vector, dict[str, Scored]]:
        observations, panels = self._chosen(spin_up=True, aloft=True), {}
        for name, part in _by_type(observations, self.types).items():
            dimension, middles, layers = _layered(self.result, part)
            inside = layers >= 0
            panels[name] = _scored(part.isel(observation=inside), layers[inside], middles)._replace(dimension=dimension)
        return observations["time"].values, panels

    def ranks(self) -> tuple[Vector, dict[str, Indices]]:
        if self.result.observations.sizes.get("member", 0) < 2:
            raise Unavailable("obs_seq.final has no members. Set num_output_obs_members to ens_size and run again.")
        observations = self._chosen(spin_up=True, members=True)
        panels = {name: _rank_counts(part) for name, part in _by_type(observations, self.types).items()}
        return observations["time"].values, panels

    def _chosen(self, spin_up: bool = False, aloft: bool = False, members: bool = False) -> xr.Dataset:
        unwanted = ["posterior_members", *["prior_members"] * (not members)]
        observations = self.result.observations.drop_vars(unwanted, errors="ignore")
        if spin_up and self.days is None:
            observations = observations.isel(observation=observations["time"].values >= self.result.end_of_spin_up())
        observations = select(observations, self.days, self.region)
        return where_aloft(observations) if aloft else observations


def select(observations: xr.Dataset, days: Days, region: Region) -> xr.Dataset:
    """Keep the observations within these days and this region. None keeps all."""
    if days is not None:
        observations = observations.isel(observation=choose_times(observations["time"].values, days))
    return observations if region is None else observations.isel(observation=_within(observations, region))


def where_aloft(observations: xr.Dataset) -> xr.Dataset:
    """Keep the observations that have a pressure, a height or a model level."""
    is_aloft = np.isin(observations.get("which_vertical", Vertical.UNDEFINED), list(VERTICALS))
    if not is_aloft.any():
        raise Unavailable(NOTHING_ALOFT)
    return observations.isel(observation=is_aloft)


def in_layer(result: RunData, part: xr.Dataset, level: int) -> tuple[xr.Dataset, str]:
    """Return those of one type's observations that lie in a layer, counted from 0, and that layer's name."""
    dimension, middles, layers = _layered(result, part)
    return part.isel(observation=layers == level), layer_name(dimension, middles, level)


def _layered(result: RunData, part: xr.Dataset) -> tuple[str, Vector, Indices]:
    """Sort observations into layers of their commonest vertical coordinate.

    Returns that coordinate's name, the layers' middles, and each observation's layer or -1.
    """
    which = part["which_vertical"].values.astype(int)
    vertical = Vertical(int(np.bincount(which).argmax()))
    dimension, factor = VERTICALS[vertical]
    values = factor * part["vertical"].values
    layers = _layers(result, dimension, values[which == vertical])
    return dimension, layers.middles, np.where(which == vertical, layers.index(values), -1)


def _scored(part: xr.Dataset, bins: Indices, centres: Vector) -> Scored:
    scores = {side: binned_scores(part, side, bins, len(centres)) for side in observed_sides(part)}
    possible = ~np.isin(part["qc"].values, (NOT_IN_NAMELIST, BAD_INPUT_QC))
    return Scored(centres, scores, np.bincount(bins[possible], minlength=len(centres)))


def _rank_counts(part: xr.Dataset) -> Indices:
    """Count the observations' ranks. Outliers are included, or too little spread would hide itself."""
    rows = np.flatnonzero(is_scored(part, "prior") | (part["qc"].values == OUTLIER))
    members, value, variance = (part[key].values for key in ("prior_members", "value", "error_variance"))
    counts, rng = np.zeros(members.shape[1] + 1, np.int64), np.random.default_rng(0)
    for some in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
        noise = np.sqrt(variance[some, None]) * rng.standard_normal((len(some), members.shape[1]))
        counts += np.bincount((members[some] + noise < value[some, None]).sum(axis=1), minlength=len(counts))
    return counts


def _within(observations: xr.Dataset, region: Sequence[float] | str) -> np.ndarray:
    if isinstance(region, str):
        raise DartError("regions have names only in an obs_diag_output.nc. Name that file, or give the region's edges.")
    if "position" in observations and len(region) == 2:
        inside = _on_arc(observations["position"].values, region[0], region[1], 1.0)
    elif "lon" in observations and len(region) == 4:
        lat = observations["lat"].values.round(9)
        inside = (
            _on_arc(observations["lon"].values, region[0], region[1], 360.0) & (region[2] <= lat) & (lat <= region[3])
        )
    else:
        raise DartError("a region is START END on the circle, and WEST EAST SOUTH NORTH on the sphere. Correct it.")
    if not inside.any():
        raise DartError("no observation lies in this region. Widen it.")
    return inside


def _on_arc(values: Vector, start: float, end: float, period: float) -> np.ndarray:
    """Mark the values on the arc from start to end. Both ends belong to it, whatever the rounding."""
    length = period if end - start >= period else (end - start) % period
    return (values - start + 1e-9) % period <= length + 2e-9


def _by_type(observations: xr.Dataset, types: Names) -> dict[str, xr.Dataset]:
    """Split the observations by type: those asked for, or else the commonest that the ensemble estimated."""
    names, index = type_index(observations)
    counts = np.bincount(index[np.isfinite(observations["prior_mean"].values)], minlength=len(names))
    known = [names[k] for k in np.argsort(-counts, kind="stable") if counts[k]]
    if not known:
        raise Unavailable("the ensemble estimated none of these observations. `dart-py report` shows their QC.")
    chosen = choose_names("observations to plot of type", types, known)
    if len(names) == 1:
        return {chosen[0]: observations}
    return {name: observations.isel(observation=index == names.index(name)) for name in chosen}


def _layers(result: RunData, dimension: str, values: Vector) -> Layers:
    """Choose the layers. DART's stop at 100 hPa, 11 km and level 11, but ours go on to the highest observation."""
    entries = result.input_namelist()[ObsDiagNml]
    middles, edges = list(getattr(entries, dimension)), getattr(entries, f"{dimension}_edges")
    if not middles and not edges:
        middles = list(Layers.of(dimension, (), ()).middles)
        if dimension == "plevel":
            middles += [level for level in (70, 50, 30, 20, 10, 5, 2, 1) if 1.4 * level >= values.min()]
        else:
            step = middles[0] * max(1, int(values.max() / middles[0] / 20))
            middles = list(np.arange(0 if dimension == "hlevel" else 1, values.max() + 2 * step, step))
    return Layers.of(dimension, middles, edges)
