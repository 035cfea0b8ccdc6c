"""Inflation against time, against place and time, and as maps."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.adaptive_inflate.flavors import RELAXATION
from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, PALETTE
from dart_py.diagnostics.plots.map_panels import Atlas, Region, choose_level
from dart_py.diagnostics.plots.selection import (
    MOST_PANELS,
    Days,
    Names,
    Source,
    Unavailable,
    along_circle,
    as_result,
    at_level,
    choose_names,
    choose_times,
    horizontal,
    require_history,
    template,
)
from dart_py.diagnostics.plots.words import name_in_words, type_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import inflation_values, stages_with_inflation
from dart_py.namelist.groups.filter import POSTERIOR, FilterNml

NONE_KEPT = (
    "the run kept no inflation fields. Set inf_flavor, add 'preassim' and 'analysis' to stages_to_write, and run again."
)
MOMENTS = {
    "input": "as read",
    "forecast": "after the forecast",
    "preassim": "before assimilation",
    "postassim": "after assimilation",
    "analysis": "at the cycle's end",
    "output": "as written",
}
ERROR_FACTOR = "error_variance_factor_"
ESTIMATES = {
    "obs_space_inflation_mean": "observation-space\ninflation λ",
    "obs_space_inflation_sd": "its standard\ndeviation σ",
    "enkf_n_inflation": "EnKF-N's\ninflation λ",
    "rtps_weight": "RTPS weight α",
    ERROR_FACTOR: "factor on the\nerror variance",
}


class InflationHistory(NamedTuple):
    """One statistic of the prior or the posterior inflation, in the stage that shows it best."""

    side: str
    stage: str
    states: xr.Dataset
    suffix: str
    label: str

    @property
    def is_sd(self) -> bool:
        return self.suffix.endswith("_sd")

    @property
    def moment(self) -> str:
        """The stage, in words that say when in the cycle the inflation had these values."""
        return MOMENTS[self.stage]

    def colours(self, values: np.ndarray) -> dict:
        return canvas.even_colours(values) if self.is_sd else canvas.inflation_colours(values)


def inflation(source: Source = ".", *, fields: Names = None, days: Days = None) -> Figure:
    """Plot the inflation and its standard deviation against time, and whatever else the run estimated."""
    result = as_result(source)
    estimates = result.stages.get("inflation", xr.Dataset())
    groups = {label: [str(n) for n in estimates if str(n).startswith(start)] for start, label in ESTIMATES.items()}
    groups = {label: names for label, names in groups.items() if names}
    of_users = [str(name) for name in estimates if not str(name).startswith(tuple(ESTIMATES))]
    groups |= {name_in_words(name): [name] for name in of_users}
    kept = _histories(result, days, required=not groups)
    if "obs_space_inflation_mean" in estimates:  # the state files only repeat it
        kept = [part for part in kept if part.side != "prior"]
    if groups:
        estimates = estimates.isel(time=choose_times(estimates["time"].values, days))
    times = max(
        (data["time"].values for data in [*(part.states for part in kept), *[estimates] * bool(groups)]), key=len
    )
    figure, panels = canvas.stacked(f"Inflation{canvas.averaging(len(times))}", len(kept) + len(groups), times)
    for axes, part in zip(panels, kept, strict=False):
        _draw_range(axes, part, fields)
    for axes, (label, names) in zip(panels[len(kept) :], groups.items(), strict=True):
        for k, name in enumerate(names):
            values, words = estimates[name].values, name.removeprefix(ERROR_FACTOR) * name.startswith(ERROR_FACTOR)
            legend = f"{type_in_words(words)} at the end: {values[-1]:.4g}".strip()
            canvas.curve(axes, estimates["time"].values, values, legend, PALETTE[k % len(PALETTE)], k >= len(PALETTE))
        canvas.finish(axes, label, columns=2)
    return figure


def _draw_range(axes: Axes, part: InflationHistory, fields: Names) -> None:
    """Draw each field's mean, over a band from the least to the greatest value in any field."""
    names, times = choose_names("field", fields, field_names(part.states)), part.states["time"].values
    values = inflation_values(part.states, part.suffix, names)
    low, high = canvas.block_means(values.min(axis=1)), canvas.block_means(values.max(axis=1))
    look = {"color": canvas.MEMBERS, "alpha": 0.5, "label": "least to greatest"}
    axes.fill_between(canvas.block_means(times), low, high, linewidth=0 if len(times) > 1 else 8, **look)  # type: ignore[arg-type]
    for k, name in enumerate(names):
        means = inflation_values(part.states, part.suffix, [name]).mean(axis=1)
        colour = COLOURS[part.side] if len(names) == 1 else PALETTE[k % len(PALETTE)]
        canvas.curve(axes, times, means, f"mean of {name_in_words(name)}", colour)
    axes.ticklabel_format(axis="y", useOffset=False)
    canvas.finish(axes, f"{part.label}\n({part.moment})")


