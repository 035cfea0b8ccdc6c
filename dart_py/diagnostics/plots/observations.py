"""Plots in observation space, from a run's obs_seq.final or from what obs_diag has made of many."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.data.run_folder import settings_of_run
from dart_py.diagnostics.obs_diag.output import STATISTICS_FILE
from dart_py.diagnostics.plots import canvas
from dart_py.diagnostics.plots.canvas import COLOURS, plain
from dart_py.diagnostics.plots.obs_from_diag import FromObsDiag
from dart_py.diagnostics.plots.obs_from_final import FromFinal
from dart_py.diagnostics.plots.obs_panels import LAYER_AXES, Region, Scored
from dart_py.diagnostics.plots.selection import Days, Names, Source, Unavailable
from dart_py.diagnostics.plots.words import type_in_words
from dart_py.diagnostics.run_data import RunData
from dart_py.namelist.groups.filter import FilterNml
from dart_py.state_io.datasets import is_netcdf

SCORES = {"rmse": ("RMSE", "-"), "total_spread": ("total spread", "--"), "bias": ("bias", ":")}


def evolution(
    source: Source = ".", *, types: Names = None, region: Region = None, level: int | None = None, days: Days = None
) -> Figure:
    """Plot RMSE, total spread and bias against the observations in time, and how many were possible and used."""
    numbers = _open(source, types, region, days)
    times, chosen = numbers.evolution(level)
    if not chosen:
        raise Unavailable("none of these observations lies in that layer. Plot their profile to see which have any.")
    figure, panels = canvas.stacked(f"Against {plain(numbers.subject)}", len(chosen), times)
    for axes, (name, scored) in zip(panels, chosen.items(), strict=True):
        _draw_scores(axes, scored, upright=False)
        axes.set_title(type_in_words(name) + f" ({scored.remark})" * bool(scored.remark), fontsize=10)
        axes.set_ylabel(f"in {numbers.units}")
    _shared_legend(figure)
    return figure


def profile(source: Source = ".", *, types: Names = None, region: Region = None, days: Days = None) -> Figure:
    """Plot RMSE, total spread and bias against pressure, height or model level, in the layers of &obs_diag_nml."""
    numbers = _open(source, types, region, days)
    times, chosen = numbers.profile()
    figure, panels = canvas.tiled(f"Against {plain(numbers.subject)}, {canvas.when(times)}", len(chosen), 3, 4.6)
    for axes, (name, scored) in zip(panels, chosen.items(), strict=True):
        _draw_scores(axes, scored, upright=True)
        axes.set(xlabel=f"in {numbers.units}", ylabel=LAYER_AXES[scored.dimension])
        axes.set_title(_wrapped(name), fontsize=10)
        axes.yaxis.set_inverted(scored.dimension != "hlevel")
    _shared_legend(figure)
    return figure


def rank_histogram(source: Source = ".", *, types: Names = None, region: Region = None, days: Days = None) -> Figure:
    """Plot the observations' ranks among the prior members, each first given an observation's random error."""
    numbers = _open(source, types, region, days)
    times, chosen = numbers.ranks()
    title = f"Prior ranks of {plain(numbers.subject)}, {canvas.when(times)}\n(dashed: a reliable ensemble)"
    figure, panels = canvas.tiled(title, len(chosen), 3, 2.9)
    for axes, (name, counts) in zip(panels, chosen.items(), strict=True):
        canvas.draw_ranks(axes, counts, _wrapped(name), "the value", COLOURS["prior"])
    return figure


def _open(source: Source, types: Names, region: Region, days: Days) -> FromFinal | FromObsDiag:
    """Choose the reader for a source. A folder's obs_diag_output.nc serves only if there is no obs_seq.final."""
    if not isinstance(source, RunData):
        path = Path(source)
        if (path / STATISTICS_FILE).is_file():
            final = path / settings_of_run(path)[FilterNml].obs_sequence_out_name
            path = path if final.is_file() else path / STATISTICS_FILE
        if path.is_file() and is_netcdf(path):
            return FromObsDiag(path, types, region, days)
        source = RunData.from_observations(path) if path.is_file() else RunData.read(path)
    return FromFinal(source, types, region, days)


def _draw_scores(axes: Axes, scored: Scored, upright: bool) -> None:
    """Draw the scores of each bin and, behind them on an axis of their own, its counts."""
    centres, scores, possible = scored.centres, scored.scores, scored.possible

    def draw(on: Axes, values: np.ndarray, shown: np.ndarray, **look: Any) -> None:
        pair = centres[shown], values[shown]
        on.plot(*(pair[::-1] if upright else pair), **look)

    for side, values in scores.items():
        known = values["count"] > 0
        for (name, (word, style)), marker in zip(SCORES.items(), "ox+", strict=True):
            look = {"linestyle": style, "marker": marker * (int(known.sum()) < canvas.FEW_POINTS), "markersize": 4}
            draw(axes, values[name], known, color=COLOURS[side], linewidth=1.1, label=f"{side} {word}", **look)
    (axes.axvline if upright else axes.axhline)(0, color=canvas.TRUTH, linewidth=0.5)
    axes.grid(alpha=0.25)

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
    return textwrap.fill(type_in_words(name), 20)
