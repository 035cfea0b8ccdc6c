"""What all the plots share: their look, their time axis, and the averaging that keeps long runs legible."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from dart_py.diagnostics.scores.time_means import stretch_means
from dart_py.utilities.arrays import Vector
from dart_py.utilities.dart_time import EPOCH, are_dates

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOURS = {"prior": PALETTE[0], "posterior": PALETTE[1]}
TRUTH, MEMBERS = "#000000", "#B0B0B0"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
MOST_POINTS = 500  # along a line; beyond that, cycles are averaged
FEW_POINTS = 20  # get markers


class Plot(Figure):
    """A figure that a notebook can show, although it was not made through pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def plain(text: object) -> str:
    """Escape a name from a user's file, so that matplotlib does not take any of it for mathematics."""
    return str(text).encode(errors="replace").decode().replace("$", r"\$")


def new_figure(title: str, height: float) -> Figure:
    """Make an empty figure of the usual width. `height` is in inches."""
    figure = Plot(figsize=(9, height), dpi=100, layout="constrained")
    figure.suptitle(title, fontweight="bold", fontsize=11)
    return figure


def stacked(title: str, count: int, times: Vector) -> tuple[Figure, list[Axes]]:
    """Make a figure of `count` panels, one above the other, that share a time axis."""
    figure = new_figure(title, max(1.3 + 2.1 * count, 4.2))
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    label_time(panels[-1], times)
    return figure, panels


def tiled(title: str, count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """Make a figure of `count` panels, in rows that are `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(title, 0.9 + height * rows)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def label_time(axes: Axes, times: Vector) -> None:
    """Label the x axis with dates if the times are dates. Its unit stays days, so that users can add to a plot."""
    if len(times) and times[0] == times[-1]:
        axes.set_xlim(times[0] - 0.5, times[0] + 0.5)
    if not are_dates(times):
        axes.set_xlabel("model time, days")
        axes.ticklabel_format(axis="x", useOffset=False)
        return
    span = times[-1] - times[0]
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.25, 2.5, 5, 10], integer=bool(span > 5)))
    form = "%Y-%m-%d" if span > 5 else "%Y-%m-%d\n%H:%M"
    axes.xaxis.set_major_formatter(lambda day, _: f"{dates.num2date(day + dates.date2num(EPOCH)):{form}}")
    axes.set_xlabel("date, UTC")


def when(days: Vector) -> str:
    """Describe one time, or the span of several, for a title."""
    if are_dates(days):
        ends = [f"{dates.num2date(day + dates.date2num(EPOCH)):%Y-%m-%d %H:%M}" for day in days[[0, -1]]]
        return " to ".join(dict.fromkeys(ends))
    return f"day {days[0]:.6g}" if days[0] == days[-1] else f"days {days[0]:.6g} to {days[-1]:.6g}"


def block_length(count: int) -> int:
    """Return how many cycles to average for each point of a line, so that a long run is not a smear."""
    return max(1, math.ceil(count / (MOST_POINTS if count <= 10 * MOST_POINTS else MOST_POINTS // 4)))


def block_means(values: np.ndarray) -> np.ndarray:
    """Average consecutive cycles along the first axis, leaving out NaN. The last block may be shorter."""
    if (length := block_length(len(values))) == 1:
        return values
    return stretch_means(values, np.arange(0, len(values), length))


def averaging(count: int) -> str:
    """Return the words that a title needs if `block_means` averages a series of this length."""
    return f" (means of {length} cycles)" if (length := block_length(count)) > 1 else ""


def mean_of(values: np.ndarray) -> float:
    """Return the mean of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


def curve(axes: Axes, times: Vector, values: Vector, label: str, colour: str, dashed: bool = False) -> None:
    """Draw a series as a line of block means, unless it has no finite value."""
    times, values = block_means(times), block_means(values)
    if (known := np.isfinite(values)).any():
        marker = ("x" if dashed else "o") if known.sum() < FEW_POINTS else ""
        style = "--" if dashed else "-"
        axes.plot(times[known], values[known], style, marker=marker, color=colour, linewidth=1.1, label=label)


def finish(axes: Axes, label: str, columns: int = 4) -> None:
    """Give a panel its y label, a grid, and a legend above it, where that hides nothing."""
    axes.set_ylabel(label)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        axes.legend(ncols=columns, frameon=False, fontsize=9, columnspacing=1.2, **place)


def scale_for_errors(axes: Axes) -> None:
    """Make the y axis logarithmic if a spin-up or a divergence would flatten the rest of the lines."""
    drawn = np.concatenate([np.empty(0), *(np.asarray(line.get_ydata()) for line in axes.lines)])
    if drawn.size and drawn.min() > 0 and max(drawn.max() / np.median(drawn), np.median(drawn) / drawn.min()) > 6:
        axes.set_yscale("log")
        _label_logarithms(axes)


def second_scale(axes: Axes, factor: float, label: str) -> None:
    """Add an axis on the right that reads `factor` times the one on the left."""
    other = axes.twinx()
    other.set(yscale=axes.get_yscale(), ylabel=label)

    def follow(_: Axes) -> None:
        low, high = axes.get_ylim()
        other.set_ylim(factor * low, factor * high)

    follow(axes)
    axes.callbacks.connect("ylim_changed", follow)
    _label_logarithms(other)


def _label_logarithms(axes: Axes) -> None:
    if axes.get_yscale() == "log":
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def inflation_colours(values: np.ndarray) -> dict[str, Any]:
    """Choose colours for a map of inflation: red for inflation and blue for deflation, if there are both."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (1.0, 1.0)
    if low < 0.999 and high > 1.001:
        return {"cmap": DIVERGING, "norm": CenteredNorm(1.0, max(high - 1, 1 - low))}
    return even_colours(values)


def even_colours(values: np.ndarray) -> dict[str, Any]:
    """Choose colours that span the values. A constant field gets a wider span, to hide its rounding errors."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = 0.05 * (size or 1.0) * (high - low <= 1e-6 * size)
    return {"cmap": SEQUENTIAL, "norm": Normalize(low - margin, high + margin)}


def shade(axes: Axes, x: Vector, y: Vector, values: np.ndarray, label: str, colours: dict[str, Any]) -> None:
    """Draw values[y, x] as coloured cells, with a colour bar beside them."""
    mesh = axes.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **colours)
    bar = axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)
    if isinstance(mesh.norm, CenteredNorm):
        bar.ax.set_ylim(np.nanmin(values), np.nanmax(values[np.isfinite(values)]))
    bar.ax.ticklabel_format(useOffset=False)


def draw_map(axes: Axes, lon: Vector, lat: Vector, values: np.ndarray, label: str, colours: dict[str, Any]) -> None:
    """Draw values[lat, lon] as a map. The coordinates are in degrees."""
    shade(axes, lon, lat, values, label, colours)
    axes.set(xlabel="longitude, degrees east", ylabel="latitude, degrees north", ylim=np.clip(axes.get_ylim(), -90, 90))


def _edges(centres: Vector) -> Vector:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def draw_ranks(axes: Axes, counts: Sequence[int] | np.ndarray, title: str, what: str, colour: str) -> None:
    """Draw a rank histogram, in which rank 1 is below every member."""
    axes.bar(np.arange(1, len(counts) + 1), counts, 0.85 if len(counts) < 60 else 1, color=colour)
    axes.axhline(float(np.mean(counts)), color=TRUTH, linestyle="--", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=f"rank of {what}\namong {len(counts) - 1} members", ylabel="count", xlim=(0.3, len(counts) + 0.7))
    axes.set_title(title, fontsize=10)
