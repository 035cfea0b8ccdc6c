"""Figures of a sweep: one panel of lines or contours for each combination of whatever else was varied."""

import itertools
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from dart_py.diagnostics.plots.canvas import PALETTE, Plot, plain
from dart_py.diagnostics.plots.words import entry_in_words, name_in_words
from dart_py.experiments.sweeps.plan import Axis, Label, check_contours
from dart_py.experiments.sweeps.points import Point, SweepPoints
from dart_py.experiments.sweeps.surface import LEAST_VALUES, draw_surface
from dart_py.experiments.sweeps.trial import BLEW_UP, DIVERGED, OK
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

COLOURS = [*PALETTE, "#999999"]
MARKERS = "os^Dv<>"
MOST_PANELS, MOST_TICKS = 24, 8
FAILURES: dict[str, dict[str, Any]] = {
    DIVERGED: {"marker": "x", "linestyle": "", "markersize": 7},
    BLEW_UP: {"marker": "^", "linestyle": "", "markersize": 7, "markerfacecolor": "white"},
}


def panels(rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (4.6, 3.4), **shared: bool) -> Figure:
    """Make a figure whose `axes` are a grid of panels, row by row. `size` is one panel's, in inches."""
    figure = Plot(figsize=(size[0] * columns, size[1] * rows), dpi=100, layout="constrained")
    for axes in figure.subplots(rows, columns, squeeze=False, **shared).flat:  # type: ignore[call-overload]
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(alpha=0.25)
    return figure


def one_legend(figure: Figure) -> None:
    """Replace the panels' legends with one below them all."""
    entries = {}
    for axes in figure.axes:
        entries.update({label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)})
        if legend := axes.get_legend():
            legend.remove()
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), fontsize="small")


def plot_sweep(result: SweepPoints, score: str, kind: str | None, axes: Axes | None) -> Figure:
    """Plot a score over the first two things varied, with a panel for each combination of the others."""
    varied = [axis for axis in result.axes if len(axis.labels) > 1]
    varied.sort(key=lambda axis: not (axis.is_numeric and (len(axis.labels) > 2 or kind == "contour")))
    lengths = [len(axis.labels) * axis.is_numeric for axis in varied[:2]] + [0, 0]
    if kind not in (None, "line", "contour"):
        raise DartError(f"there is no kind of plot '{kind}'. Choose line or contour.")
    if kind == "contour":
        check_contours(result.axes)
    draw = draw_contours if kind == "contour" or (kind is None and min(lengths[:2]) >= LEAST_VALUES) else draw_lines
    rest = [*itertools.product(*([(axis.name, label) for label in axis.labels] for axis in varied[2:]))][:MOST_PANELS]
    if axes is None:
        columns = min(len(rest), 3)
        size = (7, 4.4) if len(rest) == 1 else (4.6, 3.4)
        figure = panels(math.ceil(len(rest) / columns), columns, size=size, sharey=True)
        for unused in figure.axes[len(rest) :]:
            unused.remove()
    elif len(rest) > 1:
        raise DartError(f"this sweep needs {len(rest)} panels. Leave `axes` out.")
    for panel, fixed in zip([axes] if axes else list(figure.axes), rest, strict=True):
        draw(panel, result, score, *(axis.name for axis in varied[:2]), fixed=dict(fixed))
        title = ", ".join(f"{entry_in_words(name)}: {plain(label)}" for name, label in fixed)
        panel.set_title(textwrap.fill(title, 48), fontsize="medium")
    return panel.figure  # type: ignore[return-value]


