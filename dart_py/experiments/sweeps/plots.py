"""Figures of a sweep: one panel of lines or contours for each combination of whatever else was varied."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dart_py.diagnostics.plots.canvas import PALETTE, Plot, plain
from dart_py.experiments.sweeps.plan import Axis, Label, check_contours
from dart_py.experiments.sweeps.points import Point, SweepPoints
from dart_py.experiments.sweeps.trial import OK
from dart_py.utilities.errors import DartError

COLOURS = [*PALETTE, "#999999"]
MARKERS = "os^Dv<>"
MOST_PANELS = 24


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


def in_words(score: str) -> str:
    """Turn a score's name into an axis label: "prior RMSE" for prior_rmse."""
    return plain(score.replace("_", " ").replace("rmse", "RMSE"))


def plot_sweep(result: SweepPoints, score: str, kind: str | None, axes: Axes | None) -> Figure:
    """Plot a score over the first two things varied, with a panel for each combination of the others."""
    varied = [axis for axis in result.axes if len(axis.labels) > 1]
    varied.sort(key=lambda axis: not (axis.is_numeric and (len(axis.labels) > 2 or kind == "contour")))
    lengths = [len(axis.labels) * axis.is_numeric for axis in varied[:2]] + [0, 0]
    if kind not in (None, "line", "contour"):
        raise DartError(f"there is no kind of plot '{kind}'. Choose line or contour.")
    if kind == "contour":
        check_contours(result.axes)
    draw = draw_contours if kind == "contour" or (kind is None and min(lengths[:2]) > 3) else draw_lines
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
        panel.set_title(plain(", ".join(f"{name} {label}" for name, label in fixed)), fontsize="medium")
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
    """Draw the score against `x`, with a line for each label of `lines`. Crosses along the top mark failed runs.

    `fixed` has the labels of the sweep's other axes, and `without` is a label of `x` to leave out.
    """
    along, across = _axis(result, x), _axis(result, lines)
    shown = [index for index, label in enumerate(along.labels) if label != without]
    along = Axis(along.name, [along.labels[index] for index in shown], [])
    places = np.array(along.labels, float) if along.is_numeric else np.arange(len(along.labels), dtype=float)
    order, failed = np.argsort(places), False
    for number, label in enumerate(across.labels):
        points = result.where((fixed or {}) | ({lines: label} if lines else {}))
        points = [points[index] for index in shown]
        mean, half = np.array([_drawn(point, score, keep_diverged) for point in points])[order].T
        offset = 0.0 if along.is_numeric else 0.5 * ((number + 0.5) / len(across.labels) - 0.5)
        colour, style = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)] + "-" * along.is_numeric
        here = places[order] + offset
        legend = re.sub("^_", " _", plain(label))  # matplotlib would hide a label that starts with _
        axes.errorbar(here, mean, half, fmt=style, color=colour, ms=4, lw=1.2, label=legend if lines else None)
        if len(lost := here[[points[i].status != OK for i in order]]):
            top = np.full(len(lost), 0.98 - 0.025 * number)
            failed = bool(axes.plot(lost, top, "x", color=colour, transform=axes.get_xaxis_transform()))
    if failed:
        axes.plot([], [], "kx", label="diverged or blew up")
    if not along.is_numeric:
        slanted = sum(len(str(label)) for label in along.labels) > 40
        axes.set_xticks(places, map(plain, along.labels), rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif _is_geometric(places[order]):
        axes.set_xscale("log")
        axes.set_xticks(places, map(plain, along.labels))
        axes.set_xticks([], minor=True)
    axes.margins(y=0.05 + 0.1 * failed)
    axes.set(xlabel=plain(x or ""), ylabel=in_words(score))
    if lines or failed:
        axes.legend(title=plain(lines or ""), fontsize="small", title_fontsize="small")


def draw_history(
    axes: Axes, result: SweepPoints, score: str, labels: Mapping[str, Any], *, scale: float = 1.0, **style: Any
) -> None:
    """Draw a score, times `scale`, against the cycle at one point. Nothing is drawn if that point lacks it."""
    if score in result.at(labels).scores:
        axes.plot(result.array("cycle", labels), scale * result.array(score, labels), linewidth=1, **style)
    axes.set(xlabel="cycle", ylabel=in_words(score))


def draw_contours(
    axes: Axes, result: SweepPoints, score: str, x: str, y: str, *, fixed: dict[str, Label] | None = None
) -> None:
    """Draw the score's contours over two entries. A dot is a run, a cross a failed one, and the star the best."""
    fixed = fixed or {}
    xs, ys = (sorted(_axis(result, name).labels) for name in (x, y))
    points = [[result.at(fixed | {x: a, y: b}) for a in xs] for b in ys]
    values = np.ma.masked_invalid([[_drawn(point, score)[0] for point in row] for row in points])
    if values.count() and values.max() > values.min():
        top = min(values.max(), values.min() + 4 * (np.ma.median(values) - values.min())) if values.count() > 2 else 0
        levels = np.linspace(values.min(), top if top > values.min() else values.max(), 13)  # detail near the best
        filled = axes.contourf(xs, ys, values, levels, cmap="viridis_r", extend="max")
        axes.figure.colorbar(filled, ax=axes, label=in_words(score), format="{x:.3g}")
    for point in itertools.chain(*points):
        axes.plot(point.labels[x], point.labels[y], "k." if point.status == OK else "rx", ms=4, clip_on=False)
    if (best := result.best(score, fixed)).status == OK:
        axes.plot(best.labels[x], best.labels[y], "w*", ms=14, markeredgecolor="k", clip_on=False)
    axes.set(xlabel=plain(x), ylabel=plain(y))
    axes.set(**{f"{name}scale": "log" for name, v in (("x", xs), ("y", ys)) if _is_geometric(np.array(v, float))})
    axes.grid(False)


def _axis(result: SweepPoints, name: str | None) -> Axis:
    return next((axis for axis in result.axes if axis.name == name), Axis("", [""], []))


def _drawn(point: Point, score: str, keep_diverged: bool = False) -> tuple[float, float]:
    """Return the score to draw: NaN where every seed diverged, since that error would flatten all the others."""
    unknown, is_shown = (np.nan, np.nan), keep_diverged or any(outcome.status == OK for outcome in point.outcomes)
    return point.scores.get(score, unknown) if is_shown else unknown


def _is_geometric(places: np.ndarray) -> bool:
    steps = np.diff(places)
    return len(places) > 2 and places[0] > 0 and places[-1] >= 8 * places[0] and steps[-1] >= 3 * steps[0]
