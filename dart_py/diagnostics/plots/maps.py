"""Maps of one analysis on the model's own grid: what it changed, and how uncertain the ensemble was."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from dart_py.diagnostics.data.field_grids import FieldGrid
from dart_py.diagnostics.data.run_folder import read_input_stage
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.map_panels import Atlas, Region, choose_level
from dart_py.diagnostics.plots.selection import (
    MOST_PANELS,
    Day,
    Names,
    Source,
    Unavailable,
    as_day,
    as_result,
    choose_stage,
    with_units,
)
from dart_py.diagnostics.plots.words import name_in_words, stage_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import truth_at

Panel = tuple[str, np.ndarray, dict[str, Any]]  # a title, values and colours


def analysis_map(
    source: Source = ".",
    *,
    fields: Names = None,
    level: int | None = None,
    domain: int | None = None,
    day: Day | None = None,
    types: Names = None,
    region: Region = None,
) -> Figure:
    """Map one field before and after an analysis, with the truth, the increment, the spread and the inflation."""
    result = as_result(source)
    prior, posterior = _both_sides(result, day)
    atlas = Atlas(result, prior, types, region)
    grids = atlas.mapped(fields, domain)
    names = list(grids) if fields else [max(grids, key=lambda name: _impact(prior, posterior, name))]
    blocks = []
    for name in names:
        grid = grids[name]
        increment = _required(posterior, name, "mean", grid) - _required(prior, name, "mean", grid)
        chosen = choose_level(name, grid, level, increment)
        blocks.append((name, chosen, _panels(result, prior, posterior, name, grid, chosen)))
    about = [_title(prior, name, grids[name], chosen).replace("\n", ", ") for name, chosen, _ in blocks]
    title = f"The analysis of {'; '.join(about)}{_when(prior)}"
    figure, panels = atlas.figure(title, grids[names[0]], sum(len(block[2]) for block in blocks))
    for name, _, block in blocks:
        for label, values, colours in block:
            axes = panels.pop(0)
            atlas.draw(axes, grids[name], values, f"{name_in_words(name)}: " * (len(names) > 1) + label, colours)
            if label == "increment":
                atlas.mark(axes, name, grids[name])
    return figure


def increment_map(
    source: Source = ".",
    *,
    fields: Names = None,
    level: int | None = None,
    domain: int | None = None,
    day: Day | None = None,
    types: Names = None,
    region: Region = None,
) -> Figure:
    """Map the posterior mean minus the prior mean, with the observations."""
    result = as_result(source)
    prior, posterior = _both_sides(result, day)
    atlas = Atlas(result, prior, types, region)
    grids = _first_few(atlas, fields, domain)
    figure, panels = atlas.figure(f"Increment of the mean{_when(prior)}", next(iter(grids.values())), len(grids))
    for axes, (name, grid) in zip(panels, grids.items(), strict=True):
        values = _required(posterior, name, "mean", grid) - _required(prior, name, "mean", grid)
        chosen = choose_level(name, grid, level, values)
        atlas.draw(axes, grid, values[chosen], _title(prior, name, grid, chosen), _centred(values[chosen]))
        atlas.mark(axes, name, grid)
    return figure


def spread_map(
    source: Source = ".",
    *,
    fields: Names = None,
    stage: str | None = None,
    level: int | None = None,
    domain: int | None = None,
    day: Day | None = None,
    types: Names = None,
    region: Region = None,
) -> Figure:
    """Map the ensemble's standard deviation, with the observations."""
    result = as_result(source)
    stage, states = choose_stage(result, stage)
    states = _on_day(states, day)
    atlas = Atlas(result, states, types, region)
    grids = _first_few(atlas, fields, domain)
    title = f"Spread of the {stage_in_words(stage)}{_when(states)}"
    figure, panels = atlas.figure(title, next(iter(grids.values())), len(grids))
    for axes, (name, grid) in zip(panels, grids.items(), strict=True):
        values = _required(states, name, "sd", grid)
        chosen = choose_level(name, grid, level, values)
        atlas.draw(axes, grid, values[chosen], _title(states, name, grid, chosen), _spanning(values[chosen]))
        atlas.mark(axes, name, grid)
    return figure


