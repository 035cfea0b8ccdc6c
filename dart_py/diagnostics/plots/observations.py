"""Observation space, straight from obs_seq.final: there is no need to run obs_diag first, nor for a truth."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.arrays import Indices, Vector
from dart_py.diagnostics.obs_bins import Layers
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, plain
from dart_py.diagnostics.plots.selection import Days, Names, Source, Unavailable, as_result, choose_names, choose_times
from dart_py.diagnostics.result import Result
from dart_py.diagnostics.scores import binned_scores, is_scored, observed_sides, type_index
from dart_py.errors import DartError
from dart_py.location.locations import Vertical
from dart_py.namelist.groups.obs_tools import ObsDiagNml
from dart_py.obs_sequence.quality_control import BAD_INPUT_QC, NOT_IN_NAMELIST, OUTLIER

Region = Sequence[float] | None

MOST_BINS, FEWEST_IN_BIN = 200, 10
ROWS_AT_ONCE = 2**16
SCORES = {"rmse": ("RMSE", "-"), "total_spread": ("total spread", "--"), "bias": ("bias", ":")}
VERTICALS = {
    Vertical.PRESSURE: ("plevel", "pressure, hPa", 0.01),
    Vertical.HEIGHT: ("hlevel", "height, m", 1.0),
    Vertical.LEVEL: ("mlevel", "model level", 1.0),
}


def evolution(source: Source = ".", *, types: Names = None, region: Region = None, days: Days = None) -> Figure:
    """RMSE, total spread and bias against the observations in time, and how many were possible and used."""
    chosen = _by_type(_observations(as_result(source), region, days), types)
    span = np.sort([part["time"].values[end] for part in chosen.values() for end in (0, -1)])
    figure, panels = canvas.stacked("Against the observations", len(chosen), span)
    for axes, (name, part) in zip(panels, chosen.items(), strict=True):
        times, cycle = np.unique(part["time"].values, return_inverse=True)
        most = min(MOST_BINS, max(len(cycle) // FEWEST_IN_BIN, 1))
        bins = cycle // (length := -(-len(times) // most))
        centres = np.bincount(bins, part["time"].values) / np.bincount(bins)
        _draw_scores(axes, part, bins, centres, upright=False)
        axes.set_title(plain(name) + f" ({length} times to a point)" * (length > 1), fontsize=10)
        axes.set_ylabel("in the observations' units")
        axes.grid(alpha=0.25)
    _shared_legend(figure)
    return figure


def profile(source: Source = ".", *, types: Names = None, region: Region = None, days: Days = None) -> Figure:
    """The same scores against pressure, height or model level, in the layers of &obs_diag_nml."""
    result = as_result(source)
    observations = _observations(result, region, days, spin_up=True)
    aloft = np.isin(observations.get("which_vertical", Vertical.UNDEFINED), list(VERTICALS))
    if not aloft.any():
        raise Unavailable("no observation has a pressure, a height or a model level. Plot their evolution instead.")
    chosen = _by_type(observations.isel(observation=aloft), types)
    title = f"Against the observations, {canvas.when(observations['time'].values)}"
    figure, panels = canvas.tiled(title, len(chosen), 3, 4.6)
    for axes, (name, part) in zip(panels, chosen.items(), strict=True):
        which = part["which_vertical"].values.astype(int)
        vertical = Vertical(int(np.bincount(which).argmax()))
        dimension, label, factor = VERTICALS[vertical]
        layers = _layers(result, dimension, factor * part["vertical"].values[which == vertical])
        bins = np.where(which == vertical, layers.index(factor * part["vertical"].values), -1)
        _draw_scores(axes, part.isel(observation=bins >= 0), bins[bins >= 0], layers.middles, upright=True)
        axes.set(xlabel="in the observations' units", ylabel=label)
        axes.set_title(_wrapped(name), fontsize=10)
        axes.yaxis.set_inverted(vertical != Vertical.HEIGHT)
        axes.grid(alpha=0.25)
    _shared_legend(figure)
    return figure


def rank_histogram(source: Source = ".", *, types: Names = None, region: Region = None, days: Days = None) -> Figure:
    """Ranks of the observations among the prior members, each of which is first given an observation's error."""
    observations = _observations(as_result(source), region, days, spin_up=True, members=True)
    title = f"Rank histograms, prior, {canvas.when(observations['time'].values)} (dashed: a reliable ensemble)"
    chosen = _by_type(observations, types)
    figure, panels = canvas.tiled(title, len(chosen), 3, 2.9)
    for axes, (name, part) in zip(panels, chosen.items(), strict=True):
        # Outliers count: without them, too little spread would hide itself.
        rows = np.flatnonzero(is_scored(part, "prior") | (part["qc"].values == OUTLIER))
        members, value, variance = (part[key].values for key in ("prior_members", "value", "error_variance"))
        counts, rng = np.zeros(members.shape[1] + 1, np.int64), np.random.default_rng(0)
        for some in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
            noise = np.sqrt(variance[some, None]) * rng.standard_normal((len(some), members.shape[1]))
            counts += np.bincount((members[some] + noise < value[some, None]).sum(axis=1), minlength=len(counts))
        canvas.draw_ranks(axes, counts, _wrapped(name), "the value", COLOURS["prior"])
    return figure


