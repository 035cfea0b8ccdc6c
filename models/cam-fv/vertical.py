"""The vertical coordinate of localization."""

from dataclasses import dataclass

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.utilities.arrays import Indices, Matrix, Vector

from .atmosphere import Atmosphere
from .grid import midway
from .probe import Probe
from .standard_atmosphere import standard_height


@dataclass(frozen=True)
class VerticalCoordinate:
    """Puts levels, the ground and observations into one coordinate, given the ensemble mean."""

    air: Atmosphere
    kind: Vertical
    normalized: bool  # scale height is ln(ps/p), not ln p
    logarithmic: bool  # interpolation is in ln p

    def of_levels(self, mean: Vector, sides: Indices) -> Matrix:
        """As in DART, a wind's scale height is normalized by the surface pressure on one side of it."""
        return self._from_pressure(self._profiles(mean, sides), self.air.surface_pressure(mean)[sides[0]])

    def of_ground(self, mean: Vector, sides: Indices) -> Vector:
        return self._from_pressure(self._ground(mean, sides), midway(self.air.surface_pressure(mean), sides))

    def convert(self, mean: Vector, locations: Locations) -> Locations:
        """Places without a vertical stay so. The value is NaN for those that lie outside the levels, or underground."""
        mass, kinds = self.air.grid.mass, locations.which_vertical
        changing = (kinds != self.kind) & (kinds != Vertical.UNDEFINED)
        places = locations[changing]
        values, grounded = places.vertical.copy(), places.which_vertical == Vertical.SURFACE
        values[grounded] = self._between_columns(self._ground(mean, mass.sides), places[grounded])
        aloft = ~grounded
        if self.kind == Vertical.SCALE_HEIGHT:
            aloft &= places.which_vertical != Vertical.PRESSURE
        if aloft.any():
            probe = Probe(self.air, mass, places[aloft], self.logarithmic)
            values[aloft] = probe(mean[None], self._profiles(mean, mass.sides).reshape(1, -1))[0]
        surface_pressure = self._between_columns(self.air.surface_pressure(mean), places)
        if self.kind == Vertical.SCALE_HEIGHT and self.normalized:
            values[values > surface_pressure] = np.nan
        coordinates = locations.coordinates.copy()
        coordinates[changing, 2], coordinates[changing, 3] = self._from_pressure(values, surface_pressure), self.kind
        return Locations(locations.kind, coordinates)

    def elevation(self, locations: Locations) -> Vector:
        return self._between_columns(self.air.elevation, locations)

    def depth_below(self, level: int, values: Vector) -> Vector:
        """How far values of this coordinate lie below a level of the reference atmosphere."""
        grid = self.air.grid
        pressure = grid.reference_pressures[level - 1]
        if self.kind == Vertical.LEVEL:
            return values - level
        if self.kind == Vertical.HEIGHT:
            return standard_height(pressure, grid.top, self.logarithmic) - values
        depths = values - self._from_pressure(pressure, grid.p0)
        return -depths if self.kind == Vertical.SCALE_HEIGHT and self.normalized else depths

    # Scale heights are interpolated as pressures, so these two give pressures for them.

    def _profiles(self, mean: Vector, sides: Indices) -> Matrix:
        if self.kind == Vertical.LEVEL:
            return np.repeat(np.arange(1.0, self.air.grid.levels + 1)[:, None], sides.shape[1], axis=1)
        return self.air.heights(mean, sides) if self.kind == Vertical.HEIGHT else self.air.pressures(mean, sides)

    def _ground(self, mean: Vector, sides: Indices) -> Vector:
        if self.kind == Vertical.LEVEL:
            return np.full(sides.shape[1], self.air.grid.levels + 0.5)
        return midway(self.air.elevation if self.kind == Vertical.HEIGHT else self.air.surface_pressure(mean), sides)

    def _from_pressure(self, values: Matrix, surface_pressure: Vector | float) -> Matrix:
        if self.kind != Vertical.SCALE_HEIGHT:
            return values
        pressures = np.where(values > 0, values, np.nan)
        return np.log(surface_pressure / pressures if self.normalized else pressures)

    def _between_columns(self, values: Vector, locations: Locations) -> Vector:
        corners, weights = self.air.grid.mass.around(locations)
        return (values[corners] * weights).sum(axis=1)
