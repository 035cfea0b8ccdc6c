"""Grids that are evenly spaced on a map projection, with winds on the sides of the cells (Arakawa's C grid)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dart_py.location import Locations
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.projections import Projection
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector

Stagger = Literal["", "x", "y"]  # the axis along which a grid's points lie between the mass points


@dataclass(frozen=True)
class MapFrame:
    """Where a domain's mass points lie on a map. Positions i and j count cells from the south-west mass point."""

    projection: Projection
    first_point: tuple[float, float]  # its longitude and latitude, in radians
    spacing: tuple[float, float]  # in the projection's units; if infinite, every place lies at the first point
    nx: int
    ny: int
    periodic_x: bool = False
    periodic_y: bool = False
    over_poles: bool = False  # whether the first and last rows lie half a cell from the poles, and face themselves

    def positions(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        """Return the fractional positions i and j of these places, which may lie outside the domain."""
        x, y = self.projection.to_map(lon, lat)
        x0, y0 = self.projection.to_map(*np.array(self.first_point)[:, None])
        i, j = (x - x0) / self.spacing[0], (y - y0) / self.spacing[1]
        if self.projection.period and (turn := self.projection.period / self.spacing[0]):
            west = 0.0 if self.periodic_x else (self.nx - 1 - turn) / 2  # the seam lies opposite a regional domain
            i -= turn * np.floor((i - west) / turn)
        return i, j

    def covers(self, i: Vector, j: Vector) -> Mask:
        """Tell which of these positions have mass points all around them."""
        margin = 0.5 * self.over_poles
        within_x = (i >= 0) & (i <= self.nx - 1 + self.periodic_x)
        return within_x & (j >= -margin) & (j <= self.ny - 1 + (margin or self.periodic_y))

    def true_wind(self, u: Matrix, v: Matrix, lon: Vector, lat: Vector) -> tuple[Matrix, Matrix]:
        """Turn the components along the grid's axes into those towards the east and the north."""
        angle = self.projection.turning(lon, lat)
        cosine, sine = np.cos(angle), np.sin(angle)
        return u * cosine + v * sine, v * cosine - u * sine


class ProjectedGrid(HorizontalGrid):
    """A frame's mass points, or the points of one wind component, with interpolation that is bilinear on the map.

    dimensions: those of y and x, in that order. A staggered grid has one more point along its axis.
    """

    def __init__(
        self, frame: MapFrame, dimensions: Mapping[str, int], lon: Vector, lat: Vector, stagger: Stagger = ""
    ) -> None:
        super().__init__(dimensions, lon, lat)
        self.frame, self.stagger = frame, stagger

    def locate(self, places: Locations) -> Stencil:
        """A place fails unless mass points surround it, also on a staggered grid."""
        i, j = self.frame.positions(places.lon, places.lat)
        covered = self.frame.covers(i, j)
        stencil = self.around(np.where(covered, i, 0.0), np.where(covered, j, 0.0))
        stencil.weights[~covered] = np.nan
        return stencil

    def around(self, i: Vector, j: Vector) -> Stencil:
        """Find the four points around each of these positions, which the frame must cover."""
        frame, (rows, columns) = self.frame, self.shape
        i, j = i + 0.5 * (self.stagger == "x"), j + 0.5 * (self.stagger == "y")
        i, j = i % frame.nx if frame.periodic_x else i, j % frame.ny if frame.periodic_y else j
        along_x = _pair(i, columns, frame.periodic_x and self.stagger != "x")
        is_open = (frame.periodic_y or frame.over_poles) and self.stagger != "y"
        along_y = _pair(j, rows, is_open)
        row, column = along_y.indices.repeat(2, axis=1), np.tile(along_x.indices, 2)
        weights = along_y.cross(along_x).weights
        if self.stagger == "x":  # the wind along the rows points the other way beyond a pole
            weights[frame.over_poles & ((row < 0) | (row >= rows))] *= -1
        return Stencil(self._numbers(row, column), weights)

    def sides(self, other: HorizontalGrid, columns: Indices) -> Stencil:
        """A staggered point takes the mean of two mass points, or extrapolates from two at the domain's edge."""
        if not (isinstance(other, ProjectedGrid) and other.frame is self.frame) or (self.stagger and other.stagger):
            return super().sides(other, columns)
        frame, (row, column) = self.frame, np.divmod(columns, self.shape[1])
        shift = -0.5 if self.stagger else 0.5
        if "x" in (self.stagger, other.stagger):
            pair = _pair(column + shift, other.shape[1], frame.periodic_x and not other.stagger)
            return Stencil(other._numbers(row[:, None], pair.indices), pair.weights)
        pair = _pair(row + shift, other.shape[0], (frame.periodic_y or frame.over_poles) and not other.stagger)
        return Stencil(other._numbers(pair.indices, column[:, None]), pair.weights)

    def _numbers(self, row: Indices, column: Indices) -> Indices:
        """Number these points. One beyond an edge lies on the other side of the domain, or of the pole."""
        rows, columns = self.shape
        if self.frame.over_poles:
            opposite = (column + self.frame.nx // 2) % self.frame.nx
            row, column = row.clip(0, rows - 1), np.where((row < 0) | (row >= rows), opposite, column)
        return row % rows * columns + column % columns


def _pair(positions: Vector, count: int, is_open: bool) -> Stencil:
    """Interpolate between whole positions from 0 to count - 1, and extrapolate beyond them unless the axis goes on."""
    lower = np.floor(positions) if is_open else np.floor(positions).clip(0, max(count - 2, 0))
    fraction = positions - lower
    return Stencil(lower.astype(np.int64)[:, None] + np.arange(2), np.stack([1 - fraction, fraction], axis=1))