def _observations(
    result: Result, region: Region, days: Days, spin_up: bool = False, members: bool = False
) -> xr.Dataset:
    if not result._has_observations:
        raise Unavailable("there is no such file. Run filter again.", result._final)
    observations = result.observations
    if members and observations.sizes.get("member", 0) < 2:
        raise Unavailable("obs_seq.final has no members. Set num_output_obs_members to ens_size and run again.")
    observations = observations.drop_vars(["posterior_members", *["prior_members"] * (not members)], errors="ignore")
    times = observations["time"].values
    if not len(times):
        raise Unavailable("it holds no observations. Run filter on some.", result._final)
    if days is not None:
        observations = observations.isel(observation=choose_times(times, days))
    elif spin_up:
        observations = observations.isel(observation=times >= result._end_of_spin_up())
    return observations if region is None else observations.isel(observation=_within(observations, region))


def _within(observations: xr.Dataset, region: Sequence[float]) -> np.ndarray:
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
    """Both ends belong to it, whatever the rounding."""
    length = period if end - start >= period else (end - start) % period
    return (values - start + 1e-9) % period <= length + 2e-9


def _by_type(observations: xr.Dataset, types: Names) -> dict[str, xr.Dataset]:
    """Those asked for, or else the commonest that the ensemble estimated."""
    names, index = type_index(observations)
    counts = np.bincount(index[np.isfinite(observations["prior_mean"].values)], minlength=len(names))
    known = [names[k] for k in np.argsort(-counts, kind="stable") if counts[k]]
    if not known:
        raise Unavailable("the ensemble estimated none of these observations. `dart-py report` shows their QC.")
    chosen = choose_names("observations to plot of type", types, known)
    if len(names) == 1:
        return {chosen[0]: observations}
    return {name: observations.isel(observation=index == names.index(name)) for name in chosen}


def _layers(result: Result, dimension: str, values: Vector) -> Layers:
    """DART's own layers stop at 100 hPa, 11 km and level 11. Ours go on to the highest observation."""
    entries = result._input_namelist()[ObsDiagNml]
    middles, edges = list(getattr(entries, dimension)), getattr(entries, f"{dimension}_edges")
    if not middles and not edges:
        middles = list(Layers.of(dimension, (), ()).middles)
        if dimension == "plevel":
            middles += [level for level in (70, 50, 30, 20, 10, 5, 2, 1) if 1.4 * level >= values.min()]
        else:
            step = middles[0] * max(1, int(values.max() / middles[0] / 20))
            middles = list(np.arange(0 if dimension == "hlevel" else 1, values.max() + 2 * step, step))
    return Layers.of(dimension, middles, edges)


def _draw_scores(axes: Axes, part: xr.Dataset, bins: Indices, centres: Vector, upright: bool) -> None:
    """The scores of each bin, and behind them, on an axis of their own, its counts."""

    def draw(on: Axes, values: np.ndarray, shown: np.ndarray, **look: Any) -> None:
        pair = centres[shown], values[shown]
        on.plot(*(pair[::-1] if upright else pair), **look)

    scores = {side: binned_scores(part, side, bins, len(centres)) for side in observed_sides(part)}
    for side, values in scores.items():
        known = values["count"] > 0
        for (name, (word, style)), marker in zip(SCORES.items(), "ox+", strict=True):
            look = {"linestyle": style, "marker": marker * (int(known.sum()) < canvas.FEW_POINTS), "markersize": 4}
            draw(axes, values[name], known, color=COLOURS[side], linewidth=1.1, label=f"{side} {word}", **look)
    (axes.axvline if upright else axes.axhline)(0, color=canvas.TRUTH, linewidth=0.5)
    possible = np.bincount(bins[~np.isin(part["qc"].values, (NOT_IN_NAMELIST, BAD_INPUT_QC))], minlength=len(centres))
    counts = axes.twiny() if upright else axes.twinx()
    size = 6 if len(centres) < 50 else 3
    for numbers, label, marker in ((possible, "possible", "o"), (scores["prior"]["count"], "used", ".")):
        look = {"color": "#888888", "linestyle": "", "marker": marker, "fillstyle": "none", "markersize": size}
        draw(counts, numbers, possible > 0, label=label, markeredgewidth=0.6, **look)
    axis = "x" if upright else "y"
    counts.set(**{f"{axis}label": "count", f"{axis}lim": (0, 1.05 * possible.max(initial=1))})
    (axes.set_xmargin if upright else axes.set_ymargin)(0.15)  # keeps the scores clear of the highest counts
    axes.set_zorder(counts.get_zorder() + 1)
    axes.patch.set_visible(False)


def _shared_legend(figure: Figure) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    named = {label: line for label, line in lines.items() if not label.startswith("_")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def _wrapped(name: str) -> str:
    return plain(textwrap.fill(name.replace("_", " "), 20))
