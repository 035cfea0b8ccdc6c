"""The Ikeda (1979) map of light in a ring cavity: z ← 1 + μ·z·exp(iθ), θ = a − b/(1 + |z|²), z = x + iy."""

import math
from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.namelist import entry
from dart_py.obs_def.networks import identity_network
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Ikeda(CircleModel):
    name = "Ikeda"
    model_size = 2
    spin_up_steps, decorrelation_steps, example_period_steps = 1000, 50, 1

    class Settings(CircleSettings):
        a: float = entry(0.4, "The phase shift of the empty cavity.")
        b: float = entry(6.0, "The strength of the nonlinear phase shift.")
        mu: float = entry(0.83, "The share μ of the amplitude that survives a round trip.")

    def initial_state(self) -> Vector:
        return np.array([0.1, -0.2])

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        _iterate(states, leg.steps, self.settings.a, self.settings.b, self.settings.mu)

    def example_network(self) -> ObsSequence:
        return identity_network(self.locations, [0, 1], error_variance=0.01)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        dataset.setncatts({f"model_{name}": getattr(self.settings, name) for name in ("a", "b", "mu")})


@kernel
def _iterate(states: Ensemble, steps: int, a: float, b: float, mu: float) -> None:
    for state in states:
        x, y = state  # raises unless there are two
        for _ in range(steps):
            theta = a - b / (x * x + y * y + 1.0)
            cos, sin = math.cos(theta), math.sin(theta)
            x, y = 1.0 + mu * (x * cos - y * sin), mu * (x * sin + y * cos)
        state[0], state[1] = x, y
