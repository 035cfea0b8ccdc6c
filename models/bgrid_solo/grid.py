"""Arakawa's B grid: surface pressure and temperature at the centres of the cells, both winds at their corners."""

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector

from .settings import PS, ColdStartNml, MountainsNml, U, V

# DART's coordinates pass through single precision, which shortens each by 3 parts in 10⁸. Its analyses show that.
_RIGHT_ANGLE = float(np.float32(np.pi / 2))
_DEGREES_IN_A_RADIAN = float(np.float32(180) / np.float32(np.pi))


def _ratio(numerator: float | Vector, denominator: float) -> Vector:
    """Divide in single precision, as DART does here."""
    return np.asarray(np.float32(numerator) / np.float32(denominator), dtype=float)


class Grid:
    """Coordinates in degrees, from west to east and south to north; sigma = p / ps from the top down."""

    def __init__(self, settings: ColdStartNml) -> None:
        self.nlon, self.nlat, self.nlev = nlon, nlat, nlev = settings.nlon, settings.nlat, settings.nlev
        dlon, dlat = (_ratio(span, count) * _RIGHT_ANGLE / 90 for span, count in ((360, nlon), (180, nlat)))
        edges = np.append(np.arange(nlat) * dlat - _RIGHT_ANGLE, _RIGHT_ANGLE)
        self.lon = (np.arange(nlon) + 0.5) * dlon * _DEGREES_IN_A_RADIAN
        self.lat = (edges[:-1] + edges[1:]) / 2 * _DEGREES_IN_A_RADIAN
        self.wind_lon = (np.arange(nlon) + 1.0) * dlon * _DEGREES_IN_A_RADIAN
        self.wind_lat = edges[1:-1] * _DEGREES_IN_A_RADIAN

        if settings.equal_vert_spacing:
            tops = np.arange(nlev) * _ratio(1, nlev)
        else:
            tops = _ratio(np.arange(float(nlev)), nlev)
            tops = tops**2 * (3 - 2 * tops)
        self.half_sigma = np.append(tops, 1.0)
        # Simmons and Burridge's full levels (Wyman 2000, eq. 7).
        below = self.half_sigma[1:]
        self.sigma = np.exp(np.diff(below * np.log(below), prepend=0.0) / np.diff(self.half_sigma) - 1)

    def axes(self, quantity: str) -> tuple[Vector, Vector]:
        """Return the longitudes and latitudes, in degrees, at which a quantity is held."""
        return (self.wind_lon, self.wind_lat) if quantity in (U, V) else (self.lon, self.lat)

    def dimensions(self, quantity: str) -> dict[str, int]:
        """Return the names and sizes of a quantity's dimensions in DART's files."""
        if quantity in (U, V):
            return {"lev": self.nlev, "VelJ": self.nlat - 1, "VelI": self.nlon}
        return ({} if quantity == PS else {"lev": self.nlev}) | {"TmpJ": self.nlat, "TmpI": self.nlon}

    def surface_height(self, mountains: MountainsNml) -> Matrix:
        """Compute the mountains' height in metres, as (lat, lon). The ground never lies below sea level."""
        total = np.zeros((self.nlat, self.nlon))
        lon, lat = (axis / _DEGREES_IN_A_RADIAN * 90 / _RIGHT_ANGLE for axis in (self.lon, self.lat))
        for n in np.flatnonzero(mountains.height):
            east = np.abs((lon - mountains.olon[n] + 180) % 360 - 180)
            x = np.maximum(east - mountains.rlon[n], 0) / mountains.wlon[n]
            y = np.maximum(np.abs(lat - mountains.olat[n]) - mountains.rlat[n], 0) / mountains.wlat[n]
            total += mountains.height[n] * np.exp(-(x**2) - y[:, None] ** 2)
        return np.maximum(total, 0.0)