def draw_lines(
    axes: Axes,
    result: SweepPoints,
    score: str,
    x: str | None = None,
    lines: str | None = None,
    *,
    fixed: dict[str, Label] | None = None,
    keep_diverged: bool = False,
    without: Label | None = None,
) -> None:
    """Draw the score against `x`, with a line for each label of `lines`.

    A cross is the score of a run that diverged, and with `keep_diverged` the line goes through it. A triangle on the
    top edge is a run that blew up. `fixed` has the other axes' labels, and `without` is a label of `x` to leave out.
    """
    along, across = _axis(result, x), _axis(result, lines)
    shown = [index for index, label in enumerate(along.labels) if label != without]
    along = Axis(along.name, [along.labels[index] for index in shown], [])
    places = np.array(along.labels, float) if along.is_numeric else np.arange(len(along.labels), dtype=float)
    order, failures = np.argsort(places), set()
    for number, label in enumerate(across.labels):
        points = result.where((fixed or {}) | ({lines: label} if lines else {}))
        points = [points[index] for index in shown]
        mean, half = np.array([_drawn(point, score, keep_diverged) for point in points])[order].T
        offset = 0.0 if along.is_numeric else 0.5 * ((number + 0.5) / len(across.labels) - 0.5)
        colour, style = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)] + "-" * along.is_numeric
        here = places[order] + offset
        legend = re.sub("^_", " _", plain(label))  # matplotlib would hide a label that starts with _
        axes.errorbar(here, mean, half, fmt=style, color=colour, ms=4, lw=1.2, label=legend if lines else None)
        failures |= _mark_failures(axes, here, [points[index] for index in order], score, colour, number)
    for failure in sorted(failures):
        axes.plot([], [], color="k", label=failure, **FAILURES[failure])
    if not along.is_numeric:
        slanted = sum(len(str(label)) for label in along.labels) > 40
        axes.set_xticks(places, map(plain, along.labels), rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif _is_geometric(places[order]):
        axes.set_xscale("log")
        axes.set_xticks(places, map(plain, along.labels))
        axes.set_xticks([], minor=True)
    axes.margins(y=0.05 + 0.1 * (BLEW_UP in failures))
    _squeeze_the_top(axes)
    axes.set(xlabel=entry_in_words(x or ""), ylabel=name_in_words(score))
    if lines or failures:
        handles = [*(axes.containers if lines else []), *(line for line in axes.lines if line.get_label() in FAILURES)]
        axes.legend(handles=handles, title=entry_in_words(lines or ""), fontsize="small", title_fontsize="small")


def draw_history(
    axes: Axes, result: SweepPoints, score: str, labels: Mapping[str, Any], *, scale: float = 1.0, **style: Any
) -> None:
    """Draw a score, times `scale`, against the cycle at one point. Nothing is drawn if that point lacks it."""
    if score in result.at(labels).scores:
        axes.plot(result.array("cycle", labels), scale * result.array(score, labels), linewidth=1, **style)
    axes.set(xlabel="cycle", ylabel=name_in_words(score))


def draw_contours(
    axes: Axes, result: SweepPoints, score: str, x: str, y: str, *, fixed: dict[str, Label] | None = None
) -> None:
    """Draw the score over two entries: as contours, or run by run if too few runs went well for that.

    A cross is a failed run, and the star is the best.
    """
    xs, ys = (np.array(sorted(_axis(result, name).labels), float) for name in (x, y))
    points = [result.at((fixed or {}) | {x: a, y: b}) for a in _axis(result, x).labels for b in _axis(result, y).labels]
    places = np.array([[point.labels[x], point.labels[y]] for point in points], float)
    scores = np.array([point.score(score)[0] for point in points])
    failed = np.array([point.status != OK for point in points])
    draw_surface(axes, places, scores, failed, name_in_words(score), [_is_geometric(xs), _is_geometric(ys)])
    axes.set(xlabel=entry_in_words(x), ylabel=entry_in_words(y))
    for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
        if len(values) <= MOST_TICKS:
            axis.set_ticks(values, [f"{value:g}" for value in values])
            axis.set_ticks([], minor=True)


def _mark_failures(axes: Axes, places: Vector, points: Sequence[Point], score: str, colour: str, row: int) -> set[str]:
    """Put a cross at each diverged point's score. One that has no score gets a triangle on the top edge.

    Returns the keys of `FAILURES` that were drawn. `row` keeps the triangles of several lines apart.
    """
    scores = np.array([point.score(score)[0] for point in points])
    failed, has_score = np.array([point.status != OK for point in points]), np.isfinite(scores)
    drawn = set()
    if (shown := failed & has_score).any():
        axes.plot(places[shown], scores[shown], color=colour, gid=DIVERGED, **FAILURES[DIVERGED])
        drawn.add(DIVERGED)
    if (shown := failed & ~has_score).any():
        edge = offset_copy(axes.get_xaxis_transform(), axes.figure, y=-7 * row, units="points")  # type: ignore[arg-type]
        look = {"color": colour, "gid": BLEW_UP, "clip_on": False, **FAILURES[BLEW_UP]}
        axes.add_artist(Line2D(places[shown], np.ones(shown.sum()), transform=edge, **look))
        axes.update_datalim([(place, 0) for place in places[shown]], updatey=False)
        drawn.add(BLEW_UP)
    return drawn


def _squeeze_the_top(axes: Axes) -> None:
    """Keep diverged runs from flattening the others: above those, the scale is logarithmic and the panel is grey."""
    sharing = axes.get_shared_y_axes().get_siblings(axes)
    crosses = [line.get_ydata() for panel in sharing for line in panel.lines if line.get_gid() == DIVERGED]
    curves = [bars.lines[0].get_ydata() for panel in sharing for bars in panel.containers if hasattr(bars, "lines")]
    lost, kept = (np.concatenate([np.empty(0), *values]).astype(float) for values in (crosses, curves))
    kept = kept[np.isfinite(kept)]
    for band in [patch for panel in sharing for patch in panel.patches if patch.get_gid() == DIVERGED]:
        band.remove()
    if not (lost.size and kept.size and kept.min() > 0 and lost.max() > 2 * kept.max()):
        if axes.get_yscale() == "symlog":  # as an earlier panel of the figure made it
            axes.set(yscale="linear", autoscaley_on=True)
        return
    low, knee, high = 0.9 * kept.min(), 1.1 * kept.max(), lost.max()
    # The linear part, from `low` to `knee`, is to be three times as high as the rest. matplotlib measures it from 0, in
    # decades, and divides `linscale` by 0.9.
    axes.set_yscale("symlog", linthresh=knee, linscale=0.9 * 3 * math.log10(high / knee) * knee / (knee - low))
    below = [tick for tick in MaxNLocator(5).tick_values(low, knee) if 0 <= tick <= knee]
    above = [float(f"{tick:.2g}") for tick in np.geomspace(knee, high, 3)[1:]]
    axes.set_yticks([*below, *above])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_yticks([], minor=True)
    axes.set_ylim(low - 0.05 * (knee - low), high * (high / knee) ** 0.35)
    for panel in sharing:
        panel.axhspan(knee, high * high / knee, color="0.93", zorder=0, gid=DIVERGED)


def _axis(result: SweepPoints, name: str | None) -> Axis:
    return next((axis for axis in result.axes if axis.name == name), Axis("", [""], []))


def _drawn(point: Point, score: str, keep_diverged: bool = False) -> tuple[float, float]:
    """Return the score that a line goes through, and half its interval. Both are NaN where every seed failed."""
    unknown, is_shown = (np.nan, np.nan), keep_diverged or any(outcome.status == OK for outcome in point.outcomes)
    return point.scores.get(score, unknown) if is_shown else unknown


def _is_geometric(places: np.ndarray) -> bool:
    steps = np.diff(places)
    return len(places) > 2 and places[0] > 0 and places[-1] >= 8 * places[0] and steps[-1] >= 3 * steps[0]
