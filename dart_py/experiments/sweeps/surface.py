"""A score over two parameters: contours where the runs are many, and otherwise each run's own colour and number."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from dart_py.utilities.arrays import Mask, Matrix, Vector

LEAST_RUNS, LEAST_VALUES = 16, 4  # for contours: of runs that did not fail, and of their values of each parameter
COLOUR_MAP = "viridis_r"


def draw_surface(
    axes: Axes, places: Matrix, scores: Vector, failed: Mask, label: str, logarithmic: Sequence[bool] = (False, False)
) -> None:
    """Draw the scores of some runs. A cross is a run that failed, and the star is the best of the others.

    places: (runs, 2), the parameters of each. label: for the colour bar. logarithmic: whether each axis is so.
    """
    axes.set(**{f"{name}scale": "log" for name, is_log in zip("xy", logarithmic, strict=True) if is_log})
    good = ~failed & np.isfinite(scores)
    mesh = _mesh(places, good, logarithmic) if _are_enough(places[good], scores[good]) else None
    if good.any():
        colours: ScalarMappable
        least, median, most = np.percentile(scores[good], [0, 50, 100])
        if mesh is not None:
            top = min(most, least + 4 * (median - least)) if median > least else most  # for detail near the best
            levels = np.linspace(least, top, 13)
            colours = axes.tricontourf(mesh, np.where(good, scores, least), levels, cmap=COLOUR_MAP, extend="max")
            axes.plot(*places[good].T, "k.", ms=4)
        else:
            scale = Normalize(least, most)
            xs, ys = places[good].T
            colours = axes.scatter(xs, ys, s=220, c=scores[good], cmap=COLOUR_MAP, norm=scale, edgecolors="k")
        axes.figure.colorbar(colours, ax=axes, label=label, format="{x:.4g}")
        axes.plot(*places[good][scores[good].argmin()], "w*", ms=13, markeredgecolor="k")
    axes.plot(*places[failed].T, "rx", ms=7)
    if mesh is None:
        for (x, y), score in zip(places, scores, strict=True):
            if np.isfinite(score):
                axes.annotate(f"{score:#.3g}", (x, y), (0, 10), textcoords="offset points", ha="center", size=8)
    axes.use_sticky_edges = False
    axes.margins(0.12 if mesh is None else 0.03)
    axes.grid(False)


def _are_enough(places: Matrix, scores: Vector) -> bool:
    """Tell whether contours through these runs would show their scores, and not the interpolation between them."""
    if len(places) < LEAST_RUNS or any(len(np.unique(values)) < LEAST_VALUES for values in places.T):
        return False
    return bool(np.ptp(scores) > 0 and np.linalg.matrix_rank(places - places[0]) == 2)


def _mesh(places: Matrix, good: Mask, logarithmic: Sequence[bool]) -> Triangulation | None:
    """Return the triangles, if any, whose corners are all good runs. So no colour covers the place of a failed one."""
    as_seen = np.column_stack([np.log(v) if is_log else v for v, is_log in zip(places.T, logarithmic, strict=True)])
    triangles = Triangulation(*(as_seen / np.ptp(as_seen, axis=0)).T).triangles
    kept = good[triangles].all(axis=1)
    return Triangulation(places[:, 0], places[:, 1], triangles, mask=~kept) if kept.any() else None
