"""Gathering the variables that share a transform: the fields at one place, or the levels of one column."""

from typing import NamedTuple

import numpy as np

from dart_py.assim_tools.regions import Region
from dart_py.location.distance import PLACE_COLUMNS, VERTICAL, WHICH_VERTICAL
from dart_py.location.neighbours import tile_places
from dart_py.utilities.arrays import Indices, Matrix, Vector

MOST_VARIABLES = 256  # at one place; a place that has more is repeated, to give every lane and thread some work
HASH_FACTORS = np.uint64(0x9E3779B97F4A7C15) ** np.arange(1, PLACE_COLUMNS + 2, dtype=np.uint64)


class SharedPlaces(NamedTuple):
    """A region's distinct places, in the order of their tiles. Place k has columns[spans[k, 0] : spans[k, 1]]."""

    places: Matrix
    boxes: Matrix
    spans: Indices
    columns: Indices


def share_places(region: Region, vertical_scales: Vector, inflation: Vector) -> SharedPlaces:
    """Gather the variables that agree in all that their transform depends on. Sharing changes no result.

    vertical_scales: all zero where the vertical does not count. inflation: of each column, or empty.
    """
    keys = np.zeros((len(region.columns), PLACE_COLUMNS + 1))
    keys[:, :-1] = region.places[region.tiles.order]
    if not vertical_scales.any():
        keys[:, VERTICAL] = keys[:, WHICH_VERTICAL] = 0.0
    if len(inflation):
        keys[:, -1] = inflation[region.columns]
    bits = keys.view(np.uint64)
    order = np.argsort((bits ^ (bits >> np.uint64(32))) @ HASH_FACTORS, kind="stable")
    bits, counted = bits[order], np.arange(len(order))
    is_new = np.append(True, (bits[1:] != bits[:-1]).any(axis=1))
    starts = np.flatnonzero((counted - np.maximum.accumulate(counted * is_new)) % MOST_VARIABLES == 0)

    places = np.ascontiguousarray(keys[order[starts], :-1])
    tiles = tile_places(places, np.arange(len(places)), vertical_scales)
    spans = np.column_stack([starts, np.append(starts[1:], len(order))])
    return SharedPlaces(places[tiles.order], tiles.boxes, spans[tiles.order], region.columns[order])
