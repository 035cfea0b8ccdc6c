"""How the members tie the variables together, across places and times."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, MEMBERS, TRUTH
from dart_py.diagnostics.plots.selection import (
    Day,
    Days,
    Names,
    Source,
    Variables,
    along_circle,
    as_day,
    as_result,
    at_level,
    choose_names,
    choose_points,
    choose_stage,
    choose_times,
    horizontal,
    template,
    with_units,
)
from dart_py.diagnostics.plots.words import name_in_words, stage_in_words
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

CORRELATION_CYCLES = 41  # that are shown without `days`


def correl(
    source: Source = ".",
    *,
    variables: Variables = None,
    day: Day | None = None,
    fields: Names = None,
    level: int | None = None,
    stage: str | None = None,
    days: Days = None,
) -> Figure:
    """Plot the members' correlation between one variable on one day and all others: in place and time, or as maps."""
    name, states = choose_stage(as_result(source), stage, with_members=True)
    base, *others = choose_points(states, variables)
    if others and variables is not None:
        raise DartError("correl starts from one variable. Give only one.")
    if variables is None and others and others[0].field == base.field:
        base = others[0]
    times = states["time"].values
    now, shown = _around(times, day, days, CORRELATION_CYCLES)
    reference = states[base.field].isel({"time": now, **base.place}).values
    names = choose_names("field", fields, field_names(states))
    members_shown = f"{len(reference)} members of the {stage_in_words(name)}"
    title = f"Correlation with {base.label} at {canvas.when(times[[now]])} (+), {members_shown}"
    on_sphere = horizontal(template(states, base.field))
    figure, panels = canvas.tiled(title, len(names), 2 if on_sphere else 1, 4.2 if len(names) == 1 else 2.7)
    for axes, field in zip(panels, names, strict=True):
        colours = {"cmap": canvas.DIVERGING, "norm": Normalize(-1, 1)}
        if on_sphere and (grid := horizontal(template(states, field))):
            levels = [index for dimension, index in base.place.items() if dimension not in on_sphere]
            own = next((n for d, n in template(states, field).sizes.items() if d not in grid), 1)
            default = min(levels[0], own - 1) if levels else own - 1
            members, words = at_level(states[field].isel(time=now), default if level is None else level)
            values = _correlation(members.transpose("member", *grid[::-1]).values, reference)
            canvas.draw_map(axes, members[grid[0]].values, members[grid[1]].values, values, "correlation", colours)
            axes.plot(*(states[d].values[base.place[d]] for d in on_sphere), "+", color=TRUTH, markersize=10)
        else:
            (places, label), words = along_circle(template(states, field)), ""
            ensemble = states[field].isel(time=shown).values
            values = _correlation(ensemble.reshape(*ensemble.shape[:2], -1).swapaxes(0, 1), reference)
            canvas.shade(axes, times[shown], places, values.T, "correlation", colours)
            if field == base.field and len(base.place) == 1:
                axes.plot(times[now], places[next(iter(base.place.values()))], "+", color="white", markersize=10)
            canvas.label_time(axes, times[shown])
            axes.set_ylabel(label)
        axes.set_title(name_in_words(field) + words, fontsize=10)
    return figure


