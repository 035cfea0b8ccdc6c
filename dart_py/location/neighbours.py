"""The spatial index: a k-d tree whose leaves are tiles of WIDTH nearby places.

The tree lives in Cartesian space, so the poles and the date line are nothing special. Observations are not indexed:
their list is thinned on the way down the tree, and so stays in the order of assimilation.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.location.distance import CUTOFF, VERTICAL, VERTICAL_SCALE, WHICH_VERTICAL, search_margin
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH

BOX_COLUMNS = WHICH_VERTICAL + 1  # a box bounds the first columns of a place
LOW, HIGH = 0, 1
SPANS = (4096, 256, 16, 1)  # tiles under a node, at the depths where the list is thinned


class Tiles(NamedTuple):
    """Tile t holds rows order[t·WIDTH : (t + 1)·WIDTH] of the places, and lies within boxes[t]."""

    order: Indices
    boxes: Matrix


def tile_places(places: Matrix, rows: Indices, vertical_scales: Vector) -> Tiles:
    """Sort these rows of `places` into tiles of neighbours.

    vertical_scales: radians for each unit of the verticals 0 to 4. They shape the tiles, and change no result.
    """
    points = np.empty((len(rows), 4), dtype=np.float32)
    order, boxes = rows.astype(np.int64), np.empty((-(-len(rows) // WIDTH), 2, BOX_COLUMNS))
    _build(places, vertical_scales, points, order, boxes)
    return Tiles(order, boxes)


@kernel
def _build(places: Matrix, vertical_scales: Vector, points: NDArray[np.float32], order: Indices, boxes: Matrix) -> None:
    """Halve `order` along its longest axis again and again, down to tiles, and fill in each tile's box."""
    for i in range(len(order)):
        place = places[order[i]]
        which = int(place[WHICH_VERTICAL]) if 0 < place[WHICH_VERTICAL] < len(vertical_scales) else 0
        for axis in range(4):
            value = place[axis] * (vertical_scales[which] if axis == VERTICAL else 1.0)
            points[i, axis] = value if abs(value) < 1e30 else 0.0
    span = WIDTH
    while span < len(order):
        span *= 2
    while span > WIDTH:
        for start in range(0, len(order) - span // 2, span):
            stop = min(start + span, len(order))
            _partition(points, order, start, start + span // 2, stop, _longest_axis(points, start, stop))
        span //= 2
    for tile in range(len(boxes)):
        _empty(boxes[tile])
        for i in range(tile * WIDTH, min((tile + 1) * WIDTH, len(order))):
            _include(boxes[tile], places[order[i]])


@inner
def _longest_axis(points: NDArray[np.float32], start: int, stop: int) -> int:
    """Find the axis along which these points spread furthest."""
    longest, length = 0, -1.0
    for axis in range(4):
        low = high = points[start, axis]
        for i in range(start, stop, 1 + 2 * ((stop - start) // 256)):  # a sample will do
            low, high = min(low, points[i, axis]), max(high, points[i, axis])
        if high - low > length:
            longest, length = axis, high - low
    return longest


@inner
def _partition(points: NDArray[np.float32], order: Indices, start: int, middle: int, stop: int, axis: int) -> None:
    """Reorder so that nothing before `middle` exceeds anything from there on (Hoare's selection)."""
    left, right = start, stop - 1
    while left < right:
        pivot, i, j = points[left + (middle * 7919 + right) % (right - left + 1), axis], left, right
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for k in range(4):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j


@inner
def _empty(box: Matrix) -> None:
    """Make a box that holds nothing."""
    for column in range(BOX_COLUMNS):
        box[LOW, column], box[HIGH, column] = math.inf, -math.inf


@inner
def _include(box: Matrix, place: Vector) -> None:
    """Widen a box to hold a place."""
    for column in range(BOX_COLUMNS):
        if place[column] < box[LOW, column]:
            box[LOW, column] = place[column]
        if place[column] > box[HIGH, column]:
            box[HIGH, column] = place[column]


@inner
def _may_reach(source: Vector, box: Matrix, margin: float) -> bool:
    """Tell whether any point of a box lies within twice an observation's cutoff."""
    total = 0.0
    for axis in range(4):
        gap = max(box[LOW, axis] - source[axis], source[axis] - box[HIGH, axis], 0.0)
        if axis == VERTICAL:
            comparable = box[LOW, WHICH_VERTICAL] == box[HIGH, WHICH_VERTICAL] == source[WHICH_VERTICAL]
            gap = gap * source[VERTICAL_SCALE] if comparable else 0.0
        total += gap * gap
    return total <= (2.0 * source[CUTOFF] + margin) ** 2


@inner
def near_tile(
    tile: int, is_first: bool, boxes: Matrix, sources: Matrix, rows: Indices, metric: int, lists: Indices, box: Matrix
) -> int:
    """Count the `rows` of `sources` that may reach a tile, and put them at the start of lists[-1].

    Tiles must be asked for in order, with `is_first` true for the first, since each call builds on the last.
    lists: (len(SPANS), len(rows) + 1). It keeps each depth's answer and then its length. `box` is scratch space.
    """
    for depth in range(len(SPANS)):
        span, kept = SPANS[depth], lists[depth]
        if span >= len(boxes) and span > 1:
            continue
        if is_first or tile % span == 0:
            _empty(box)
            for below in range(tile, min(tile - tile % span + span, len(boxes))):
                _include(box, boxes[below, LOW])
                _include(box, boxes[below, HIGH])
            count = 0
            for row in rows:
                kept[count] = row
                count += _may_reach(sources[row], box, search_margin(metric))
            kept[-1] = count
        rows = kept[: kept[-1]]
    return len(rows)
