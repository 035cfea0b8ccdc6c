"""Finding the grid cell that a place lies in, for land models, whose values stand for whole cells."""

import numpy as np

from dart_py.location.locations import Locations
from dart_py.utilities.arrays import Indices, Matrix, Vector

EARTH_RADIUS = 6371.0  # km
OUTSIDE = -1


def cells_on_axes(longitudes: Vector, latitudes: Vector, places: Locations) -> Indices:
    """Return the cell of each place on a grid of (latitudes, longitudes), which are the cells' centres in degrees.

    Cells count from 0 along the rows. A place more than half a cell beyond the edge is OUTSIDE. An axis with one point
    has no known width, and takes every place.
    """
    rows = _nearest(latitudes, np.degrees(places.lat))
    meridians = _nearest(longitudes % 360.0, np.degrees(places.lon), period=360.0)
    return np.where((rows == OUTSIDE) | (meridians == OUTSIDE), OUTSIDE, rows * len(longitudes) + meridians)


def scattered_cells(longitudes: Vector, latitudes: Vector, places: Locations, reach: float) -> Indices:
    """Return the nearest of a list of centres, which are in degrees, or OUTSIDE if none is within `reach` km."""
    from scipy.spatial import KDTree

    centres = _unit_vectors(np.radians(longitudes), np.radians(latitudes))
    chords, cells = KDTree(centres).query(_unit_vectors(places.lon, places.lat))
    return np.where(2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1.0)) > reach, OUTSIDE, cells)


def _unit_vectors(lon: Vector, lat: Vector) -> Matrix:
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


def _nearest(axis: Vector, values: Vector, period: float = np.inf) -> Indices:
    """Find the nearest point of an axis to each value. Of two that are equally near it is the first, as in DART."""

    def apart(a: Vector, b: Vector) -> Vector:
        return np.minimum(np.abs(a - b), np.abs(period - np.abs(a - b)))

    order = np.argsort(axis, kind="stable")
    after = np.searchsorted(axis[order], values)
    first, second = np.sort([order[after - 1], order[after % len(axis)]], axis=0)
    nearest = np.where(apart(axis[second], values) < apart(axis[first], values), second, first)
    if len(axis) == 1:
        return nearest
    half_cell = 0.5 * apart(axis[1:], axis[:-1]).max() + 1e-4  # the axes are stored in single precision
    return np.where(apart(axis[nearest], values) > half_cell, OUTSIDE, nearest)
