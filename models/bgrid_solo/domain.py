"""The state as observations see it: bilinear in longitude and latitude, on the nearest level or linear in pressure."""

from collections.abc import Sequence

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model import Field
from dart_py.model.grid_model import Coordinate, Diagnosed, Domain, Stored
from dart_py.model.horizontal import LonLatGrid, Stencil
from dart_py.model.vertical import HybridLevels, Search, Sites

from .grid import Grid
from .settings import PS, U, V

EAST = {"long_name": "longitude", "cartesian_axis": "X", "units": "degrees_east"}
NORTH = {"long_name": "latitude", "cartesian_axis": "Y", "units": "degrees_north"}
# Tools written for DART's files expect these units, though the values are the levels' numbers.
DOWN = {"long_name": "level", "cartesian_axis": "Z", "units": "hPa", "positive": "down"}


class EvenGrid(LonLatGrid):
    """As in DART, every cell is taken to be as wide as the first, and the last latitude serves beyond itself."""

    def locate(self, places: Locations) -> Stencil:
        lon, lat = self.longitudes, self.latitudes
        x = (np.degrees(places.lon) - lon[0]) % 360 / (lon[1] - lon[0])
        y = np.maximum((np.degrees(places.lat) - lat[0]) / (lat[1] - lat[0]), 0)
        y[np.degrees(places.lat) > lat[-1]] = len(lat) - 1
        i, j = np.minimum(x.astype(np.int64), len(lon) - 1), np.minimum(y.astype(np.int64), len(lat) - 2)
        rows = Stencil(j[:, None] + [0, 1], np.stack([1 - (y - j), y - j], axis=1))
        meridians = Stencil((i[:, None] + [0, 1]) % len(lon), np.stack([1 - (x - i), x - i], axis=1))
        return rows.strided(len(lon)).cross(meridians)


class SigmaLevels(HybridLevels):
    """As in DART, an observation at a fractional level is read on the nearest one."""

    def search(self, sites: Sites) -> Search:
        if sites.kind != Vertical.LEVEL:
            return super().search(sites)
        nearest = np.floor(sites.places.vertical[:, None] + 0.5)
        return np.where((nearest >= 1) & (nearest <= self.count), nearest, np.nan)


def describe_domain(grid: Grid, fields: Sequence[Field]) -> Domain:
    """As in DART, surface pressure lies on level 1, and its observation at a pressure must lie within the levels."""
    ps = next((field.name for field in fields if field.quantity == PS), PS)
    levels, stored, derived = SigmaLevels(0.0, grid.sigma, ps), [], []
    grids: dict[tuple[bool, str, str], EvenGrid] = {}
    for field in fields:
        *_, lat, lon = field.dimensions
        columns = grids.setdefault(
            (field.quantity in (U, V), lat, lon), EvenGrid(*grid.axes(field.quantity), (lat, lon))
        )
        if field.quantity == PS:
            stored.append(Stored(field, columns, place=(1.0, Vertical.LEVEL)))
            derived.append(Diagnosed(PS, [ps], np.asarray, columns, levels, serves=[Vertical.PRESSURE]))
        else:
            stored.append(Stored(field, columns, levels))
    coordinates = [
        Coordinate("TmpI", ("TmpI",), grid.lon, EAST),
        Coordinate("TmpJ", ("TmpJ",), grid.lat, NORTH),
        Coordinate("lev", ("lev",), np.arange(1, grid.nlev + 1), DOWN, "i4"),
        Coordinate("VelI", ("VelI",), grid.wind_lon, EAST),
        Coordinate("VelJ", ("VelJ",), grid.wind_lat, NORTH),
    ]
    return Domain(stored, stored[0].grid, levels, derived, coordinates)
