"""Map projections and the grids on them, against their geometry."""

import numpy as np
import pytest

from dart_py.location import Locations
from dart_py.model.horizontal.projected import MapFrame, ProjectedGrid
from dart_py.model.horizontal.projections import EARTH_RADIUS, Conic, Equirectangular, Mercator, wrapped

STEP = 1e-6
PROJECTIONS = {  # and a latitude at which each is true to scale
    "lambert": (Conic.lambert(*np.radians([-100, 30, 60])), 60),
    "tangent cone": (Conic.lambert(*np.radians([150, -35, -35])), -35),
    "north pole": (Conic.polar_stereographic(*np.radians([20, 90])), 89.99),
    "south pole": (Conic.polar_stereographic(*np.radians([20, -71])), -71),
    "mercator": (Mercator(np.radians(20)), 20),
    "rotated": (Equirectangular(*np.radians([-170, 40])), None),
}


@pytest.mark.parametrize("name", PROJECTIONS)
def test_turning_and_scale_agree_with_the_map(name, rng):
    projection, parallel = PROJECTIONS[name]
    lon, lat = rng.uniform(0, 2 * np.pi, 20), np.full(20, np.radians(parallel or 25))
    east, north = np.subtract(projection.to_map(lon, lat + STEP), projection.to_map(lon, lat - STEP)) / (2 * STEP)
    if parallel:
        np.testing.assert_allclose(np.hypot(east, north), EARTH_RADIUS, rtol=1e-6)
    else:  # a step in the map's longitude shrinks towards its poles
        east *= np.cos(projection.to_map(lon, lat)[1])
    np.testing.assert_allclose(wrapped(projection.turning(lon, lat) + np.arctan2(east, north)), 0, atol=1e-6)


def test_a_regional_lat_lon_grid_may_cross_the_prime_meridian():
    frame = MapFrame(Equirectangular(), tuple(np.radians([-3.0, 40.0])), tuple(np.radians([0.5, 0.25])), 11, 9)
    i, j = frame.positions(np.radians([358.0, 1.0, 356.0]), np.radians([41.0, 40.5, 41.0]))
    np.testing.assert_allclose([i, j], [[2, 8, -2], [4, 2, 4]], atol=1e-12)
    assert frame.covers(i, j).tolist() == [True, True, False]


@pytest.mark.parametrize("pole", [1, -1])
def test_a_steady_wind_keeps_its_direction_over_a_pole(pole):
    step = 2 * np.pi / 72
    frame = MapFrame(Equirectangular(), (step / 2, (step - np.pi) / 2), (step, step), 72, 36, True, over_poles=True)
    lon, lat = np.meshgrid(step * np.arange(73), step * (np.arange(36) + 0.5) - np.pi / 2)
    grid = ProjectedGrid(frame, {"y": 36, "x": 73}, lon, lat, "x")
    places = Locations.on_sphere(np.linspace(0, 6.28, 30), pole * np.radians(89.5))
    np.testing.assert_allclose(grid.locate(places).apply(np.sin(grid.lon)), np.sin(places.lon), atol=2e-3)
