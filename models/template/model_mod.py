"""A model to copy and change: the Kuramoto-Sivashinsky equation, du/dt = −u·u′ − u″ − ν·u⁗, around a circle."""

# mypy: ignore-errors

import numpy as np

from dart_py import CircleModel, Group, entry
from dart_py.obs_sequence.networks import network, regular_sites


class KuramotoSivashinsky(CircleModel):
    observation_types = CircleModel.observation_types | {"SLOPE": "QTY_SLOPE"}
    spin_up_steps, decorrelation_steps, example_period_steps, example_cycles = 2000, 150, 10, 300

    class Settings(Group):  # &model_nml
        model_size: int = entry(60, "Number of grid points, which are 1 apart.", minimum=5)
        viscosity: float = entry(1.0, "The viscosity ν.", above=0)
        delta_t: float = entry(0.1, "Length of a step in the equation's own time.", above=0)

    def initial_state(self):
        return np.sin(np.arange(self.size) ** 2.0)

    def step(self, u):  # a row for each member
        advection = (np.roll(u, 1, axis=1) + u + np.roll(u, -1, axis=1)) / 3 * slope(u)
        return u - self.settings.delta_t * (advection + curvature(u + self.settings.viscosity * curvature(u)))

    def interpolator(self, quantity, locations):
        at_locations = super().interpolator(quantity, locations)
        return (lambda u: at_locations(slope(u))) if quantity == "QTY_SLOPE" else at_locations

    def example_network(self):
        return network(regular_sites(20), ["RAW_STATE_VARIABLE", "SLOPE"] * 10, error_variance=0.25)


def slope(u):
    return (np.roll(u, -1, axis=1) - np.roll(u, 1, axis=1)) / 2


def curvature(u):
    return np.roll(u, -1, axis=1) - 2 * u + np.roll(u, 1, axis=1)
