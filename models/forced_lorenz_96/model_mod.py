"""Lorenz (1996) with the forcing in the state, to be estimated: dX_j/dt = (X_{j+1} − X_{j−2})·X_{j−1} − X_j + F_j.

The state is all the X and then all the F. The F of a member take one random walk together.
"""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations
from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.circle_models import MAX_POINTS, lorenz_96_terms, typed_network
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_def.weighted_sum import around_circle
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Operator, Vector
from dart_py.utilities.compiled import inner

if TYPE_CHECKING:
    from netCDF4 import Dataset


class ForcedLorenz96(CircleModel):
    name = "Forced_Lorenz_96"
    noise_seed = -1
    spin_up_steps, decorrelation_steps, example_period_steps = 2000, 100, 1

    class Settings(CircleSettings):
        num_state_vars: int = entry(40, "Number of X; the state is twice as long.", minimum=2, maximum=MAX_POINTS)
        forcing: float = entry(8.0, "F in the cold start, and always if reset_forcing is set.")
        delta_t: float = entry(0.05, "Length of a step in the equations' own time.")
        reset_forcing: bool = entry(False, "Hold every F at `forcing`, whatever the state says.")
        random_forcing_amplitude: float = entry(0.0, "Standard deviation of dF/dt, drawn anew in each stage.")

    def __init__(self, namelist: Namelist) -> None:
        self.points = namelist[self.Settings].num_state_vars
        self.model_size = 2 * self.points
        super().__init__(namelist)
        self.locations = Locations.on_circle(np.tile(np.arange(self.points) / self.points, 2))
        if self.settings.random_forcing_amplitude and not self.settings.reset_forcing:
            self.noise_per_step = _integrate.stages

    def quantities(self) -> list[tuple[str, int]]:
        return [("QTY_STATE_VARIABLE", self.points), ("QTY_1D_PARAMETER", self.points)]

    def initial_state(self) -> Vector:
        state = np.full(self.size, self.settings.forcing)
        state[0] *= 1.001  # X = F is a fixed point
        return state

    def advance(self, states: Ensemble, leg: Leg) -> None:
        if self.settings.reset_forcing and leg.steps:
            states[:, self.points :] = self.settings.forcing
        _integrate(self, states, leg, self.settings.delta_t, self.settings.random_forcing_amplitude)

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        first = self.points if quantity == "QTY_1D_PARAMETER" else 0
        return around_circle(locations.position, self.points, first)

    def example_network(self) -> ObsSequence:
        return typed_network(self.locations.position[: self.points], {"RAW_STATE_VARIABLE": 1.0})

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        names = ("forcing", "delta_t", "num_state_vars", "random_forcing_amplitude")
        dataset.setncatts({f"model_{name}": getattr(self.settings, name) for name in names})
        dataset.setncattr("model_reset_forcing", str(self.settings.reset_forcing).upper())


@inner
def _tendency(state: Vector, amplitude: float, noise: Vector, rates: Vector) -> None:
    points = len(state) // 2
    x, forcing = state[:points], state[points:]
    drift = amplitude * noise[0] if len(noise) else 0.0
    for j in range(points):
        rates[j] = lorenz_96_terms(x, j) + forcing[j]
        rates[points + j] = drift


_integrate = Integrator(_tendency, "rk4")
