"""Adaptive localization: a smaller cutoff where observations are dense."""

import numpy as np

from dart_py.location.distance import CUTOFF, PLACE_COLUMNS, distances
from dart_py.location.neighbours import BOX_COLUMNS, SPANS, Tiles, near_tile
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.lanes import WIDTH, store


def shrunk_cutoffs(cutoffs: Vector, counts: Indices, threshold: int, floor: float) -> Vector:
    """Return the cutoffs whose area would hold `threshold` observations. DART takes an area in any dimension."""
    return np.where(counts > threshold, np.maximum(cutoffs * np.sqrt(threshold / counts.clip(1)), floor), cutoffs)


def count_neighbours(sources: Matrix, tiles: Tiles, metric: int) -> Indices:
    """Count the tiled observations that lie within twice the cutoff of each observation."""
    counts = np.zeros(len(sources), np.int64)
    _count(sources, np.arange(len(sources)), *tiles, metric, counts)
    return counts


@kernel
def _count(sources: Matrix, rows: Indices, order: Indices, boxes: Matrix, metric: int, counts: Indices) -> None:
    lists, box = np.empty((len(SPANS), len(rows) + 1), np.int64), np.empty((2, BOX_COLUMNS))
    places, lengths = np.empty((PLACE_COLUMNS, WIDTH)), np.empty((1, WIDTH))
    for t in range(len(boxes)):
        lanes = min(WIDTH, len(order) - t * WIDTH)
        for lane in range(WIDTH):
            for column in range(PLACE_COLUMNS):
                places[column, lane] = sources[order[t * WIDTH + min(lane, lanes - 1)], column]
        for row in lists[-1, : near_tile(t, t == 0, boxes, sources, rows, metric, lists, box)]:
            store(lengths, 0, distances(places, sources[row], metric))
            for lane in range(lanes):
                counts[row] += lengths[0, lane] <= 2.0 * sources[row, CUTOFF]
