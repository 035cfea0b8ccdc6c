"""An unstructured mesh of quadrilaterals, such as the cubed sphere of CAM's spectral-element core."""

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations
from dart_py.model.horizontal.sphere import IndexedGrid, unit_vectors
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Matrix, Vector

Plane = NDArray[np.complex128]  # points on a map, as x + iy

# Each attempt to locate a place: which of its nearest nodes is the map's centre, and how far outside a quadrilateral
# it may be, as a fraction of the sides. The later ones are for places that rounding has put in a crack.
ATTEMPTS = ((0, 0.0), (1, 0.0), (0, 1e-5), (1, 1e-5), (2, 1e-2), (3, 1e-2), (0, 1e-2), (1, 1e-2))


class QuadrilateralMesh(IndexedGrid):
    """Nodes that are joined into quadrilaterals, within which interpolation is bilinear.

    corners: (quadrilaterals, 4), the nodes in order around each, counted from 0.
    """

    def __init__(self, dimension: str, lon: Vector, lat: Vector, corners: Indices) -> None:
        super().__init__({dimension: len(lon)}, lon, lat)
        self.corners = corners
        # A node appears in corners.ravel() at the positions _uses[_first_use[node] : _first_use[node + 1]].
        self._uses = np.argsort(corners.ravel(), kind="stable")
        self._first_use = np.searchsorted(corners.ravel()[self._uses], np.arange(len(lon) + 1))

    def locate(self, places: Locations) -> Stencil:
        """Try the quadrilaterals that meet at the nearest node, on an azimuthal equidistant map around that node."""
        nearest = self.nearest(places, 4)
        indices, weights = np.repeat(nearest[:, :1], 4, axis=1), np.full((len(places), 4), np.nan)
        for rank, slack in ATTEMPTS:
            first, stop = self._first_use[nearest[:, rank]], self._first_use[nearest[:, rank] + 1]
            for turn in range(int((stop - first).max(initial=0))):
                rows = np.flatnonzero(np.isnan(weights[:, 0]) & (first + turn < stop))
                quadrilateral, corner = np.divmod(self._uses[first[rows] + turn, None], 4)
                nodes = self.corners[quadrilateral, (corner + np.arange(4)) % 4]
                target = self._on_map(nodes[:, 0], places.lon[rows], places.lat[rows])
                others = (self._on_map(nodes[:, 0], self.lon[each], self.lat[each]) for each in nodes.T[1:])
                indices[rows], weights[rows] = nodes, _bilinear_weights(target, *others, slack=slack)
        return Stencil(indices, weights)

    def _on_map(self, centres: Indices, lon: Vector, lat: Vector) -> Plane:
        """Put places at their true distances and bearings from some nodes."""
        chords = np.linalg.norm(unit_vectors(lon, lat) - self.points[centres], axis=1)
        centre_lat = self.lat[centres]
        east = lon - np.where(np.abs(centre_lat) >= np.pi / 2, 0.0, self.lon[centres])
        north = np.cos(centre_lat) * np.sin(lat) - np.sin(centre_lat) * np.cos(lat) * np.cos(east)
        bearings = np.arctan2(np.cos(lat) * np.sin(east), north).astype(np.float32)  # rounded as in DART
        return 2 * np.arcsin(np.minimum(chords / 2, 1.0)) * np.exp(1j * bearings.astype(float))


def _bilinear_weights(target: Plane, second: Plane, third: Plane, fourth: Plane, *, slack: float) -> Matrix:
    """Weigh the corners of quadrilaterals whose first corner is the origin. A target outside gets NaN.

    It solves target = s·second + t·fourth + s·t·twist, which is a quadratic in t once s is eliminated.
    """

    def cross(u: Plane, v: Plane) -> Vector:
        return u.real * v.imag - u.imag * v.real

    twist, weights = third - second - fourth, np.full((len(target), 4), np.nan)
    a, b, c = cross(twist, fourth), cross(target, twist) + cross(second, fourth), cross(target, second)
    with np.errstate(invalid="ignore", divide="ignore"):
        q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))  # this form loses no digits when a is small
        for t in (q / a, c / q):
            s = ((target - t * fourth) / (second + t * twist)).real
            inside = np.maximum(np.abs(s - 0.5), np.abs(t - 0.5)) <= 0.5 + slack
            weights[inside] = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])[inside]
    return weights
