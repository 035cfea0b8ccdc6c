"""Spreading noise from single points over their surroundings (Caya et al. 2005; Dowell and Wicker 2009)."""

import math

import numpy as np

from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel

REACH = 5  # length scales
LARGEST_EXPONENT = 300.0  # so that no product of two exponentials overflows


def smoothed(
    points: Indices, noise: Vector, heights: Matrix, spacing: tuple[float, float], scales: tuple[float, float]
) -> Matrix:
    """Return the sum over the points of noise × exp(-|Δx|/lh - |Δy|/lh - |Δz|/lv), on the grid of `heights`.

    points: (count, 3), as level, row and column from 0. heights: (levels, rows, columns). spacing: dx and dy.
    scales: lh and lv. All lengths are in metres.
    """
    across, up = scales
    scaled = np.ascontiguousarray((heights - heights.mean()) / up)
    factorizes = bool(np.abs(scaled).max() < LARGEST_EXPONENT)
    rising = np.exp(scaled) if factorizes else np.ones_like(scaled)
    boxes, decays = [], []
    for axis, step in ((1, spacing[1]), (2, spacing[0])):
        size, cells = heights.shape[axis], REACH * across / step
        ends = np.floor(points[:, axis, None] + 1 + np.array([-cells, cells]) + 0.5).clip(1, size) - [1, 0]
        boxes.append(ends.astype(np.int64))
        decays.append(np.exp(-step * np.abs(np.arange(1 - size, size)) / across))
    total = np.zeros(heights.shape)
    _spread(
        total,
        np.ascontiguousarray(points),
        noise,
        np.hstack(boxes),
        decays[0],
        decays[1],
        scaled,
        rising,
        1 / rising,
        factorizes,
    )
    return total


@kernel
def _spread(
    total: Matrix,
    points: Indices,
    noise: Vector,
    boxes: Indices,
    along_y: Vector,
    along_x: Vector,
    heights: Matrix,
    rising: Matrix,
    falling: Matrix,
    factorizes: bool,
) -> None:
    """Add each point's noise within its box, and up to the first level beyond its reach. Heights are in scales."""
    levels, rows, columns = total.shape
    for n in range(len(points)):
        level, row, column = points[n, 0], points[n, 1], points[n, 2]
        here, lowest, highest = heights[level, row, column], level, level
        while lowest > 0 and heights[lowest, row, column] > here - REACH:
            lowest -= 1
        while highest < levels - 1 and heights[highest, row, column] < here + REACH:
            highest += 1
        west, east = boxes[n, 2], boxes[n, 3]
        decay = along_x[columns - 1 + west - column : columns - 1 + east - column]
        up, down = rising[level, row, column], falling[level, row, column]
        for k in range(lowest, highest + 1):
            for j in range(boxes[n, 0], boxes[n, 1]):
                size, sums = noise[n] * along_y[rows - 1 + j - row], total[k, j, west:east]
                if factorizes:  # exp(-|a - b|) is the lesser of exp(a) exp(-b) and exp(-a) exp(b)
                    ups, downs = rising[k, j, west:east], falling[k, j, west:east]
                    for i in range(len(sums)):
                        below, above = down * ups[i], up * downs[i]
                        sums[i] += size * decay[i] * (below if below < above else above)
                else:
                    for i in range(len(sums)):
                        sums[i] += size * decay[i] * math.exp(-abs(heights[k, j, west + i] - here))
