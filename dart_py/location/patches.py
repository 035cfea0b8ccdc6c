"""The last step of the neighbour search, in vector code: from a patch of tiles to each of its tiles.

The observations near a patch are copied into lanes once. Each of its tiles then tests WIDTH of them at a time.
"""

import numpy as np

from dart_py.location.distance import CUTOFF, VERTICAL, VERTICAL_SCALE, WHICH_VERTICAL, search_margin
from dart_py.location.neighbours import BOX_COLUMNS, HIGH, LOW
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH, Lanes, fma, load, maximum, store, where

PATCH = 16  # consecutive tiles, which lie under one node of the tree
SCALE, REACH_SQUARED, CANDIDATE_ROWS = range(BOX_COLUMNS, BOX_COLUMNS + 3)  # they follow a place's first columns


@kernel
def patch_boxes(boxes: Matrix) -> Matrix:
    """Return the box around each PATCH of these tiles' boxes."""
    patches = np.empty((-(-len(boxes) // PATCH), 2, BOX_COLUMNS))
    for patch in range(len(patches)):
        for column in range(BOX_COLUMNS):
            low, high = np.inf, -np.inf
            for tile in range(patch * PATCH, min((patch + 1) * PATCH, len(boxes))):
                low, high = min(low, boxes[tile, LOW, column]), max(high, boxes[tile, HIGH, column])
            patches[patch, LOW, column], patches[patch, HIGH, column] = low, high
    return patches


@kernel
def new_candidates(count: int) -> Matrix:
    """Allocate room for this many observations: CANDIDATE_ROWS for each WIDTH of them, and a row of scratch space."""
    return np.empty((-(-count // WIDTH) * CANDIDATE_ROWS + 1, WIDTH))


@inner
def load_candidates(sources: Matrix, rows: Indices, metric: int, candidates: Matrix) -> None:
    """Copy what the search needs of these observations into lanes. Spare lanes repeat the last one."""
    for k in range(-(-len(rows) // WIDTH) * WIDTH):
        source, first, lane = sources[rows[min(k, len(rows) - 1)]], k // WIDTH * CANDIDATE_ROWS, k % WIDTH
        for column in range(BOX_COLUMNS):
            candidates[first + column, lane] = source[column]
        candidates[first + SCALE, lane] = source[VERTICAL_SCALE]
        candidates[first + REACH_SQUARED, lane] = (2.0 * source[CUTOFF] + search_margin(metric)) ** 2


@inner
def near_box(box: Matrix, rows: Indices, candidates: Matrix, near: Indices) -> int:
    """Count the `rows`, loaded as `candidates`, that may reach a box, and put them in order at the start of `near`."""
    count, scratch = 0, len(candidates) - 1
    for start in range(0, len(rows), WIDTH):
        first = start // WIDTH * CANDIDATE_ROWS
        total = _gap(box, candidates, first, VERTICAL) * load(candidates, first + SCALE)
        which = box[LOW, WHICH_VERTICAL] if box[LOW, WHICH_VERTICAL] == box[HIGH, WHICH_VERTICAL] else np.nan
        total = where(load(candidates, first + WHICH_VERTICAL) == which, maximum(total * total, 0.0), 0.0)
        for axis in range(VERTICAL):
            gap = _gap(box, candidates, first, axis)
            total = fma(gap, gap, total)
        store(candidates, scratch, total - load(candidates, first + REACH_SQUARED))
        for lane in range(min(WIDTH, len(rows) - start)):
            near[np.uint64(count)] = rows[np.uint64(start + lane)]
            count += candidates[scratch, lane] <= 0.0
    return count


@inner
def _gap(box: Matrix, candidates: Matrix, first: int, axis: int) -> Lanes:
    """Return how far outside a box the observations lie along an axis."""
    position = load(candidates, first + axis)
    return maximum(maximum(box[LOW, axis] - position, position - box[HIGH, axis]), 0.0)
