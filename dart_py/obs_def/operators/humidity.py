"""Dewpoint and relative humidity, from the mixing ratio of water vapour."""

import numpy as np

from dart_py.location import Vertical
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import Ensemble

MOLAR_MASS_RATIO = 0.622  # of water vapour to dry air
FREEZING_POINT = 273.15  # K
LEAST_VAPOUR_PRESSURE = 0.001  # hPa; it keeps the dewpoint of dry air finite
LATENT_HEAT_OVER_GAS_CONSTANT = 5418.12  # K, for water vapour
HUMIDITY_RANGE = float(np.float32(1e-9)), float(np.float32(1.1))  # DART has these in single precision
HIGHEST_PRESSURE = 120_000.0  # Pa
HUMIDITY_FAILED = 99  # DART's status

_AT_THE_SURFACE = "(METAR_)?DEWPOINT_2_METER|(BUOY|SHIP|SYNOP|MARINE_SFC|LAND_SFC)_DEWPOINT"


def dewpoint(mixing_ratio: Ensemble, pressure: Ensemble) -> Ensemble:
    """Return the dewpoint in K, from kg/kg and Pa. It is the inverse of Bolton (1980), eq. 10."""
    vapour_pressure = mixing_ratio * (0.01 * pressure) / (MOLAR_MASS_RATIO + mixing_ratio)
    logarithm = np.log(np.maximum(vapour_pressure, LEAST_VAPOUR_PRESSURE) / 6.112)
    return FREEZING_POINT + 243.5 * logarithm / (17.67 - logarithm)


def saturation_mixing_ratio(temperature: Ensemble, pressure: Ensemble) -> Ensemble:
    """Return kg/kg over water, from K and Pa, by the Clausius–Clapeyron equation with a constant latent heat."""
    vapour_pressure = 611.0 * np.exp(LATENT_HEAT_OVER_GAS_CONSTANT * (1 / 273.0 - 1 / temperature))
    return MOLAR_MASS_RATIO * vapour_pressure / (pressure - vapour_pressure)


class Dewpoint(ForwardOperator):
    """The dewpoint in K of the upper air."""

    types = types_like(f"(?!{_AT_THE_SURFACE}).*DEWPOINT")
    reads = ("QTY_PRESSURE", "QTY_VAPOR_MIXING_RATIO")

    def compute(self, members: Members) -> Ensemble:
        pressure, mixing_ratio = members.interpolate_all(self.reads)
        members.fail((mixing_ratio < 0) | (mixing_ratio >= 1))
        return dewpoint(mixing_ratio, pressure)


class SurfaceDewpoint(Dewpoint):
    """The dewpoint in K at a station, which takes the pressure at the ground."""

    types = types_like(_AT_THE_SURFACE)
    reads = ("QTY_SURFACE_PRESSURE", "QTY_VAPOR_MIXING_RATIO")


class RelativeHumidity(ForwardOperator):
    """The mixing ratio as a fraction of its value at saturation, held between 1e-9 and 1.1."""

    types = types_like(".+_RELATIVE_HUMIDITY.*")
    reads = ("QTY_VAPOR_MIXING_RATIO", "QTY_TEMPERATURE", "QTY_PRESSURE")

    def prepare(self) -> None:
        # An observation whose vertical coordinate is pressure supplies its own.
        self.without_pressure = np.flatnonzero(self.locations.which_vertical != Vertical.PRESSURE)

    def compute(self, members: Members) -> Ensemble:
        mixing_ratio, temperature = members.interpolate_all(self.reads[:2], status=HUMIDITY_FAILED)
        pressure, unphysical = np.tile(self.locations.vertical, (len(members), 1)), temperature <= 0
        if len(rows := self.without_pressure):
            pressure[:, rows] = members.interpolate("QTY_PRESSURE", self.locations[rows], rows, status=HUMIDITY_FAILED)
            unphysical[:, rows] |= (pressure[:, rows] <= 0) | (pressure[:, rows] >= HIGHEST_PRESSURE)
        members.fail(unphysical, HUMIDITY_FAILED)
        return np.clip(np.maximum(mixing_ratio, 0) / saturation_mixing_ratio(temperature, pressure), *HUMIDITY_RANGE)
