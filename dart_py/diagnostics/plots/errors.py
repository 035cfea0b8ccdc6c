"""Error and spread in state space, and whether the one is as large as the other."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS
from dart_py.diagnostics.plots.selection import (
    Days,
    Names,
    Source,
    Unavailable,
    Variables,
    as_result,
    at_level,
    choose_names,
    choose_points,
    choose_stage,
    choose_times,
    horizontal,
    side_of,
    template,
    with_units,
)
from dart_py.diagnostics.plots.words import name_in_words, stage_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import over_space, truth_at

VALUES_AT_ONCE = 2**22
NO_TRUTH = "this needs the truth at the run's times. Run perfect_model_obs with single_file_out, or give --truth."


def total_err(source: Source = ".", *, fields: Names = None, level: int | None = None, days: Days = None) -> Figure:
    """Plot the total error and total spread (roots of sums over a field) against time, with the RMSE's scale too."""
    result = as_result(source)
    _, stage = choose_stage(result, None)
    names, times = choose_names("field", fields, field_names(stage)), result.series["time"].values
    shown, scored = (times[choose_times(times, days, spin_up=skip)] for skip in (False, True))
    has_truth = result.series["rmse"].sel(time=shown).notnull().any()
    title = "Total error and total spread" if has_truth else "Total spread (there is no truth)"
    figure, panels = canvas.stacked(title + canvas.averaging(len(shown)), len(names), shown)
    for axes, name in zip(panels, names, strict=True):
        field = template(stage, name)
        size, words = field.size, ""
        if level is not None:
            field, words = at_level(field, level)
            size = field.size
        for side in result.series["stage"].values:
            for word, squares in _squares(result, side, name).items():
                total = (size * _mean_over_space(squares, level)).reindex(time=times) ** 0.5
                label = f"{side} total {word}, mean {canvas.mean_of(total.sel(time=scored).values):.4g}"
                canvas.curve(axes, shown, total.sel(time=shown).values, label, COLOURS[side], dashed=word == "spread")
        canvas.scale_for_errors(axes)
        how = "weighted by area" if horizontal(field) else "root of the sum"
        canvas.finish(axes, with_units(f"total of {name_in_words(name)}", stage, name) + f"{words}\n({how})", columns=2)
        canvas.second_scale(axes, size**-0.5, f"RMSE and spread\n(total / √{size})")
    return figure


def _squares(result: RunData, side: str, field: str) -> dict[str, xr.DataArray]:
    """Return the squared "error" and "spread" of each variable, as far as the files allow."""
    stage, squares = choose_stage(result, side)[1], {}
    if f"{field}_mean" in stage and (truth := truth_at(result.truth, field, stage["time"])) is not None:
        squares["error"] = (stage[f"{field}_mean"] - truth.values) ** 2
    if f"{field}_sd" in stage:
        squares["spread"] = stage[f"{field}_sd"] ** 2
    return squares


def _mean_over_space(values: xr.DataArray, level: int | None) -> xr.DataArray:
    """Average a field over space. On the sphere, as in DART, a point counts by the cosine of its latitude."""
    if grid := horizontal(values):
        values = values if level is None else at_level(values, level)[0]
        if grid[1] in values.coords:
            weights = np.cos(np.radians(values[grid[1]]))
            values = values * (weights / weights.mean())
    return over_space(values)


def ens_err_spread(
    source: Source = ".", *, variables: Variables = None, stage: str | None = None, days: Days = None
) -> Figure:
    """Plot the absolute error of the ensemble mean, and the spread, of single variables against time."""
    result = as_result(source)
    name, states = choose_stage(result, stage)
    states = states.isel(time=choose_times(states["time"].values, days))
    points, times = choose_points(states, variables), states["time"].values
    length = canvas.block_length(len(times))
    blocks = f" (root mean squares of {length} cycles)" if length > 1 else ""
    figure, panels = canvas.stacked(f"Error and spread of the {stage_in_words(name)}{blocks}", len(points), times)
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
    """Plot rank histograms of the truth among the members: flat if the spread is right, a U if it is too small."""
    result = as_result(source)
    name, states = choose_stage(result, stage, with_members=True)
    states = states.isel(time=choose_times(states["time"].values, days, spin_up=True))
    parts: list[tuple[str, str, dict[str, int]]]
    if variables is None:
        parts = [(f"all of {name_in_words(f)}", f, {}) for f in choose_names("field", fields, field_names(states))]
    else:
        parts = [(point.label, *point) for point in choose_points(states, variables)]
    when = canvas.when(states["time"].values)
    title = f"Rank histograms of the {stage_in_words(name)}, {when}\n(dashed: a reliable ensemble)"
    figure, panels = canvas.tiled(title, len(parts), 3, 2.8)
    for axes, (label, field, place) in zip(panels, parts, strict=True):
        truth = truth_at(result.truth, field, states["time"])
        if truth is None or not truth.notnull().any():
            raise Unavailable(NO_TRUTH)
        counts = _rank_counts(states[field].isel(place), truth.isel(place).values)
        canvas.draw_ranks(axes, counts, label, "the truth", COLOURS[side_of(name)])
    return figure


def _rank_counts(members: xr.DataArray, truth: np.ndarray) -> np.ndarray:
    """Count the truth's ranks. A truth that equals some members, as at a bound, takes one of their ranks at random."""
    counts, rng = np.zeros(members.sizes["member"] + 1, np.int64), np.random.default_rng(0)
    step = max(1, VALUES_AT_ONCE * len(truth) // members.size)
    for start in range(0, len(truth), step):
        values, true = members[start : start + step].values, truth[start : start + step, None]
        ranks, ties = (values < true).sum(axis=1), (values == true).sum(axis=1)
        if ties.any():
            ranks += rng.integers(ties + 1)
        counts += np.bincount(ranks[np.isfinite(true[:, 0] + values[:, 0])], minlength=len(counts))
    return counts
