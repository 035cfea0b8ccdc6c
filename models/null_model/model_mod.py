"""The least that can be called a model, for testing filters: dx/dt = x, or dx/dt = noise, for each variable alone."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations
from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.circle_models import MAX_POINTS
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_def.weighted_sum import WeightedSum, around_circle
from dart_py.utilities.arrays import Ensemble, Operator, Vector
from dart_py.utilities.compiled import inner

if TYPE_CHECKING:
    from netCDF4 import Dataset

REACH = 7  # 'average' takes this many points on each side


class NullModel(CircleModel):
    name = "null"
    noise_seed = -1
    spin_up_steps, decorrelation_steps, example_period_steps = 0, 0, 1

    class Settings(CircleSettings):
        model_size: int = entry(2, "Number of variables.", minimum=1, maximum=MAX_POINTS)
        delta_t: float = entry(0.05, "Length of a step in the equation's own time.")
        noise_amplitude: float = entry(0.0, "If positive, dx/dt is noise of this standard deviation, and not x.")
        advance_method: str = entry("simple", "Euler's method or classical Runge-Kutta.", choices=("simple", "rk"))
        interpolation_method: str = entry(
            "standard",
            "Linear interpolation; its square; plus a value from the opposite side; or the sum over 15 points.",
            choices=("standard", "square", "opposite_side", "average"),
        )

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        if self.settings.noise_amplitude > 0:
            self.noise_per_step = _INTEGRATORS[self.settings.advance_method].stages * self.size

    def initial_state(self) -> Vector:
        return np.zeros(self.size)

    def advance(self, states: Ensemble, leg: Leg) -> None:
        s = self.settings
        _INTEGRATORS[s.advance_method](self, states, leg, s.delta_t, s.noise_amplitude)

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        linear = around_circle(locations.position, self.size)
        match self.settings.interpolation_method:
            case "square":
                return lambda states: linear(states) ** 2
            case "opposite_side":  # where DART swaps the two weights
                shifts, weights = [0, self.size // 2], [linear.weights, linear.weights[:, ::-1]]
            case "average":
                shifts, weights = list(range(-REACH, REACH + 1)), [linear.weights] * (2 * REACH + 1)
            case _:
                return linear
        return WeightedSum(np.hstack([linear.indices + shift for shift in shifts]) % self.size, np.hstack(weights))

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        names = ("delta_t", "noise_amplitude", "advance_method", "interpolation_method")
        dataset.setncatts({f"model_{name}": getattr(self.settings, name) for name in names})


@inner
def _tendency(x: Vector, amplitude: float, noise: Vector, rates: Vector) -> None:
    for i in range(len(x)):
        rates[i] = amplitude * noise[i] if len(noise) else x[i]


_INTEGRATORS = {"simple": Integrator(_tendency, "euler"), "rk": Integrator(_tendency, "rk4")}
