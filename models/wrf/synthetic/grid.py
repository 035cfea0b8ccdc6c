"""A made-up domain: its place on a map, and its terrain. It shares no code with the projections that it tests."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dart_py.utilities.arrays import Matrix

LAMBERT, POLAR, MERCATOR, LAT_LON = 1, 2, 3, 6  # values of MAP_PROJ
RADIUS = 6_370_000.0  # m


@dataclass(frozen=True)
class Grid:
    """One domain. A LAT_LON grid covers the globe, whatever its centre."""

    projection: int
    nx: int
    ny: int
    nz: int
    dx: float
    centre: tuple[float, float] = (0.0, 0.0)  # longitude, latitude
    true_lats: tuple[float, float] = (0.0, 0.0)
    stand_lon: float = 0.0
    hybrid: bool = True
    relief: float = 1200.0  # the highest ground, m
    parent: Grid | None = None
    corner: tuple[int, int] = (0, 0)  # a place on the parent

    def nest(self, corner: tuple[int, int], nx: int, ny: int, ratio: int = 3) -> Grid:
        """Make a finer domain whose south-west corner lies at this place."""
        return replace(self, nx=nx, ny=ny, dx=self.dx / ratio, parent=self, corner=corner)

    @property
    def root(self) -> Grid:
        return self.parent.root if self.parent else self

    @property
    def number(self) -> int:
        return self.parent.number + 1 if self.parent else 1

    def fractions(self, i: ArrayLike, j: ArrayLike) -> tuple[Matrix, Matrix]:
        """Tell how far across the outermost domain a place lies, from 0 to 1."""
        if not self.parent:
            return np.divide(i, self.nx), np.divide(j, self.ny)
        ratio = self.parent.dx / self.dx
        return self.parent.fractions(self.corner[0] + np.divide(i, ratio), self.corner[1] + np.divide(j, ratio))

    def lon_lat(self, i: ArrayLike, j: ArrayLike) -> tuple[Matrix, Matrix]:
        """Return the places in degrees, with longitudes from -180 to 180."""
        across, up = np.broadcast_arrays(*self.fractions(i, j))
        if self.projection == LAT_LON:
            return 360 * across - 180, 180 * up - 90
        x, y = (across - 0.5) * self.root.nx * self.root.dx, (up - 0.5) * self.root.ny * self.root.dx
        pole = -1.0 if self.true_lats[0] < 0 else 1.0
        first, second, middle = np.radians(pole * np.array([*self.true_lats, self.centre[1]]))
        turn, scale = np.radians((self.centre[0] - self.stand_lon + 180) % 360 - 180), RADIUS * np.cos(first)
        if self.projection == MERCATOR:
            lon, height = turn + x / scale, _stretched(middle) + pole * y / scale
        else:
            cone = (
                1.0
                if self.projection == POLAR
                else np.sin(first)
                if first == second
                else np.log(np.cos(first) / np.cos(second)) / (_stretched(second) - _stretched(first))
            )
            reach = scale / cone * np.exp(cone * (_stretched(first) - _stretched(middle)))
            x, y = x + reach * np.sin(cone * turn), reach * np.cos(cone * turn) - pole * y
            lon, height = np.arctan2(x, y) / cone, _stretched(first) - np.log(np.hypot(x, y) * cone / scale) / cone
        return (self.stand_lon + np.degrees(lon) + 180) % 360 - 180, pole * np.degrees(np.arctan(np.sinh(height)))

    def terrain(self, i: ArrayLike, j: ArrayLike) -> Matrix:
        """Return the ground's height: sea in the west and a mountain in the east, with more hills in a nest."""
        across, up = self.fractions(i, j)
        hills = 1 + 0.1 * (self.number - 1) * np.sin(20 * across) * np.cos(17 * up)
        return (
            self.relief
            * hills
            * np.clip(np.exp(-(((across - 0.65) / 0.3) ** 2) - ((up - 0.55) / 0.45) ** 2) - 0.1, 0, None)
            / 0.9
        )

    def points(self, axes: str) -> tuple[Matrix, Matrix]:
        """Return the places of a variable's columns and rows, shaped to broadcast. A capital axis is staggered."""
        i = np.arange(self.nx + 1.0) if "X" in axes else np.arange(self.nx) + 0.5
        j = np.arange(self.ny + 1.0) if "Y" in axes else np.arange(self.ny) + 0.5
        return i.astype(float), j.astype(float)[:, None]

    def map_factors(self) -> dict[str, Matrix]:
        """Return the grid spacing divided by the true width of a cell, on the mass grid and the winds' grids."""
        factors = {}
        for name, axes in (("MAPFAC_M", "yx"), ("MAPFAC_U", "yX"), ("MAPFAC_V", "Yx")):
            i, j = self.points(axes)
            (lon1, lat1), (lon2, lat2) = (np.radians(self.lon_lat(i + side, j)) for side in (-0.5, 0.5))
            angle = np.arccos(np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(lon2 - lon1))
            factors[name] = self.dx / (RADIUS * angle)
        return factors


def _stretched(lat: Matrix) -> Matrix:
    """Return Mercator's latitude."""
    return np.arcsinh(np.tan(lat))
