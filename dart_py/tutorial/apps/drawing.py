"""The parts that several apps draw. The prior is always blue, the posterior orange and the observation green."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dart_py.diagnostics.plots.canvas import PALETTE
from dart_py.tutorial.apps.densities import Densities
from dart_py.utilities.arrays import Indices, Matrix, Vector

PRIOR, POSTERIOR, OBSERVED, ACCENT = PALETTE[:4]
TRUTH, LINK = "black", "grey"


def describe(members: Vector) -> str:
    """Give an ensemble's mean and spread in words."""
    return f"mean {members.mean():.2f}, spread {members.std(ddof=1):.2f}"


def label(axes: Axes, x: str = "", y: str = "", legend_columns: int = 5) -> None:
    """Name the axes, and put a legend above the panel if anything in it has a label."""
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    if legend_columns and axes.get_legend_handles_labels()[0]:
        spacing = {"borderaxespad": 0, "borderpad": 0.2, "columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.4}
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=legend_columns, frameon=False, fontsize=8, **spacing)


def joined(lines: Matrix) -> Vector:
    """Lay the rows end to end with gaps between them, since one long line is drawn faster than many short ones."""
    return np.column_stack([lines, np.full(len(lines), np.nan)]).ravel()


def links(starts: Vector | float, ends: Vector | float, count: int) -> Vector:
    """Return one coordinate of `count` separate lines, each from its start to its end."""
    return joined(np.column_stack([np.broadcast_to(starts, count), np.broadcast_to(ends, count)]))


def draw_densities(axes: Axes, x: Vector, curves: Densities, with_posterior: bool) -> float:
    """Draw the curves of Bayes' rule, and return a height that shows them without a narrow spike's whole length."""
    axes.plot(x, curves.prior, color=PRIOR, label="prior")
    axes.plot(x, curves.likelihood, "--", color=OBSERVED, label="likelihood")
    if with_posterior:
        axes.plot(x, curves.posterior, color=POSTERIOR, label="posterior")
    shown = curves if with_posterior else curves[:2]
    return 1.25 * max(float(np.percentile(curve, 99)) for curve in shown) or 1.0


def draw_rows(axes: Axes, ensembles: Sequence[Vector], top: float, room: int, names: Iterable[str] = ()) -> None:
    """Draw ensembles in rows below zero, with room for so many. Every second row is the posterior of the one above."""
    heights = -top * 0.13 * (np.arange(len(ensembles)) + 0.7)
    for row, members in enumerate(ensembles):
        if row % 2:
            ys = links(heights[row - 1], heights[row], len(members))
            axes.plot(links(ensembles[row - 1], members, len(members)), ys, color=LINK, linewidth=0.7)
        axes.plot(members, np.full(len(members), heights[row]), "o", color=POSTERIOR if row % 2 else PRIOR, ms=5)
    for height, name in zip(heights, names, strict=False):
        axes.text(0.005, height, name, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
    axes.axhline(0, color=TRUTH, linewidth=0.6)
    axes.set_ylim(-top * 0.13 * (room + 0.4), top)
    axes.set_yticks([tick for tick in MaxNLocator(4).tick_values(0, top) if 0 <= tick <= top])


def draw_ranks(axes: Axes, counts: Indices, latest: Indices, side: str) -> None:
    """Draw a rank histogram, with the counts of the latest cycle on top in another colour."""
    edges = np.arange(len(counts) + 1) + 0.5
    axes.stairs(counts, edges, fill=True, color=PALETTE[4], label="latest")
    axes.stairs(counts - latest, edges, fill=True, color=PRIOR if side == "prior" else POSTERIOR, label=side)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * max(counts.max(), 1)))
    axes.locator_params(integer=True, nbins=4)
    label(axes, "rank of the truth", "count")
