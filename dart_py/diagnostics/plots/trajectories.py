"""The states themselves: the paths of single variables."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, FEW_POINTS, MEMBERS, TRUTH
from dart_py.diagnostics.plots.selection import (
    Days,
    Point,
    Source,
    Unavailable,
    Variables,
    as_result,
    choose_points,
    choose_stage,
    choose_times,
    require_history,
    side_of,
    with_units,
)
from dart_py.diagnostics.plots.words import stage_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.utilities.errors import DartError

COPIES = ("", "_mean", "_sd")
MOST_MEMBERS = 20
# A whole long run would be a smear, so without `days` each plot shows its end.
SERIES_CYCLES, SAWTOOTH_CYCLES, PHASE_CYCLES = 200, 25, 1000


def ens_time_series(
    source: Source = ".", *, variables: Variables = None, stage: str | None = None, days: Days = None
) -> Figure:
    """Plot the members, their mean and the truth of single variables against time."""
    result = as_result(source)
    name, states = choose_stage(result, stage)
    states = states.isel(time=choose_times(states["time"].values, days, last=SERIES_CYCLES))
    points, times = choose_points(states, variables), states["time"].values
    figure, panels = canvas.stacked(f"Paths of the {stage_in_words(name)}", len(points), times)
    for axes, point in zip(panels, points, strict=True):
        _draw_ensemble(axes, times, [point.of(states, suffix) for suffix in COPIES], COLOURS[side_of(name)])
        _draw_truth(axes, result, states, point)
    return figure


def sawtooth(source: Source = ".", *, variables: Variables = None, days: Days = None) -> Figure:
    """Plot prior and posterior as one path: each analysis is a vertical step, and each forecast the slope between."""
    result = as_result(source)
    (first, prior), (second, posterior) = (choose_stage(result, side) for side in ("prior", "posterior"))
    times, *rows = np.intersect1d(prior["time"], posterior["time"], return_indices=True)
    if not len(times):
        raise Unavailable(f"the {first} and {second} stages have no time in common. Run filter again.")
    shown = choose_times(times, days, last=SAWTOOTH_CYCLES)
    prior, posterior = (part.isel(time=row[shown]) for part, row in zip((prior, posterior), rows, strict=True))
    points, times = choose_points(prior, variables), times[shown]
    title = f"The {stage_in_words(first)} and the {stage_in_words(second)} in turn"
    figure, panels = canvas.stacked(title, len(points), times)
    for axes, point in zip(panels, points, strict=True):
        paths = [_in_turn(point.of(prior, suffix), point.of(posterior, suffix)) for suffix in COPIES]
        _draw_ensemble(axes, times.repeat(2), paths, "#555555")
        for side, states, marker in (("prior", prior, "o"), ("posterior", posterior, "s")):
            axes.plot(times, point.mean(states), marker, color=COLOURS[side], markersize=3.5, label=f"{side} mean")
        _draw_truth(axes, result, prior, point)
    return figure


def _in_turn(prior: np.ndarray | None, posterior: np.ndarray | None) -> np.ndarray | None:
    if prior is None or posterior is None or prior.shape != posterior.shape:
        return None
    return np.stack([prior, posterior], axis=1).reshape(-1, *prior.shape[1:])


def _draw_ensemble(axes: Axes, times: np.ndarray, copies: list[np.ndarray | None], colour: str) -> None:
    members, mean, sd = copies
    marker = "." if times[0] == times[-1] else ""
    if members is not None:
        lines = axes.plot(times, members[:, :MOST_MEMBERS], color=MEMBERS, linewidth=0.5, marker=marker)
        lines[0].set_label(f"{len(lines)} member{'s' * (len(lines) > 1)}")
    elif mean is not None and sd is not None:
        axes.fill_between(times, mean - 2 * sd, mean + 2 * sd, color=MEMBERS, alpha=0.6, label="mean ± 2 sd")
    if mean is not None:
        axes.plot(times, mean, color=colour, linewidth=1.3, marker=marker, label="ensemble mean")


def _draw_truth(axes: Axes, result: RunData, states: xr.Dataset, point: Point) -> None:
    if (truth := point.truth(result, states)) is not None:
        known = np.isfinite(truth)
        marker = "x" if known.sum() < FEW_POINTS else ""
        axes.plot(states["time"].values[known], truth[known], "--", marker=marker, color=TRUTH, lw=1, label="truth")
    canvas.finish(axes, with_units(point.label, states, point.field), columns=5)


def phase_space(
    source: Source = ".", *, variables: Variables = None, stage: str | None = None, days: Days = None
) -> Figure:
    """Plot the paths of the ensemble mean and the truth in two or three variables, with the last members."""
    result = as_result(source)
    name, states = choose_stage(result, stage)
    states = states.isel(time=choose_times(states["time"].values, days, last=PHASE_CYCLES))
    require_history(states)
    points = choose_points(states, variables)
    if len(points) not in (2, 3):
        raise DartError(f"phase_space has two or three axes. Give so many variables, not {len(points)}.")
    figure = canvas.new_figure(f"Phase space of the {stage_in_words(name)}, {canvas.when(states['time'].values)}", 7)
    axes = figure.add_subplot(projection="3d" if len(points) == 3 else None)
    # In a plane a map's iterates show its attractor, and lines between them would hide it.
    means = np.array([point.mean(states) for point in points])
    jumps = np.median(np.abs(np.diff(means))) > 0.5 * np.median(means.std(axis=1))
    look: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3} if jumps else {"linewidth": 0.7}
    truths = [truth for point in points if (truth := point.truth(result, states)) is not None]
    if len(truths) == len(points):
        axes.plot(*truths, color=TRUTH, label="truth", **look)
    axes.plot(*means, color=COLOURS[side_of(name)], label="ensemble mean", **look)
    members = [values for point in points if (values := point.of(states.isel(time=-1))) is not None]
    if len(members) == len(points):
        axes.plot(*members, "o", color=canvas.PALETTE[4], markersize=4, label="members at the end")
    for axis, point in zip("xyz", points, strict=False):
        axes.set(**{f"{axis}label": with_units(point.label, states, point.field)})
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
