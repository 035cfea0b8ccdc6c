"""The curvilinear grid, the oceans' levels and seawater, against closed forms and naive searches."""

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import Domain, Stored
from dart_py.model.grid_model.probe import Probe
from dart_py.model.horizontal.curvilinear import CurvilinearGrid
from dart_py.model.ocean.example import MadeUpOcean
from dart_py.model.ocean.seawater import adiabatic_lapse_rate, temperature_in_situ
from dart_py.model.vertical.depth import LayerLevels
from dart_py.state_io.structure import Field
from dart_py.utilities.errors import DartError


def at(lon, lat, depth=0.0):
    return Locations.on_sphere(np.radians(np.mod(lon, 360.0)), np.radians(lat), depth, Vertical.HEIGHT)


def rectangular(lon, lat, **options):
    return CurvilinearGrid(*np.meshgrid(lon, lat), ("y", "x"), **options)


@pytest.mark.parametrize("shift", [0.0, 68.0, -112.0], ids=["plain", "across 0", "across 180"])
def test_the_index_finds_what_a_search_of_every_cell_does(shift, rng):
    lon, lat = MadeUpOcean(13, 9, 2, is_global=False).points()
    x, y = rng.uniform(278, 306, 2000), rng.uniform(25, 47, 2000)
    expected = np.full(len(x), -1)
    for j, i in np.ndindex(8, 12):
        ring = [j, j, j + 1, j + 1], [i, i + 1, i + 1, i]
        expected[Polygon(np.column_stack([lon[ring], lat[ring]])).contains_points(np.column_stack([x, y]))] = j * 13 + i
    grid = CurvilinearGrid(lon + shift, lat, ("y", "x"))
    stencil = grid.locate(at(x + shift, y))
    assert not grid.is_cyclic and 500 < (expected >= 0).sum() < 1500
    np.testing.assert_array_equal(np.where(stencil.outside, -1, stencil.indices[:, 0]), expected)

    def bilinear(x, y):
        return 3.0 + 0.5 * x - 2.0 * y + 0.01 * x * y

    values = stencil.apply(bilinear(lon, lat).ravel())
    np.testing.assert_allclose(values[expected >= 0], bilinear(x, y)[expected >= 0], rtol=1e-12)


def test_a_global_grid_has_no_gap_at_its_seam_and_no_cell_at_the_pole(rng):
    grid = CurvilinearGrid(*MadeUpOcean(40, 30, 2).points(), ("y", "x"))
    assert grid.is_cyclic
    assert not grid.locate(at(rng.uniform(0, 360, 5000), rng.uniform(-70, 55, 5000))).outside.any()
    assert grid.locate(at([0.0, 100.0, 10.0], [90.0, 89.99, -89.0])).outside.all()


def test_a_place_on_a_shared_side_takes_the_first_cell_that_exists():
    left_out = np.zeros((3, 4), dtype=bool)
    left_out[0, 0] = True
    axes, place = ([-20.0, -10.0, 0.0, 10.0], [-45.0, 0.0, 45.0]), at([-10.0], [0.0])
    assert [rectangular(*axes, left_out=mask).locate(place).indices[0, 0] for mask in (None, left_out)] == [0, 4]
    assert not rectangular(*axes).locate(at([0.0, 0.0], [-45.0, 45.0])).outside.any()
    assert rectangular(*axes).locate(at([np.nan, 0.0], [0.0, np.nan])).outside.all()


@pytest.mark.parametrize(
    ("lat", "message"), [([0.0, 5000.0], "a latitude is 5000"), ([np.nan] * 2, "are missing"), ([0.0], "2 x 2")]
)
def test_a_grid_that_is_not_on_the_sphere_is_refused(lat, message):
    with pytest.raises(DartError, match=message):
        rectangular([0.0, 1.0], lat)


def test_each_member_finds_its_own_layer_even_past_a_negative_thickness():
    grid = rectangular([0.0, 1.0], [0.0, 1.0])
    floors, columns = {grid: np.array([60.0, 60.0, 45.0, 60.0])}, {grid: np.arange(4)}
    levels = LayerLevels(4, floors, "h", lambda state: state[:16].reshape(4, 4), columns)
    h, salt = (Stored(Field(name, {"z": 4, "y": 2, "x": 2}), grid, levels) for name in ("h", "salt"))
    salt.start = 16
    thicknesses = [[10, 10, 10, 10], [20, 10, -8, 28], [5, 5, 5, 5]]
    states = np.array([np.repeat([*thickness, 1, 2, 3, 4], 4) for thickness in thicknesses], dtype=float)
    probe = Probe(Domain([h, salt], grid, levels), [salt], at(0.5, 0.5, [3.0, 25.0, 35.0]), Vertical.HEIGHT)
    np.testing.assert_allclose(probe(states)[0], [[1, 2.5, 3.5], [1, 1.5, np.nan], [1, np.nan, np.nan]])


def test_seawater_has_unescos_check_values():
    """Fofonoff and Millard (1983): water of 40 °C and 40 psu at 10,000 dbar has a potential temperature of 36.89073."""
    assert adiabatic_lapse_rate(40.0, 40.0, 10000.0) == pytest.approx(3.255976e-4, rel=1e-6)
    pressures = np.array([10000.0, 0.0, np.nan, 1e30])
    temperature = temperature_in_situ(np.full((1, 4), 36.89073), np.full((1, 4), 40.0), pressures)
    np.testing.assert_allclose(temperature[0], [40.0, 36.89073, np.nan, np.nan], atol=5e-5)
