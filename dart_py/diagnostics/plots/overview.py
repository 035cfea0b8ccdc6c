"""The one plot that every run gets, and the one that sets several runs side by side."""

import contextlib
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, PALETTE, plain
from dart_py.diagnostics.plots.maps import analysis_map
from dart_py.diagnostics.plots.observations import evolution, profile
from dart_py.diagnostics.plots.selection import MOST_PANELS, Source, Unavailable, as_result
from dart_py.diagnostics.plots.words import name_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.diagnostics.scores.statistics import is_scored

INNOVATIONS = "prior − observation, in\nobservation errors (RMS)"


def summary(source: Source = ".") -> Figure:
    """Plot RMSE, spread and mean inflation against time; else `analysis_map`, `evolution` or `profile`."""
    result = as_result(source)
    if result.is_one_analysis:
        with contextlib.suppress(Unavailable):
            return analysis_map(result)
    if not result.has_history:
        try:
            with contextlib.suppress(Unavailable):
                if result.has_observations and result.is_one_window:
                    return profile(result)
            return evolution(result)
        except Unavailable as reason:  # the run itself went well, so this is no error
            figure = canvas.new_figure("Nothing to plot", 1.5)
            figure.text(0.5, 0.4, plain(reason.message), ha="center", wrap=True)
            return figure
    series = result.series
    fields, times = series["field"].values[:MOST_PANELS], series["time"].values
    inflation = series["inflation"].mean("field")
    title = ("RMSE and spread" if series["rmse"].notnull().any() else "Spread") + canvas.averaging(len(times))
    figure, panels = canvas.stacked(title, len(fields) + bool(inflation.notnull().any()), times)
    for axes, field in zip(panels, fields, strict=False):
        for side in series["stage"].values:
            for name, word in (("rmse", "RMSE"), ("spread", "spread")):
                values = series[name].sel(stage=side, field=field).values
                canvas.curve(axes, times, values, f"{side} {word}", COLOURS[side], dashed=name == "spread")
        canvas.scale_for_errors(axes)
        canvas.finish(axes, "RMSE and spread" + f"\nof {name_in_words(field)}" * (series.sizes["field"] > 1))
    for axes in panels[len(fields) :]:
        for side in series["stage"].values:
            canvas.curve(axes, times, inflation.sel(stage=side).values, f"{side} inflation", COLOURS[side])
        canvas.finish(axes, "mean inflation")
    return figure


def comparison(results: Mapping[str, RunData]) -> Figure:
    """Plot each run's prior scores in its own colour. Runs without a truth are compared in observation space."""
    curves: dict[str, list[tuple[int, xr.DataArray, bool]]] = {}
    for run, result in enumerate(results.values()):
        if result.has_history:
            series = result.series.isel(stage=0)
            side = series["stage"].item()
            for field in series["field"].values[:MOST_PANELS]:
                panel = curves.setdefault(f"{side} RMSE (solid) and\nspread (dashed) of {name_in_words(field)}", [])
                panel += [(run, series[name].sel(field=field), name == "spread") for name in ("rmse", "spread")]
            for side in result.series["stage"].values:
                if (inflation := result.series["inflation"].sel(stage=side).mean("field")).notnull().any():
                    curves.setdefault(f"mean {side} inflation", []).append((run, inflation, False))
        if result.has_observations and (innovations := _innovations(result.observations)).size:
            curves.setdefault(INNOVATIONS, []).append((run, innovations, False))
    if not curves:
        raise Unavailable("these runs have no scores to compare.")
    span = np.sort(
        [values["time"].values[end] for panel in curves.values() for _, values, _ in panel for end in (0, -1)]
    )
    figure, panels = canvas.stacked("The runs compared", len(curves), span)
    handles: dict[int, Line2D] = {}
    for axes, (label, panel) in zip(
        panels, sorted(curves.items(), key=lambda item: "RMSE" not in item[0]), strict=True
    ):
        for run, values, dashed in panel:
            drawn = len(axes.lines)
            canvas.curve(axes, values["time"].values, values.values, "_", PALETTE[run % len(PALETTE)], dashed)
            for line in axes.lines[drawn:]:
                if run >= len(PALETTE):  # the colours repeat
                    line.set(marker="^sDv"[(run // len(PALETTE) - 1) % 4], markevery=0.1)
                handles[run] = handles.get(run, line) if dashed else line
        canvas.scale_for_errors(axes)
        canvas.finish(axes, label)
    names = [plain(name) for name in results]
    labels = [names[run] for run in sorted(handles)]
    lines = [handles[run] for run in sorted(handles)]
    figure.legend(lines, labels, loc="outside lower center", ncols=2 if max(map(len, names)) > 20 else 4, frameon=False)
    return figure


def _innovations(observations: xr.Dataset) -> xr.DataArray:
    """Return the RMS innovation against time, in units of each observation's error so that all types can mix."""
    value, mean, variance = (observations[name].values for name in ("value", "prior_mean", "error_variance"))
    used = is_scored(observations, "prior") & (variance > 0)
    times, index = np.unique(observations["time"].values[used], return_inverse=True)
    squares = np.bincount(index, (mean[used] - value[used]) ** 2 / variance[used]) / np.bincount(index)
    return xr.DataArray(np.sqrt(squares), {"time": times})
