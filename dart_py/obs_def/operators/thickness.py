"""The thickness of a layer between two pressures, as satellites' SATEM reports give it."""

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import Ensemble

STANDARD_LEVELS = 100.0 * np.array([850, 700, 500, 400, 300, 250, 200, 150, 100])  # Pa
SLICES = 5  # of equal weight, in each layer
DRY_GAS_CONSTANT, VAPOUR_GAS_CONSTANT, GRAVITY = 287.0, 461.6, 9.81
THICKEST = 10_000.0  # m
FAILED = 2  # DART's status, whatever the cause


class Thickness(ForwardOperator):
    """The metres from the observation's pressure up to the next standard level, by the hypsometric equation.

    That pressure is a standard level, or anywhere below the first of them. At any other the observation fails.
    """

    types = types_like("SATEM_THICKNESS")
    reads = ("QTY_TEMPERATURE", "QTY_SPECIFIC_HUMIDITY")

    def prepare(self) -> None:
        bottom = self.locations.vertical
        is_standard = abs(bottom[:, None] - STANDARD_LEVELS[:-1]) < 0.01
        self.has_layer = is_standard.any(axis=1) | (bottom > STANDARD_LEVELS[0])
        top = STANDARD_LEVELS[np.where(is_standard.any(axis=1), is_standard.argmax(axis=1) + 1, 0)]
        self.edges = np.linspace(bottom, top, SLICES + 1)
        middles = 0.5 * (self.edges[:-1] + self.edges[1:])
        self.middles = Locations.on_sphere(self.locations.lon, self.locations.lat, middles, Vertical.PRESSURE)

    def compute(self, members: Members) -> Ensemble:
        members.fail(~self.has_layer, FAILED)
        owners = np.tile(np.arange(len(self.locations)), SLICES)
        temperature, humidity = members.interpolate_all(self.reads, self.middles, owners, status=FAILED)
        gas_constant = DRY_GAS_CONSTANT + (VAPOUR_GAS_CONSTANT - DRY_GAS_CONSTANT) * humidity
        scale_heights = (gas_constant * temperature / GRAVITY).reshape(len(members), SLICES, -1)
        thickness = (scale_heights * np.log(self.edges[:-1] / self.edges[1:])).sum(axis=1)
        members.fail(abs(thickness) > THICKEST, FAILED)
        return thickness
