"""The spatial index: a k-d tree whose leaves are tiles of WIDTH nearby places.

The tree lives in Cartesian space, so the poles and the date line are nothing special. Observations are not indexed:
their list is thinned on the way down the tree, and so stays in the order of assimilation.
"""

import math
from typing import NamedTuple

import numpy as np

from dart_py.location.distance import CUTOFF, VERTICAL, VERTICAL_SCALE, WHICH_VERTICAL, search_margin
from dart_py.location.tiling import BINS, sort_into_tiles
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
    order, boxes = np.empty(len(rows), np.int64), np.empty((-(-len(rows) // WIDTH), 2, BOX_COLUMNS))
    _build(places, np.ascontiguousarray(rows, dtype=np.int64), vertical_scales, order, boxes)
    return Tiles(order, boxes)


@kernel
def _build(places: Matrix, rows: Indices, vertical_scales: Vector, order: Indices, boxes: Matrix) -> None:
    """Fill `order` with the rows, tile after tile, and fill in each tile's box."""
    points, numbers = np.empty((len(rows), 4), np.float32), np.empty((2, len(rows)), np.uint32)
    for i in range(len(rows)):
        place = places[rows[i]]
        which = int(place[WHICH_VERTICAL]) if 0 < place[WHICH_VERTICAL] < len(vertical_scales) else 0
        for axis in range(4):
            value = place[axis] * (vertical_scales[which] if axis == VERTICAL else 1.0)
            points[i, axis] = value if abs(value) < 1e30 else 0.0
    sort_into_tiles(points, numbers[0], numbers[1], np.empty(len(rows), np.uint8), np.empty(BINS, np.uint32))
    for i in range(len(order)):
        order[i] = rows[numbers[0, i]]
    for tile in range(len(boxes)):
        _empty(boxes[tile])
        for i in range(tile * WIDTH, min((tile + 1) * WIDTH, len(order))):
            _include(boxes[tile], places[order[i]])


@inner
def _empty(box: Matrix) -> None:
    """Make a box that holds nothing."""
    for column in range(BOX_COLUMNS):
        box[LOW, column], box[HIGH, column] = math.inf, -math.inf


@inner
def _include(box: Matrix, place: Vector) -> None:
    """Widen a box to hold a place."""
    for column in range(BOX_COLUMNS):
        value, low, high = place[column], box[LOW, column], box[HIGH, column]
        box[LOW, column], box[HIGH, column] = value if value < low else low, value if value > high else high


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
