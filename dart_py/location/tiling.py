"""Sorting places into tiles: the leaves of a k-d tree, each of WIDTH neighbours.

The places are halved along their longest axis again and again. A histogram finds the bin in which the middle lies, and
the places in that bin are then divided along their own longest axis. On a grid that bin is a whole plane of points,
which is so cut in two instead of being shared by both halves.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import WIDTH

Points = NDArray[np.float32]  # (places, 4): X, Y, Z and the vertical, all in radians
Numbers = NDArray[np.uint32]

BINS = 256
SAMPLE = 64  # points that show how far a part reaches


@inner
def sort_into_tiles(points: Points, order: Numbers, spare: Numbers, bins: NDArray[np.uint8], counts: Numbers) -> None:
    """Fill `order` with the points' numbers, such that each aligned stretch of WIDTH·2ᵏ of them lies close together.

    The rest is scratch space: `spare` and `bins` with an item for each point, and `counts` with one for each of BINS.
    The halving goes depth first, so that a part's points are still in the cache when its own halves are made.
    """
    for i in range(len(order)):
        order[i] = i
    whole = WIDTH
    while whole < len(order):
        whole *= 2
    for start in range(0, len(order), 2 * WIDTH):
        span = start & -start if start else whole  # of the largest part that begins here
        while span > WIDTH:
            if start + span // 2 < len(order):
                _halve(points, order[start : start + span], span // 2, spare, bins, counts)
            span //= 2


@inner
def _halve(points: Points, part: Numbers, half: int, spare: Numbers, bins: NDArray[np.uint8], counts: Numbers) -> None:
    """Reorder `part` so that its first `half` points lie lowest along its longest axis."""
    while 0 < half < len(part):
        axis, low, length = _longest_axis(points, part)
        bin_count = min(len(part), BINS)
        scale, last = np.float32(bin_count / max(length, 1e-30)), np.float32(bin_count - 1)
        for i in range(len(part)):
            bins[i] = np.uint8(min(max((points[part[i], axis] - low) * scale, np.float32(0.0)), last))
        for i in range(bin_count):
            counts[i] = 0
        for i in range(len(part)):
            counts[bins[i]] += 1
        middle = below = 0
        while below + counts[middle] < half:
            below, middle = below + counts[middle], middle + 1
        beyond = below + counts[middle]
        if beyond - below == len(part):  # they coincide
            return
        _divide(part, bins, middle, np.uint64(below), np.uint64(beyond), spare)
        part, half = part[below:beyond], half - below


@inner
def _divide(part: Numbers, bins: NDArray[np.uint8], middle: int, within: Any, above: Any, spare: Numbers) -> None:
    """Put first the points below the middle bin, from `within` on those in it, and from `above` on the others."""
    below = np.uint64(0)
    for i in range(len(part)):
        is_below, is_above = np.uint64(bins[i] < middle), np.uint64(bins[i] > middle)
        is_within = np.uint64(bins[i] == middle)
        spare[is_below * below + is_within * within + is_above * above] = part[i]  # sums, since a branch is a toss-up
        below, within, above = below + is_below, within + is_within, above + is_above
    for i in range(len(part)):
        part[i] = spare[i]


@inner
def _longest_axis(points: Points, part: Numbers) -> tuple[int, float, float]:
    """Return the axis along which these points spread furthest, with where they begin on it and how far they go."""
    first = points[part[0]]
    x0, y0, z0, v0 = x1, y1, z1, v1 = first[0], first[1], first[2], first[3]
    for i in range(0, len(part), (len(part) // SAMPLE) | 1):
        x, y, z, v = points[part[i], 0], points[part[i], 1], points[part[i], 2], points[part[i], 3]
        x0, y0, z0, v0 = min(x0, x), min(y0, y), min(z0, z), min(v0, v)
        x1, y1, z1, v1 = max(x1, x), max(y1, y), max(z1, z), max(v1, v)
    axis, low, length = 0, x0, x1 - x0
    if y1 - y0 > length:
        axis, low, length = 1, y0, y1 - y0
    if z1 - z0 > length:
        axis, low, length = 2, z0, z1 - z0
    if v1 - v0 > length:
        axis, low, length = 3, v0, v1 - v0
    return axis, low, length
