import numpy as np
import pytest

from dart_py.location.distance import PLACE_COLUMNS, WHICH_VERTICAL
from dart_py.location.neighbours import BOX_COLUMNS, tile_places
from dart_py.utilities.compiled.lanes import WIDTH


def tiles_of(points, rows):
    places = np.zeros((len(points), PLACE_COLUMNS))
    places[:, :4], places[:, WHICH_VERTICAL] = points, 1
    return places, tile_places(places, rows, np.ones(5))


@pytest.mark.parametrize("count", [0, 1, WIDTH, WIDTH + 1, 1000])
@pytest.mark.parametrize("values", [[0.0], [0.0, 1.0, np.inf, np.nan, 1e29], np.linspace(-1, 1, 999)])
def test_each_row_is_in_one_tile_whose_box_just_holds_it(rng, count, values):
    rows = np.arange(count) * 2
    places, (order, boxes) = tiles_of(rng.choice(values, (2 * count, 4)), rows)
    np.testing.assert_array_equal(np.sort(order), rows)
    for tile, (low, high) in enumerate(boxes):
        own = places[order[tile * WIDTH : (tile + 1) * WIDTH], :BOX_COLUMNS]
        np.testing.assert_array_equal(low, np.fmin.reduce(own, initial=np.inf))
        np.testing.assert_array_equal(high, np.fmax.reduce(own, initial=-np.inf))


def test_tiles_are_small_in_a_cluster_among_scattered_places(rng):
    points = np.zeros((9000, 4))
    points[:, :2] = rng.uniform(size=(9000, 2)) * np.where(np.arange(9000) % 9, 1e-4, 1.0)[:, None]
    boxes = tiles_of(points, np.arange(9000))[1].boxes
    side_of_a_perfect_tile = 1e-4 * np.sqrt(WIDTH / 8000)
    assert np.median((boxes[:, 1] - boxes[:, 0]).max(axis=1)) < 1.5 * side_of_a_perfect_tile