def _panels(
    result: RunData, prior: xr.Dataset, posterior: xr.Dataset, name: str, grid: FieldGrid, level: int
) -> list[Panel]:
    """Choose up to six panels of one field. The means and the truth share their colours, and so do the spreads."""

    def found(*candidates: tuple[str, xr.Dataset, str]) -> dict[str, np.ndarray]:
        kept = [(label, stage, suffix) for label, stage, suffix in candidates if f"{name}_{suffix}" in stage]
        return {label: _required(stage, name, suffix, grid)[level] for label, stage, suffix in kept}

    means = found(("prior mean", prior, "mean"), ("posterior mean", posterior, "mean"))
    increment = means["posterior mean"] - means["prior mean"]
    true = truth_at(result.truth, name, prior["time"])
    if true is not None and true.notnull().any():
        truth = grid.by_level(true.values[0])[level]
        means = {f"{label}, RMSE {_rms(values - truth):.3g}": values for label, values in means.items()}
        means["truth"] = truth
    spreads = found(("prior spread", prior, "sd"), ("posterior spread", posterior, "sd"))
    inflation = found(
        ("prior inflation, updated", posterior, "priorinf_mean"), ("posterior inflation", posterior, "postinf_mean")
    )
    panels = [(label, values, _spanning(*means.values())) for label, values in means.items()]
    panels.append(("increment", increment, _centred(increment)))
    last = [(label, values, canvas.inflation_colours(values)) for label, values in inflation.items()][:1]
    panels += [(label, values, _spanning(*spreads.values())) for label, values in spreads.items()]
    return panels[: MOST_PANELS - len(last)] + last


def _both_sides(result: RunData, day: Day | None) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the prior and the posterior at one time. The stage 'input' serves if there is no other prior."""
    posterior = choose_stage(result, "posterior")[1]
    prior = None if result.stage_name("prior") or result.final_path is None else read_input_stage(result.namelist)
    prior = choose_stage(result, "prior")[1] if prior is None else prior
    both = np.intersect1d(prior["time"], posterior["time"])
    if not len(both):
        raise Unavailable("the prior and the posterior are of different times. Add 'preassim' to stages_to_write.")
    return _on_day(prior.sel(time=both), day), _on_day(posterior.sel(time=both), day)


def _on_day(stage: xr.Dataset, day: Day | None) -> xr.Dataset:
    """Keep the time that is nearest to this day, or by default the last."""
    return stage.isel(time=[-1 if day is None else int(np.abs(stage["time"].values - as_day(day)).argmin())])


def _required(stage: xr.Dataset, name: str, suffix: str, grid: FieldGrid) -> np.ndarray:
    if f"{name}_{suffix}" not in stage:
        raise Unavailable(f"the run kept no ensemble {suffix} of {name}. Set output_{suffix} = .true. and run again.")
    return grid.by_level(stage[f"{name}_{suffix}"].values[0])


def _first_few(atlas: Atlas, fields: Names, domain: int | None) -> dict[str, FieldGrid]:
    return dict(list(atlas.mapped(fields, domain).items())[: None if fields else MOST_PANELS])


def _impact(prior: xr.Dataset, posterior: xr.Dataset, name: str) -> float:
    """Measure how far the analysis moved a field, in units of its prior spread."""
    if not all(f"{name}_mean" in stage for stage in (prior, posterior)):
        return 0.0
    before = prior[f"{name}_mean"].values
    scale = _rms(prior[f"{name}_sd"].values if f"{name}_sd" in prior else before - canvas.mean_of(before))
    return _rms(posterior[f"{name}_mean"].values - before) / scale if scale > 0 else 0.0


def _rms(values: np.ndarray) -> float:
    return canvas.mean_of(values**2) ** 0.5


def _centred(values: np.ndarray) -> dict[str, Any]:
    reach = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return {"cmap": canvas.DIVERGING, "norm": CenteredNorm(0.0, reach or 1.0)}


def _spanning(*fields: np.ndarray) -> dict[str, Any]:
    return canvas.even_colours(np.array(fields))


def _title(stage: xr.Dataset, name: str, grid: FieldGrid, level: int) -> str:
    return "\n".join(filter(None, [with_units(name_in_words(name), stage, name), grid.level_names[level]]))


def _when(stage: xr.Dataset) -> str:
    """Word the stage's time for a title. Files that give none are read as of day 0."""
    return f", {canvas.when(stage['time'].values)}" if stage["time"].values.any() else ""
