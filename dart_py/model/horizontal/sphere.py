"""Places as unit vectors, with x, y and z on the last axis, and an index that finds the nearest of them."""

from functools import cached_property
from typing import Any

import numpy as np

from dart_py.location import Locations
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.utilities.arrays import Indices, Matrix, Vector


def unit_vectors(lon: Matrix, lat: Matrix) -> Matrix:
    """Turn longitudes and latitudes in radians into points on the unit sphere."""
    return np.stack([np.cos(lon) * np.cos(lat), np.sin(lon) * np.cos(lat), np.sin(lat)], axis=-1)


def lon_lat(points: Matrix) -> tuple[Vector, Vector]:
    """Return the longitudes, from 0 to 2π, and the latitudes of points at any distance from the centre."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.arctan2(np.round(y, 14) + 0.0, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))


def normalized(vectors: Matrix) -> Matrix:
    """Scale vectors to a length of 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def east_north(lon: Vector, lat: Vector) -> Matrix:
    """Return the unit vectors that point east and north at these places, as (2, places, 3)."""
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    return np.stack([east, np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)])


class IndexedGrid(HorizontalGrid):
    """A grid whose columns may stand anywhere. A k-d tree, which is built when it is first needed, finds them."""

    @cached_property
    def points(self) -> Matrix:
        """The columns as unit vectors: (columns, 3)."""
        return unit_vectors(self.lon, self.lat)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False)

    def nearest(self, places: Locations, count: int = 1) -> Indices:
        """Find the `count` columns nearest to each place, the nearest first: (places, count)."""
        ranks = list(range(1, min(count, len(self)) + 1))
        found: Indices = self._tree.query(unit_vectors(places.lon, places.lat), ranks)[1]
        return found
