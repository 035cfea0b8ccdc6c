"""The altimeter setting: a station's pressure, reduced to sea level through the standard atmosphere."""

from dart_py.obs_def.obs_types import ALTIMETER_TYPES
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import Ensemble

EXPONENT = 0.190284  # R Γ / g, for the standard lapse rate Γ
PER_METRE = 8.4228807e-5  # 1013.25^EXPONENT Γ / 288 K
LOWEST, HIGHEST = 880.0, 1100.0  # hPa; DART takes a setting outside these for a failure


def altimeter_setting(surface_pressure: Ensemble, elevation: Ensemble) -> Ensemble:
    """Return the setting in hPa, from a pressure in Pa and an elevation in metres.

    Smithsonian Meteorological Tables (List, 1951). The 0.3 hPa allows for the height of a cockpit above the runway.
    """
    return ((0.01 * surface_pressure - 0.3) ** EXPONENT + PER_METRE * elevation) ** (1 / EXPONENT)


class Altimeter(ForwardOperator):
    """The setting in hPa at the model's own ground, whatever elevation the station reports."""

    types = ALTIMETER_TYPES
    reads = ("QTY_SURFACE_PRESSURE", "QTY_SURFACE_ELEVATION")

    def compute(self, members: Members) -> Ensemble:
        setting = altimeter_setting(*members.interpolate_all(self.reads))
        members.fail((setting < LOWEST) | (setting >= HIGHEST))
        return setting