def var_var_correl(
    source: Source = ".",
    *,
    variables: Variables = None,
    day: Day | None = None,
    stage: str | None = None,
    days: Days = None,
) -> Figure:
    """Plot the members' correlation between one variable on one day and another at all times, and their scatter."""
    name, states = choose_stage(as_result(source), stage, with_members=True)
    base, *others = choose_points(states, variables)
    if variables is None:  # neighbours say more than variables that are a third of the state apart
        is_lone_field = len(field_names(states)) == 1
        others = choose_points(states, 1) if is_lone_field and others else others[:1] or [base]
    if not others:
        raise DartError("var_var_correl needs two variables: the base, then another. They may be the same.")
    times = states["time"].values
    now, shown = _around(times, day, days, CORRELATION_CYCLES)
    reference = states[base.field].isel({"time": now, **base.place}).values
    when, count = canvas.when(times[[now]]), len(reference)
    title = f"Correlation with {base.label} at {when}, {count} members of the {stage_in_words(name)}"
    has_series = len(times) > 1
    figure = canvas.new_figure(title, 0.6 + 3.6 * len(others))
    rows = figure.subplots(len(others), 1 + has_series, squeeze=False, width_ratios=[2, 1][: 1 + has_series])
    for row, other in zip(rows, others, strict=True):
        members = states[other.field].isel(other.place)
        if has_series:
            _draw_series(row[0], times[shown], _correlation(members.isel(time=shown).values.T, reference), count)
            row[0].axvline(times[now], color=TRUTH, linestyle=":", linewidth=1, label=when)
            canvas.finish(row[0], f"correlation with {other.label}")
        _draw_scatter(row[-1], reference, members.isel(time=now).values)
        labels = [with_units(point.label, states, point.field) for point in (base, other)]
        row[-1].set(xlabel=labels[0], ylabel=labels[1])
    return figure


def _draw_series(axes: Axes, times: Vector, correlations: Vector, members: int) -> None:
    """Draw correlations against time, over the band in which 95% of them would lie if the variables were unrelated."""
    if members > 2:
        from scipy.special import stdtrit

        t = stdtrit(members - 2, 0.975)  # r √((N − 2)/(1 − r²)) has Student's distribution
        chance = t / np.sqrt(members - 2 + t**2)
        axes.axhspan(-chance, chance, color=MEMBERS, alpha=0.35, linewidth=0, label="95% by chance alone")
    marker = "." if len(times) <= CORRELATION_CYCLES else ""
    axes.plot(times, correlations, color=COLOURS["prior"], marker=marker, linewidth=1.1, label="correlation")
    axes.set_ylim(-1.05, 1.05)
    canvas.label_time(axes, times)


def _draw_scatter(axes: Axes, base: Vector, other: Vector) -> None:
    """Draw the members, and the regression along which a filter would move them."""
    axes.plot(base, other, "o", color=COLOURS["prior"], markersize=4, label="members")
    if np.isfinite(correlation := _correlation(other[:, None], base)[0]):
        slope, ends = correlation * other.std() / base.std(), np.array([base.min(), base.max()])
        axes.plot(ends, other.mean() + slope * (ends - base.mean()), color=TRUTH, linewidth=1, label="regression")
        axes.set_title(f"correlation {correlation:.2f}, slope {slope:.3g}", fontsize=10)
    else:
        axes.set_title("no correlation: a variable\nhas no spread, or is missing", fontsize=10)
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)


def _around(times: Vector, day: Day | None, days: Days, cycles: int) -> tuple[int, slice]:
    """Return the base variable's cycle and the cycles to show, by default so many at the end with it in the middle."""
    shown = choose_times(times, days, last=cycles)
    if day is None:
        return (shown.start + shown.stop - 1) // 2, shown
    if not times[0] - 1 < (day := as_day(day)) < times[-1] + 1:
        raise DartError(f"{canvas.when(np.array([day]))} is outside the run, which covers {canvas.when(times)}.")
    now = int(np.abs(times - day).argmin())
    return now, shown if days is not None else slice(max(now - cycles // 2, 0), now + cycles // 2 + 1)


def _correlation(members: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Correlate each variable with the reference, over the members (the first axis). It is NaN without spread."""
    anomalies, base = members - members.mean(axis=0), reference - reference.mean()
    scale = np.sqrt((anomalies**2).sum(axis=0) * (base @ base))
    varies = (np.ptp(members, axis=0) > 0) & (np.ptp(reference) > 0) & (scale > 0)
    return np.divide(np.tensordot(base, anomalies, 1), scale, out=np.full(scale.shape, np.nan), where=varies)
