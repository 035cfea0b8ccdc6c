"""Grids whose columns stand where meridians cross parallels."""

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.stencil import Stencil, between, is_monotonic
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError


class LonLatGrid(HorizontalGrid):
    """A regional or global grid with bilinear interpolation. Its axes may rise or fall, and be unevenly spaced.

    longitudes, latitudes: the two axes, in degrees.
    dimensions: their netCDF dimensions, the latitudes' first.
    lon_first: whether the files have the longitudes' dimension before the latitudes'.
    slack: how many degrees beyond the edge still count as on it.
    covers_poles: whether the last row of a global grid serves for the cap, if it is within one row of the pole.
    """

    def __init__(
        self,
        longitudes: ArrayLike,
        latitudes: ArrayLike,
        dimensions: tuple[str, str] = ("lat", "lon"),
        *,
        lon_first: bool = False,
        slack: float = 0.0,
        covers_poles: bool = False,
    ) -> None:
        self.longitudes, self.latitudes = np.array(longitudes, dtype=float), np.array(latitudes, dtype=float)
        for name, axis in zip(dimensions, (self.latitudes, self.longitudes), strict=True):
            if axis.ndim != 1 or not is_monotonic(axis):
                raise DartError(f"the coordinates along '{name}' must rise or fall throughout. Correct the file.")
        self._slack, self._covers_poles = slack, covers_poles
        self._lat_stride, self._lon_stride = (1, len(self.latitudes)) if lon_first else (len(self.longitudes), 1)
        sizes = [(dimensions[0], len(self.latitudes)), (dimensions[1], len(self.longitudes))]
        radians = np.radians(self.longitudes % 360.0), np.radians(self.latitudes.clip(-90.0, 90.0))
        lon, lat = np.meshgrid(*radians, indexing="ij" if lon_first else "xy")
        super().__init__(dict(sizes[::-1] if lon_first else sizes), lon, lat)

    def locate(self, places: Locations) -> Stencil:
        rows = between(self.latitudes, self._within_caps(np.degrees(places.lat)), self._slack, side="left")
        meridians = between_meridians(self.longitudes, np.degrees(places.lon), self._slack)
        return rows.strided(self._lat_stride).cross(meridians.strided(self._lon_stride))

    def _within_caps(self, latitudes: Vector) -> Vector:
        """Move the places that lie in a covered polar cap to the last row."""
        rows = np.sort(self.latitudes)
        if not self._covers_poles or len(rows) < 2 or not circles_globe(self.longitudes):
            return latitudes
        south = rows[0] if rows[0] - (rows[1] - rows[0]) <= -90.0 + self._slack else -np.inf
        north = rows[-1] if rows[-1] + (rows[-1] - rows[-2]) >= 90.0 - self._slack else np.inf
        return np.clip(latitudes, south, north)


def circles_globe(longitudes: Vector) -> bool:
    """Tell whether the gap that closes the circle is no wider than the widest cell, to single precision."""
    gap = 360.0 - abs(longitudes[-1] - longitudes[0])
    return bool(gap <= np.abs(np.diff(longitudes)).max(initial=0.0) + 1e-4)


def between_meridians(longitudes: Vector, values: Vector, slack: float = 0.0) -> Stencil:
    """Interpolate as `between` does, in degrees east from any origin, and across the seam of a global grid."""
    if longitudes[0] > longitudes[-1]:
        indices, weights = between_meridians(longitudes[::-1], values, slack)
        return Stencil(len(longitudes) - 1 - indices, weights)
    west, points = longitudes[0], longitudes
    if circles_globe(longitudes) and longitudes[-1] < west + 360.0:
        points = np.append(longitudes, west + 360.0)
    turns = np.floor((values - west + slack) / 360.0)
    indices, weights = between(points, np.maximum(values - 360.0 * turns, west), slack)
    return Stencil(indices % len(longitudes), weights)
