"""Lorenz (1984): a westerly current X and the two phases Y and Z of a wave that travels on it.

dX/dt = −Y² − Z² − aX + aF,   dY/dt = XY − bXZ − Y + G,   dZ/dt = bXY + XZ − Z
"""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import entry
from dart_py.obs_def.networks import identity_network
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Lorenz84(CircleModel):
    name = "Lorenz_84"
    model_size = 3
    spin_up_steps, decorrelation_steps, example_period_steps = 10_000, 1000, 12

    class Settings(CircleSettings):
        a: float = entry(0.25, "The damping of the current, relative to the wave's.")
        b: float = entry(4.0, "How fast the current displaces the wave.")
        f: float = entry(8.0, "The heating contrast F between the equator and the pole.")
        g: float = entry(1.25, "The heating contrast G between land and sea.")
        deltat: float = entry(0.01, "Length of a step in the equations' own time, whose unit is 5 days.")

    def initial_state(self) -> Vector:
        return np.array([0.0, 1.0, 0.0])

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        s = self.settings
        _integrate(self, states, leg, s.deltat, (s.a, s.b, s.f, s.g))

    def example_network(self) -> ObsSequence:
        return identity_network(self.locations, [0, 1, 2], error_variance=0.1)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        s = self.settings
        values = {"a": s.a, "b": s.b, "f": s.f, "g": s.g, "delta_t": s.deltat}
        dataset.setncatts({f"model_{name}": value for name, value in values.items()})


@inner
def _tendency(state: Vector, parameters: tuple[float, ...], noise: Vector, rates: Vector) -> None:
    x, y, z = state[0], state[1], state[2]
    a, b, f, g = parameters
    rates[0] = -y * y - z * z - a * x + a * f
    rates[1] = x * y - b * x * z - y + g
    rates[2] = b * x * y + x * z - z


_integrate = Integrator(_tendency, "heun")