def inflation_hovmoller(
    source: Source = ".", *, fields: Names = None, level: int | None = None, days: Days = None
) -> Figure:
    """Plot the inflation against place and time. On the sphere the place is the latitude."""
    kept = _histories(as_result(source), days)
    parts = _panels([part for part in kept if len(field_names(part.states)) == 1 or fields or not part.is_sd], fields)
    times = parts[0][0].states["time"].values
    require_history(parts[0][0].states)
    figure, panels = canvas.stacked(f"Inflation by place{canvas.averaging(len(times))}", len(parts), times)
    for axes, (part, name) in zip(panels, parts, strict=True):
        values, words = at_level(part.states[f"{name}_{part.suffix}"], level)
        if grid := horizontal(values):
            values, words = values.mean(grid[0]), f"{words}, zonal mean"
            places, label = values[grid[1]].values, "latitude, degrees north"
        else:
            places, label = along_circle(template(part.states, name))
        cells = canvas.block_means(values.values.reshape(len(values), -1))
        canvas.shade(axes, canvas.block_means(values["time"].values), places, cells.T, part.label, part.colours(cells))
        axes.set_ylabel(label)
        axes.set_title(f"{name_in_words(name)}{words} ({part.moment})", fontsize=10)
    return figure


def inflation_map(
    source: Source = ".",
    *,
    fields: Names = None,
    level: int | None = None,
    domain: int | None = None,
    days: Days = None,
    types: Names = None,
    region: Region = None,
) -> Figure:
    """Plot the time mean of the inflation and of its sd: as maps on the sphere, and as curves on the circle."""
    result = as_result(source)
    kept = _histories(result, days, spin_up=True)
    atlas = Atlas(result, kept[0].states, types, region)
    parts = _panels(kept, atlas.fields(fields, domain)[: None if fields else MOST_PANELS])
    title = f"Inflation, {canvas.when(kept[0].states['time'].values)}"
    if first := atlas.grid(parts[0][1]):
        figure, panels = atlas.figure(title, first, len(parts))
    else:
        figure, panels = canvas.tiled(title, len(parts), 2, 4.2 if len(parts) == 1 else 2.7)
    for axes, (part, name) in zip(panels, parts, strict=True):
        mean = part.states[f"{name}_{part.suffix}"].mean("time")
        if grid := atlas.grid(name):
            levels = grid.by_level(mean.values)
            if level is None and len(levels) > 1:
                cells, words = np.ma.masked_invalid(levels).mean(axis=0).filled(np.nan), "mean of all levels"
            else:
                chosen = choose_level(name, grid, level, levels)
                cells, words = levels[chosen], grid.level_names[chosen]
            label = f"{part.label} ({part.moment})\n{name_in_words(name)}, {words}".removesuffix(", ")
            atlas.draw(axes, grid, cells, label, part.colours(cells))
            atlas.mark(axes, name, grid)
            continue
        places, label = along_circle(mean)
        axes.plot(places, mean.values.ravel(), marker="." * (len(places) < 100), color=COLOURS[part.side])
        axes.set_xlabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        canvas.finish(axes, part.label)
        axes.set_title(f"{name_in_words(name)} ({part.moment})", fontsize=10)
    return figure


def _panels(kept: list[InflationHistory], fields: Names) -> list[tuple[InflationHistory, str]]:
    return [(part, name) for name in choose_names("field", fields, field_names(kept[0].states)) for part in kept]


def _histories(result: RunData, days: Days, spin_up: bool = False, required: bool = True) -> list[InflationHistory]:
    """Find the inflation as it was applied or, for a single cycle, as it was updated. A constant sd is left out."""
    kept = []
    for side, column, applied in (("prior", "priorinf", "preassim"), ("posterior", "postinf", "analysis")):
        if not (names := stages_with_inflation(result.state_stages, column)):
            continue
        longest = max(reversed(names), key=lambda name: result.stages[name].sizes["time"])
        stage = applied if applied in names and result.stages[applied].sizes["time"] > 1 else longest
        states = result.stages[stage]
        sd = inflation_values(states, f"{column}_sd")
        states = states.isel(time=choose_times(states["time"].values, days, spin_up=spin_up))
        if side == "posterior" and result.namelist[FilterNml].inf_flavor[POSTERIOR] == RELAXATION:
            kept.append(InflationHistory(side, stage, states, f"{column}_mean", "RTPS factor on the spread"))
            continue
        kept.append(InflationHistory(side, stage, states, f"{column}_mean", f"{side} inflation λ"))
        if np.ptp(sd) > 0:
            kept.append(InflationHistory(side, stage, states, f"{column}_sd", f"sd of {side} inflation"))
    if required and not kept:
        raise Unavailable(NONE_KEPT)
    return kept
