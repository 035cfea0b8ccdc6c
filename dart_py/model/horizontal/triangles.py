"""A Voronoi mesh, such as MPAS has, in which values are linear across the triangles between the cells' centres."""

import numpy as np

from dart_py.location import Locations
from dart_py.model.horizontal.sphere import IndexedGrid, unit_vectors
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector

ROUNDING = 1e-12  # a weight this close to 0 is 0


class VoronoiMesh(IndexedGrid):
    """Cells of any number of sides, over the globe or a region. Their centres are the columns.

    neighbours: (cells, most sides), the cells across each one's sides in order around it. They count from 0, and are
        −1 beyond the rim of a regional mesh.
    side_counts: how many entries of each row of `neighbours` are in use.
    unobserved: True for cells that may not be a corner, such as those of a regional model's boundary zone.
    """

    def __init__(
        self,
        dimension: str,
        lon: Vector,
        lat: Vector,
        neighbours: Indices,
        side_counts: Indices,
        unobserved: Mask | None = None,
    ) -> None:
        super().__init__({dimension: len(lon)}, lon, lat)
        # Each row goes on around the cell, so that any two entries side by side make a triangle with the centre.
        around = np.arange(side_counts.max() + 1) % side_counts[:, None]
        self.rings = np.take_along_axis(neighbours, around, axis=1).astype(np.int32)
        self.on_rim: Mask = self.rings.min(axis=1) < 0
        self.unobserved = np.zeros(len(lon), dtype=bool) if unobserved is None else unobserved

    def locate(self, places: Locations) -> Stencil:
        """Find the triangle, among those around the nearest centre, that holds each place."""
        cells, targets, axes = self.nearest(places)[:, 0], unit_vectors(places.lon, places.lat), _kept_axes(places)
        indices, weights = np.repeat(cells[:, None], 3, axis=1), np.full((len(cells), 3), np.nan)
        waiting = np.flatnonzero(~self.on_rim[cells])
        for side in range(self.rings.shape[1] - 1):
            corners = np.column_stack([cells[waiting], self.rings[cells[waiting], side : side + 2]])
            offsets = self.points[corners] - targets[waiting, None]
            shares = _barycentric(np.take_along_axis(offsets, axes[waiting, None], axis=2))
            inside = (shares >= 0).all(axis=1)
            indices[waiting[inside]], weights[waiting[inside]] = corners[inside], shares[inside]
            waiting = waiting[~inside]
        indices = np.where(weights == 0, cells[:, None], indices)  # so that a corner without weight cannot fail
        weights[self.unobserved[indices].any(axis=1)] = np.nan
        return Stencil(indices, weights)


def _kept_axes(places: Locations) -> Indices:
    """Choose the two Cartesian axes that remain when the sphere is flattened around each place, as DART does.

    It drops z from 45° poleward, x within 45° of longitude 0 or 180, and otherwise y.
    """
    lon, lat = np.round(np.degrees(places.lon), 12), np.round(np.degrees(places.lat), 12)
    dropped = np.where(np.abs(lat) >= 45.0, 2, np.where(np.abs(lon % 180.0 - 90.0) >= 45.0, 0, 1))
    return np.array([(1, 2), (0, 2), (0, 1)])[dropped]


def _barycentric(corners: Matrix) -> Matrix:
    """Weigh the corners of plane triangles, (triangles, 3, 2), so that their mean is the origin."""
    following, last = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
    areas = following[..., 0] * last[..., 1] - following[..., 1] * last[..., 0]
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = areas / areas.sum(axis=1, keepdims=True)
    return np.where(np.abs(shares) < ROUNDING, 0.0, shares)
