"""Which observations may reach any of a rank's places, judged from a coarse grid of the cells that hold some."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dart_py.location.distance import CUTOFF, X, Z, search_margin
from dart_py.utilities.arrays import Mask, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel

Balls = NDArray[np.float32]  # a row for each observation: X, Y and Z, and the distance at which its weight ends
RADIUS = 3
MOST_CELLS = 160  # along each axis; on the globe a cell is then 80 km wide, and the grid takes 16 MB
ROUNDING = 1e-6  # more than single precision can move a point of the unit sphere


def balls_of(sources: Matrix) -> Balls:
    """Return the ball in space beyond which each of these observations has no weight, whatever the verticals."""
    balls = np.empty((len(sources), RADIUS + 1), np.float32)
    balls[:, :RADIUS], balls[:, RADIUS] = sources[:, X : Z + 1], np.minimum(2.0 * sources[:, CUTOFF], 4.0)
    return balls


def may_reach(balls: Balls, places: Iterable[Matrix], metric: int) -> Mask:
    """Tell which balls may hold any of the places, which come in batches (see location.distance). It misses none.

    The grid covers the balls' centres. A place beyond it counts as on its edge, which is no further from any centre.
    """
    reaches = np.zeros(len(balls), bool)
    if len(balls):
        cells = int(np.clip(np.sqrt(len(balls)) / 2, 1, MOST_CELLS))
        low, high = (np.array([end(balls[:, axis]) for axis in range(3)], np.float64) for end in (np.min, np.max))
        scale = cells / np.maximum(high - low, ROUNDING)
        counts = np.zeros((cells + 1,) * 3, np.int32)
        for batch in places:
            _mark(batch, low, scale, counts)
        for axis in range(3):
            np.cumsum(counts, axis, out=counts)
        _look_up(balls, low, scale, counts, metric, reaches)
    return reaches


@inner
def _cell(value: float, axis: int, low: Vector, scale: Vector, cells: int) -> int:
    """Return the cell in which a coordinate lies, counted from 1."""
    position = (value - low[axis]) * scale[axis]
    return 1 + int(min(position, cells - 1.0)) if position > 0.0 else 1


@kernel
def _mark(places: Matrix, low: Vector, scale: Vector, counts: NDArray[np.int32]) -> None:
    cells = len(counts) - 1
    for place in places:
        i, j = _cell(place[X], 0, low, scale, cells), _cell(place[X + 1], 1, low, scale, cells)
        counts[i, j, _cell(place[Z], 2, low, scale, cells)] = 1


@kernel
def _look_up(balls: Balls, low: Vector, scale: Vector, sums: NDArray[np.int32], metric: int, reaches: Mask) -> None:
    """Count the marked cells in the cube around each ball. sums[i, j, k] counts all those up to that corner."""
    cells, ends = len(sums) - 1, np.empty((3, 2), np.int64)
    for row in range(len(balls)):
        radius = np.float64(balls[row, RADIUS]) + search_margin(metric) + ROUNDING
        for axis in range(3):
            ends[axis, 0] = _cell(balls[row, axis] + radius, axis, low, scale, cells)
            ends[axis, 1] = _cell(balls[row, axis] - radius, axis, low, scale, cells) - 1
        marked = 0
        for corner in range(8):
            i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
            marked += (1 - 2 * (i ^ j ^ k)) * sums[ends[0, i], ends[1, j], ends[2, k]]
        reaches[row] = marked > 0
