"""The grids of land models: cells, and the tiles into which each cell is divided by its kinds of surface."""

from collections.abc import Mapping

import numpy as np

from dart_py.location import Locations
from dart_py.location.nearest_cell import OUTSIDE, cells_on_axes, scattered_cells
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Matrix, Vector


class CellGrid(HorizontalGrid):
    """Cells whose values hold throughout them, so that nothing is interpolated.

    dimensions: those of the latitudes and the longitudes, or a single one for a list of cells.
    longitudes, latitudes: the centres in degrees, as two axes or for each cell of a list.
    reach: for a list, how many km from the nearest centre a place may be.
    """

    def __init__(
        self, dimensions: Mapping[str, int], longitudes: Vector, latitudes: Vector, reach: float = np.inf
    ) -> None:
        self.longitudes, self.latitudes, self._reach = longitudes % 360.0, latitudes.clip(-90.0, 90.0), reach
        lon, lat = np.radians(self.longitudes), np.radians(self.latitudes)
        super().__init__(dimensions, *(np.meshgrid(lon, lat) if len(dimensions) == 2 else (lon, lat)))

    def cells_of(self, places: Locations) -> Indices:
        """Return the number of each place's cell, or OUTSIDE."""
        if len(self.shape) == 2:
            return cells_on_axes(self.longitudes, self.latitudes, places)
        return scattered_cells(self.longitudes, self.latitudes, places, self._reach)

    def locate(self, places: Locations) -> Stencil:
        cells = self.cells_of(places)[:, None]
        return Stencil(np.maximum(cells, 0), np.where(cells == OUTSIDE, np.nan, 1.0))


class TileGrid(HorizontalGrid):
    """The parts of cells, such as CLM's columns or plant types. Each stands at the centre of its cell.

    A place gets the weighted mean of those of its cell's tiles that have a value. A cell without tiles is off the grid.

    dimension: the netCDF dimension that counts the tiles.
    cell_of, weights: each tile's cell, counted from 0, and its share of that cell.
    """

    def __init__(self, dimension: str, cells: CellGrid, cell_of: Indices, weights: Vector) -> None:
        super().__init__({dimension: len(cell_of)}, cells.lon[cell_of], cells.lat[cell_of])
        self.cells, self.cell_of, self.weights = cells, cell_of, weights
        used = np.flatnonzero(weights)  # most of a real file's tiles are only kept in reserve
        self._by_cell = np.append(used[np.argsort(cell_of[used], kind="stable")], 0)  # the last pads short rows
        self._counts = np.bincount(cell_of[used], minlength=len(cells))
        self._starts = np.cumsum(self._counts) - self._counts

    def locate(self, places: Locations) -> Stencil:
        cells = self.cells.cells_of(places)
        counts = np.where(cells == OUTSIDE, 0, self._counts[cells])
        slots = np.arange(counts.max(initial=1))
        is_tile = slots < counts[:, None]
        tiles = self._by_cell[np.where(is_tile, self._starts[cells, None] + slots, -1)]
        weights = np.where(is_tile, self.weights[tiles], 0.0)
        weights[counts == 0] = np.nan
        return Stencil(tiles, weights)

    def combine(self, values: Matrix, weights: Matrix) -> Vector:
        total, area = np.zeros((2, len(values)))
        for value, weight in zip(values.T, weights.T, strict=True):  # in order, so that padding changes no bit
            is_there = ~np.isnan(value)
            total += np.where(is_there, value * weight, 0.0)
            area += np.where(is_there, weight, 0.0)
        return total / area

    def cell_means(self, values: Vector) -> Matrix:
        """Average a value of each tile over every cell. The result has the cells' shape, and NaN where none has one."""
        weights = np.where(np.isnan(values), 0.0, self.weights)
        total = np.bincount(self.cell_of, weights * np.nan_to_num(values), len(self.cells))
        with np.errstate(invalid="ignore"):
            return (total / np.bincount(self.cell_of, weights, len(self.cells))).reshape(self.cells.shape)
