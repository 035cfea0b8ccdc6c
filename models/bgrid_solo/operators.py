"""Forward operators: bilinear in longitude and latitude, on the nearest level or linear in pressure."""

from collections.abc import Mapping

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Operator, Vector
from dart_py.utilities.errors import DartError

from .grid import Grid
from .settings import PS, U, V


def interpolator(grid: Grid, starts: Mapping[str, int], quantity: str, locations: Locations) -> Operator:
    """`starts` says where each quantity begins in the state."""
    kind = locations.which_vertical
    if len(others := kind[~np.isin(kind, (Vertical.LEVEL, Vertical.PRESSURE, Vertical.SURFACE))]):
        raise DartError(
            f"an observation of {quantity} has the vertical coordinate {int(others[0])}. "
            "bgrid_solo needs a level (1), a pressure (2) or the surface (-1)."
        )
    lon, lat = grid.axes(quantity)
    columns, weights = surrounding_columns(lon, lat, np.degrees(locations.lon), np.degrees(locations.lat))
    level = np.ones(len(kind))
    if quantity != PS:
        level = np.where(kind == Vertical.LEVEL, np.floor(locations.vertical + 0.5), 0)
    exists = (level >= 1) & (level <= grid.nlev)
    first = starts[quantity] + (np.where(exists, level, 1).astype(np.int64) - 1) * lon.size * lat.size
    on_levels = WeightedSum(first[:, None] + columns, np.where(exists[:, None], weights, np.nan))
    aloft = np.flatnonzero(kind == Vertical.PRESSURE)
    if not len(aloft):
        return on_levels
    if PS not in starts:
        raise DartError(f"observations at pressures need the surface pressure. Add 'ps', '{PS}' to state_variables.")
    in_columns = _at_pressures(grid, starts, quantity, columns[aloft].ravel(), locations.vertical[aloft].repeat(4))

    def operator(states: Ensemble) -> Ensemble:
        values = on_levels(states)
        corners = in_columns(states).reshape(len(states), len(aloft), 4) * weights[aloft]
        values[:, aloft] = (corners[..., 0] + corners[..., 1]) + (corners[..., 2] + corners[..., 3])
        return values

    return operator


def surrounding_columns(grid_lon: Vector, grid_lat: Vector, lon: Vector, lat: Vector) -> tuple[Indices, Matrix]:
    """The four columns around each place, and their weights. Beyond the last latitude, that latitude serves."""
    x = (lon - grid_lon[0]) % 360 / (grid_lon[1] - grid_lon[0])
    y = (lat - grid_lat[0]) / (grid_lat[1] - grid_lat[0])
    y = np.where(lat > grid_lat[-1], len(grid_lat) - 1, np.maximum(y, 0))
    i, j = np.minimum(x.astype(np.int64), len(grid_lon) - 1), np.minimum(y.astype(np.int64), len(grid_lat) - 2)
    east, north = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
    x, y = (x - i)[:, None], (y - j)[:, None]
    columns = (j[:, None] + north) * len(grid_lon) + (i[:, None] + east) % len(grid_lon)
    return columns, np.where(east, x, 1 - x) * np.where(north, y, 1 - y)


def _at_pressures(grid: Grid, starts: Mapping[str, int], quantity: str, columns: Indices, pressure: Vector) -> Operator:
    """The value in each of these columns at its pressure; NaN above the top level and below the lowest."""
    lon, lat = grid.axes(quantity)
    if quantity in (U, V):
        around, weights = surrounding_columns(grid.lon, grid.lat, lon[columns % lon.size], lat[columns // lon.size])
        surface_pressure = WeightedSum(starts[PS] + around, weights)
    else:
        surface_pressure = WeightedSum(starts[PS] + columns[:, None], np.ones((len(columns), 1)))
    first, stride = starts[quantity] + columns, 0 if quantity == PS else lon.size * lat.size

    def operator(states: Ensemble) -> Ensemble:
        with np.errstate(all="ignore"):
            level = np.interp(pressure / surface_pressure(states), grid.sigma, np.arange(grid.nlev), np.nan, np.nan)
        upper = np.nan_to_num(level).astype(np.int64)
        lower = np.minimum(upper + 1, grid.nlev - 1)
        above, below = (np.take_along_axis(states, first + stride * k, axis=1) for k in (upper, lower))
        return above + (level - upper) * (below - above)

    return operator
