"""Error and spread in state space, and whether the one is as large as the other."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, plain
from dart_py.diagnostics.plots.selection import (
    Days,
    Names,
    Source,
    Unavailable,
    Variables,
    as_result,
    choose_names,
    choose_points,
    choose_stage,
    choose_times,
    side_of,
    template,
    with_units,
)
from dart_py.diagnostics.scores import field_names, truth_at

VALUES_AT_ONCE = 2**22
NO_TRUTH = "this needs the truth at the run's times. Run perfect_model_obs with single_file_out, or give --truth."


def total_err(source: Source = ".", *, fields: Names = None, days: Days = None) -> Figure:
    """Total error and total spread against time: roots of sums over a field, with the RMSE on the other axis."""
    result = as_result(source)
    _, stage = choose_stage(result, None)
    names, times = choose_names("field", fields, field_names(stage)), result.series["time"].values
    series, scored = (result.series.isel(time=choose_times(times, days, spin_up=skip)) for skip in (False, True))
    times = series["time"].values
    title = "Total error and total spread" if series["rmse"].notnull().any() else "Total spread (there is no truth)"
    figure, panels = canvas.stacked(title + canvas.averaging(len(times)), len(names), times)
    for axes, name in zip(panels, names, strict=True):
        size = template(stage, name).size
        root = size**0.5
        for side in series["stage"].values:
            for score, word in (("rmse", "total error"), ("spread", "total spread")):
                values, late = (root * part[score].sel(stage=side, field=name).values for part in (series, scored))
                label = f"{side} {word}, mean {canvas.mean_of(late):.4g}"
                canvas.curve(axes, times, values, label, COLOURS[side], dashed=score == "spread")
        canvas.scale_for_errors(axes)
        canvas.finish(axes, with_units(f"total of {plain(name)}", stage, name) + "\n(root of the sum)", columns=2)
        canvas.second_scale(axes, 1 / root, f"RMSE and spread\n(total / √{size})")
    return figure


def ens_err_spread(
    source: Source = ".", *, variables: Variables = None, stage: str | None = None, days: Days = None
) -> Figure:
    """The absolute error of the ensemble mean, and the spread, of single variables against time."""
    result = as_result(source)
    name, states = choose_stage(result, stage)
    states = states.isel(time=choose_times(states["time"].values, days))
    points, times = choose_points(states, variables), states["time"].values
    length = canvas.block_length(len(times))
    blocks = f" (root mean squares of {length} cycles)" if length > 1 else ""
    figure, panels = canvas.stacked(f"Error and spread, {name}{blocks}", len(points), times)
    scored = choose_times(times, days, spin_up=True)
    for axes, point in zip(panels, points, strict=True):
        if (truth := point.truth(result, states)) is None:
            raise Unavailable(NO_TRUTH)
        lines = {"error": point.mean(states) - truth, "spread": point.of(states, "_sd")}
        for (word, values), colour in zip(lines.items(), (COLOURS[side_of(name)], canvas.TRUTH), strict=True):
            if values is not None:
                label = f"{word}, root mean square {canvas.mean_of(values[scored] ** 2) ** 0.5:.4g}"
                roots = canvas.block_means(values**2) ** 0.5
                canvas.curve(axes, canvas.block_means(times), roots, label, colour, dashed=word == "spread")
        axes.set_ylim(bottom=0)
        canvas.finish(axes, with_units(point.label, states, point.field))
    return figure


def bins(
    source: Source = ".",
    *,
    variables: Variables = None,
    fields: Names = None,
    stage: str | None = None,
    days: Days = None,
) -> Figure:
    """Rank histograms of the truth among the members: flat if the spread is right, a U if it is too small."""
    result = as_result(source)
    name, states = choose_stage(result, stage, with_members=True)
    states = states.isel(time=choose_times(states["time"].values, days, spin_up=True))
    parts: list[tuple[str, str, dict[str, int]]]
    if variables is None:
        parts = [(f"all of {plain(f)}", f, {}) for f in choose_names("field", fields, field_names(states))]
    else:
        parts = [(point.label, *point) for point in choose_points(states, variables)]
    title = f"Rank histograms, {name}, {canvas.when(states['time'].values)} (dashed: a reliable ensemble)"
    figure, panels = canvas.tiled(title, len(parts), 3, 2.8)
    for axes, (label, field, place) in zip(panels, parts, strict=True):
        truth = truth_at(result.truth, field, states["time"])
        if truth is None or not truth.notnull().any():
            raise Unavailable(NO_TRUTH)
        counts = _rank_counts(states[field].isel(place), truth.isel(place).values)
        canvas.draw_ranks(axes, counts, label, "the truth", COLOURS[side_of(name)])
    return figure


def _rank_counts(members: xr.DataArray, truth: np.ndarray) -> np.ndarray:
    """A truth that equals some members, as at a bound, takes any of their ranks at random."""
    counts, rng = np.zeros(members.sizes["member"] + 1, np.int64), np.random.default_rng(0)
    step = max(1, VALUES_AT_ONCE * len(truth) // members.size)
    for start in range(0, len(truth), step):
        values, true = members[start : start + step].values, truth[start : start + step, None]
        ranks, ties = (values < true).sum(axis=1), (values == true).sum(axis=1)
        if ties.any():
            ranks += rng.integers(ties + 1)
        counts += np.bincount(ranks[np.isfinite(true[:, 0] + values[:, 0])], minlength=len(counts))
    return counts
