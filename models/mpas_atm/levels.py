"""MPAS's levels, whose heights are fixed and whose pressures follow from the state by the gas law."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dart_py.location import Vertical
from dart_py.model.grid_model import Stored
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.horizontal.edges import MeshEdges
from dart_py.model.vertical import Beyond, Search, Sites
from dart_py.model.vertical.heights import HeightLevels
from dart_py.utilities.arrays import Indices, Matrix, Vector

from .settings import AIR, MpasSettings

DRY_AIR, VAPOUR, REFERENCE_PRESSURE = 287.0, 461.6, 100_000.0  # J/(kg K), J/(kg K), Pa


def _exner(theta: Matrix, rho: Matrix, qv: Matrix) -> tuple[Matrix, Matrix]:
    """Return the Exner function, and the pressure divided by it."""
    scaled = DRY_AIR * rho * theta * (1.0 + VAPOUR / DRY_AIR * np.maximum(qv, 0.0))
    return np.where(rho > 0, scaled / REFERENCE_PRESSURE, np.nan) ** 0.4, scaled  # R/cv is 0.4


def temperature(theta: Matrix, rho: Matrix, qv: Matrix) -> Matrix:
    """Compute K from the potential temperature, the dry air's density and the vapour's mixing ratio."""
    return theta * _exner(theta, rho, qv)[0]


def pressure(theta: Matrix, rho: Matrix, qv: Matrix) -> Matrix:
    """Compute Pa from the same three."""
    return np.multiply(*_exner(theta, rho, qv))


class MpasLevels(HeightLevels):
    """The middles of the layers. Level 1 serves for the surface, and for any pressure greater than its own."""

    surface_level = 1.0
    air: Sequence[Stored]  # the fields of AIR; the model sets this

    def __init__(self, grid: HorizontalGrid, heights: Matrix, elevation: Vector, settings: MpasSettings) -> None:
        super().__init__(grid, heights, elevation)
        self.inputs = {Vertical.HEIGHT: (), Vertical.PRESSURE: AIR, Vertical.UNDEFINED: ()}
        self.logarithmic, self.tolerance = settings.log_p_vert_interp, settings.outside_grid_level_tolerance
        self.normalized_scale_heights = not settings.no_normalization_of_scale_heights
        self.beyond = {Vertical.PRESSURE: (Beyond.HOLD, Beyond.FAIL)}
        if self.tolerance > 0:
            self.beyond[Vertical.HEIGHT] = Beyond.EXTRAPOLATE, Beyond.FAIL

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        if kind != Vertical.PRESSURE:
            return super().profiles(at, kind)
        return at.averaged(self.grid, lambda cells: pressure(*(self._on_levels(cells, field) for field in self.air)))

    def _on_levels(self, cells: Columns, field: Stored) -> Matrix:
        """Bring a field from the layers' middles to these levels. Beyond the first and last it keeps their values."""
        values, middles = cells.read(field), field.levels
        if middles is self or not isinstance(middles, MpasLevels):
            return values
        below = np.clip(np.arange(self.count) - 1, 0, middles.count - 2)
        known, wanted = middles.heights[cells.numbers].T, self.heights[cells.numbers].T
        fraction = np.clip((wanted - known[below]) / (known[below + 1] - known[below]), 0.0, 1.0)
        return values[below] + fraction * (values[below + 1] - values[below])

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        if kind != Vertical.PRESSURE:
            return super().ground(at, kind)
        return at.averaged(self.grid, lambda cells: self._pressure_at(cells.state, cells.numbers * self._layers))

    @property
    def _layers(self) -> int:
        return self.air[0].level_count

    def _pressure_at(self, state: Vector, points: Indices) -> Matrix:
        return pressure(*(state[field.part].take(points) for field in self.air))

    def search(self, sites: Sites) -> Search:
        if sites.kind == Vertical.UNDEFINED:
            return np.ones((len(sites.places), 1))
        if sites.kind == Vertical.PRESSURE and self.air[0].levels is self:
            return partial(self._find_pressures, sites)
        search = super().search(sites)
        if sites.kind == Vertical.HEIGHT and self.tolerance > 0 and callable(search):
            return lambda at: np.where(search(at) >= 1.0 - self.tolerance, search(at), np.nan)
        return search

    def _find_pressures(self, sites: Sites, at: Columns) -> Matrix:
        """An edge takes the mean of its two cells' fractional levels."""
        columns, targets = at.numbers[sites.stencil.indices], sites.places.vertical[:, None]
        if isinstance(at.grid, MeshEdges):
            return self._bisect(at.state, at.grid.cells[columns], targets[..., None]).mean(axis=-1)
        return self._bisect(at.state, columns, targets)

    def _bisect(self, state: Vector, cells: Indices, targets: Matrix) -> Matrix:
        """Find fractional levels by computing a few pressures in each cell, which is quicker than whole profiles."""
        below, span = cells * self.count, self.count - 1
        while span > 1:
            step = span // 2
            below += step * (self._pressure_at(state, below + step) > targets)
            span -= step
        lower, upper = self._pressure_at(state, below), self._pressure_at(state, below + 1)
        scale = np.log if self.logarithmic else np.asarray
        fraction = (scale(targets) - scale(lower)) / (scale(upper) - scale(lower))
        return np.where(targets >= upper, below - cells * self.count + 1 + np.maximum(fraction, 0.0), np.nan)
