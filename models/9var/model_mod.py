"""Lorenz (1980), eqs. 33-35: the shallow-water equations on an f-plane, cut down to three interacting waves.

The state is their velocity potentials x, stream functions y and heights z.
"""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_def.networks import identity_network
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset

A = (1.0, 1.0, 3.0)  # the squared wavenumbers
B = (-1.5, -1.5, 0.5)  # the dot products of the wave vectors,
C = 0.8660254  # and their cross product
FORCING = (0.1, 0.0, 0.0)
TOPOGRAPHY = (-1.0, 0.0, 0.0)
NU = KAPPA = 1.0 / 48.0  # the diffusion of momentum and of mass


class NineVariables(CircleModel):
    name = "9var"
    model_size = 9
    noise_seed = -1
    spin_up_steps, decorrelation_steps, example_period_steps = 20_000, 500, 12

    class Settings(CircleSettings):
        g: float = entry(8.0, "The scaled gravity g₀; 9.9 gives an attractor of higher dimension.")
        deltat: float = entry(1.0 / 12.0, "Length of a step in the equations' own time, whose unit is 3 hours.")
        add_noise: bool = entry(False, "Add noise to every tendency, with a tenth of dy₁/dt as standard deviation.")

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.noise_per_step = _integrate.stages * self.size if self.settings.add_noise else 0

    def initial_state(self) -> Vector:
        return np.full(9, 0.1)

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        _integrate(self, states, leg, self.settings.deltat, self.settings.g)

    def example_network(self) -> ObsSequence:
        return identity_network(self.locations, [3, 4, 5], error_variance=0.01)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        values = {"g": self.settings.g, "deltat": self.settings.deltat, "nu": NU, "kappa": KAPPA}
        values |= {"a": A, "b": B, "c": C, "f": FORCING, "h": TOPOGRAPHY}
        dataset.setncatts({f"model_{name}": value for name, value in values.items()})


@inner
def _tendency(state: Vector, g: float, noise: Vector, rates: Vector) -> None:
    x, y, z = state[:3], state[3:6], state[6:]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        depth_j, depth_k = z[j] - TOPOGRAPHY[j], z[k] - TOPOGRAPHY[k]
        friction = NU * A[i] * A[i]

        triad = A[i] * B[i] * x[j] * x[k] - C * (A[i] - A[k]) * x[j] * y[k] + C * (A[i] - A[j]) * y[j] * x[k]
        rates[i] = (triad - 2 * C * C * y[j] * y[k] - friction * x[i] + A[i] * y[i] - A[i] * z[i]) / A[i]

        triad = -A[k] * B[k] * x[j] * y[k] - A[j] * B[j] * y[j] * x[k] + C * (A[k] - A[j]) * y[j] * y[k]
        rates[3 + i] = (triad - A[i] * x[i] - friction * y[i]) / A[i]

        triad = -B[k] * x[j] * depth_k - B[j] * depth_j * x[k] + C * y[j] * depth_k - C * depth_j * y[k]
        rates[6 + i] = triad + g * A[i] * x[i] - KAPPA * A[i] * z[i] + FORCING[i]
    amplitude = rates[3] / 10.0
    for i in range(len(noise)):
        rates[i] += amplitude * noise[i]


_integrate = Integrator(_tendency, "heun", cost=20)
