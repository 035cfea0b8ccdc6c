"""The edges of a Voronoi mesh, on which a C-grid model keeps the component of the wind that crosses them."""

import copy

import numpy as np

from dart_py.location import Locations
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.sphere import east_north, normalized, unit_vectors
from dart_py.model.horizontal.stencil import Stencil
from dart_py.model.horizontal.triangles import VoronoiMesh
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector

EASTWARD, NORTHWARD = 0, 1
SYSTEMS = 256  # that are solved at a time


class MeshEdges(HorizontalGrid):
    """The edges as a grid of their own. Values on them cannot be interpolated, but `component` can rebuild the wind.

    cells_on_edge: (edges, 2), counted from 0. On the rim of a regional mesh one of the two is −1.
    edges_on_cell: (cells, most sides), counted from 0. Spare entries repeat one of the cell's edges.
    normals: (edges, 3), the unit vector in which the wind across each edge is positive.
    unobserved: True for the edges that no observation may use.
    """

    def __init__(
        self,
        dimension: str,
        lon: Vector,
        lat: Vector,
        mesh: VoronoiMesh,
        cells_on_edge: Indices,
        edges_on_cell: Indices,
        normals: Matrix,
        unobserved: Mask,
    ) -> None:
        super().__init__({dimension: len(lon)}, lon, lat)
        self.mesh, self.edges_on_cell, self.normals, self.unobserved = mesh, edges_on_cell, normals, unobserved
        self.cells = np.where(cells_on_edge < 0, cells_on_edge[:, ::-1], cells_on_edge)
        self.stagger_from(mesh, Stencil(self.cells, np.broadcast_to(0.5, self.cells.shape)))
        self._direction: int | None = None
        self._reach = 0

    def normal_wind(self, eastward: Matrix, northward: Matrix) -> Matrix:
        """Average winds at the centres, (cells, levels), and return what crosses each edge, (edges, levels)."""
        total = np.zeros((len(self), eastward.shape[1]))
        for wind, direction in zip((eastward, northward), east_north(self.mesh.lon, self.mesh.lat), strict=True):
            for cells in self.cells.T:
                total += wind[cells] * (0.5 * (direction[cells] * self.normals).sum(axis=1, keepdims=True))
        return total

    def component(self, direction: int, reach: int) -> "MeshEdges":
        """Return these edges as a grid whose weights give the EASTWARD or NORTHWARD wind at a place.

        reach: whose edges are used. 0 is the cell that holds the place, and 1 the three cells at its nearest vertex.
        2 and 3 add the neighbours of those.
        """
        grid = copy.copy(self)
        grid._direction, grid._reach = direction, reach
        return grid

    def locate(self, places: Locations) -> Stencil:
        if self._direction is None or not len(places):
            return Stencil(np.zeros((len(places), 1), dtype=np.int64), np.full((len(places), 1), np.nan))
        targets, cells = unit_vectors(places.lon, places.lat), self._cells_in_reach(places)
        edges = np.sort(self.edges_on_cell[cells].reshape(len(cells), -1), axis=1)
        is_repeat = np.diff(edges, axis=1, prepend=-1) == 0
        counts = (~is_repeat).sum(axis=1)
        edges = np.take_along_axis(edges, np.argsort(is_repeat, axis=1, kind="stable")[:, : counts.max()], axis=1)
        usable = ~(self.mesh.locate(places).outside | (cells < 0).any(axis=1) | self.unobserved[edges].any(axis=1))
        weights, plane = np.zeros(edges.shape), east_north(places.lon, places.lat).transpose(1, 2, 0)
        weights[~usable] = np.nan
        for count in np.unique(counts[usable]):
            alike = np.flatnonzero(usable & (counts == count))
            for rows in np.array_split(alike, len(alike) // SYSTEMS + 1):
                chosen = edges[rows, :count]
                offsets = unit_vectors(self.lon[chosen], self.lat[chosen]) - targets[rows, None]
                both = _reconstruction(offsets, self.normals[chosen], plane[rows])
                weights[rows, :count] = both[..., self._direction]
        return Stencil(edges, weights)

    def _cells_in_reach(self, places: Locations) -> Indices:
        mesh = self.mesh
        cells = mesh.nearest(places)
        if self._reach % 2:  # a vertex lies equally far from the three centres around it
            ring = mesh.rings[cells[:, 0]]
            spokes = mesh.points[ring] - mesh.points[cells]
            with np.errstate(invalid="ignore"):
                vertices = normalized(np.cross(spokes[:, :-1], spokes[:, 1:]))
            side = np.abs((vertices * unit_vectors(places.lon, places.lat)[:, None]).sum(axis=2)).argmax(axis=1)
            cells = np.hstack([cells, np.take_along_axis(ring, side[:, None] + [0, 1], axis=1)])
        return np.hstack([cells, mesh.rings[cells].reshape(len(cells), -1)]) if self._reach > 1 else cells


def _reconstruction(offsets: Matrix, normals: Matrix, plane: Matrix) -> Matrix:
    """Weigh edges by radial basis functions, so that a uniform wind is rebuilt exactly (Bonaventura et al. 2011).

    offsets, normals: (places, edges, 3), from each place to its edges, and across those edges.
    plane: (places, 3, 2), east and north. Returns the weights of those two components, as (places, edges, 2).
    """
    count = offsets.shape[1]
    width = np.linalg.norm(offsets, axis=2).mean(axis=1)[:, None, None]
    positions, across = offsets @ plane / width, normals @ plane

    def inverse_multiquadric(separations: Matrix) -> Matrix:
        return 1.0 / np.sqrt(1.0 + (separations**2).sum(axis=-1))

    matrix, wanted = np.zeros((len(offsets), count + 2, count + 2)), np.empty((len(offsets), count + 2, 2))
    matrix[:, :count, :count] = inverse_multiquadric(positions[:, :, None] - positions[:, None])
    matrix[:, :count, :count] *= across @ across.transpose(0, 2, 1)
    matrix[:, :count, count:], matrix[:, count:, :count] = across, across.transpose(0, 2, 1)
    wanted[:, :count], wanted[:, count:] = inverse_multiquadric(positions)[..., None] * across, np.eye(2)
    return np.linalg.solve(matrix, wanted)[:, :count]
