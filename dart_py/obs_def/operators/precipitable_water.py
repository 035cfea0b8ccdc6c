"""Total precipitable water: the depth of liquid that a column's vapour would make."""

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.namelist import Group, entry
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import Ensemble

CENTIMETRES_PER_PASCAL = 100.0 / (1000.0 * 9.81)  # of liquid water, from its density and gravity
MOST_LEVELS = 10_000
NO_LAYER = 3  # DART's status when the first level is already above pressure_top
TOPS_KEPT = 4  # how many of a member's highest levels are offered as the ensemble's common top


class ObsDefTpwNml(Group, name="obs_def_tpw_nml"):
    model_levels: bool = entry(True, "Integrate over the model's levels, not over equal steps of pressure.")
    pressure_top: float = entry(20000.0, "The pressure in Pa at which the column ends.", minimum=0)
    separate_surface_level: bool = entry(True, "Level 1 lies above the ground; if not, the levels start from 2.")
    num_pressure_intervals: int = entry(
        40,
        "The number of steps without model_levels.",
        minimum=1,
        maximum=1000,
        differs="Each member is read at its own pressures, where DART reads all at the first member's.",
    )


class PrecipitableWater(ForwardOperator):
    """∫ q dp / (ρ g) in centimetres, by the trapezoid rule from the ground up to `pressure_top`."""

    types = types_like(".+_TOTAL_PRECIPITABLE_WATER")
    reads = ("QTY_SURFACE_PRESSURE", "QTY_SPECIFIC_HUMIDITY", "QTY_PRESSURE")
    Settings = ObsDefTpwNml

    def prepare(self) -> None:
        self.parts = 1 + TOPS_KEPT if self.settings.model_levels else 1

    def compute(self, members: Members) -> Ensemble:
        ground = self._at(0.0, Vertical.SURFACE)
        pressure, humidity = members.interpolate_all(("QTY_SURFACE_PRESSURE", "QTY_SPECIFIC_HUMIDITY"), ground)
        if self.settings.model_levels:
            return self._over_levels(members, pressure, humidity)
        return np.vstack([self._over_pressures(*column) for column in zip(members, pressure, humidity, strict=True)])

    def _over_levels(self, members: Members, pressure: Ensemble, humidity: Ensemble) -> Ensemble:
        """Return each member's number of layers below the top, then its water up to its last, last but one, ..."""
        parts, rising = np.zeros((*pressure.shape, self.parts)), members.status == 0
        layers, totals = parts[..., 0], parts[..., 1:]
        first = 1 if self.settings.separate_surface_level else 2
        for level in range(first, MOST_LEVELS):
            # A column whose levels end below pressure_top fails here.
            places, status = self._at(level, Vertical.LEVEL), NO_LAYER if level == first else None
            next_pressure = members.interpolate("QTY_PRESSURE", places, required=rising, status=status)
            rising &= next_pressure >= self.settings.pressure_top
            if not rising.any():
                break
            next_humidity = members.interpolate("QTY_SPECIFIC_HUMIDITY", places, required=rising)
            water = 0.5 * (humidity + next_humidity) * (pressure - next_pressure) * CENTIMETRES_PER_PASCAL
            totals[rising] = np.column_stack([totals[rising, 0] + water[rising], totals[rising, :-1]])
            layers += rising
            pressure, humidity = next_pressure, next_humidity
        members.fail(layers == 0, NO_LAYER)
        return parts

    def combine(self, parts: Ensemble) -> Ensemble:
        """End every member's column at the same level, as DART does: the last that is below the top in all of them."""
        layers, totals = parts[..., 0], parts[..., 1:]
        surplus = np.nan_to_num(layers - layers.min(axis=0)).astype(np.int64)
        water = np.take_along_axis(totals, np.minimum(surplus, TOPS_KEPT - 1)[..., None], axis=2)[..., 0]
        return np.where(np.isnan(layers).any(axis=0), np.nan, water)

    def _over_pressures(self, member: Members, ground_pressure: Ensemble, ground_humidity: Ensemble) -> Ensemble:
        count, observations = self.settings.num_pressure_intervals, len(self.locations)
        interval = np.nan_to_num(ground_pressure - self.settings.pressure_top) / count
        pressures = np.nan_to_num(ground_pressure) - np.arange(1, count + 1)[:, None] * interval
        owners = np.tile(np.arange(observations), count)
        aloft = member.interpolate("QTY_SPECIFIC_HUMIDITY", self._at(pressures, Vertical.PRESSURE), owners)
        humidity = np.vstack([ground_humidity, aloft.reshape(count, observations)])
        return (0.5 * (humidity[:-1] + humidity[1:])).sum(axis=0) * interval * CENTIMETRES_PER_PASCAL

    def _at(self, vertical: Ensemble | float, kind: Vertical) -> Locations:
        return Locations.on_sphere(self.locations.lon, self.locations.lat, vertical, kind)
