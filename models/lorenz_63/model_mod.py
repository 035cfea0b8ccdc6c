"""Lorenz (1963): dx/dt = σ(y − x), dy/dt = rx − y − xz, dz/dt = xy − bz."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.namelist import entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset

Point = tuple[float, float, float]


class Lorenz63(CircleModel):
    name = "Lorenz_63"
    model_size = 3
    example_period_steps = 10

    class Settings(CircleSettings):
        sigma: float = entry(10.0, "The Prandtl number σ.")
        r: float = entry(28.0, "The relative Rayleigh number.")
        b: float = entry(8.0 / 3.0, "The geometric factor.")
        deltat: float = entry(0.01, "Length of a step in the equations' own time.")
        solver: str = entry("RK2", "Heun's method or classical Runge-Kutta.", choices=("RK2", "RK4"))

    def initial_state(self) -> Vector:
        return np.full(3, 0.1)

    def example_network(self) -> ObsSequence:
        return self.identity_network(np.arange(3), error_variance=2.0)

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        s = self.settings
        _advance(states, leg.steps, (s.sigma, s.r, s.b), s.deltat, s.solver == "RK4")

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        s = self.settings
        values = {"sigma": s.sigma, "r": s.r, "b": s.b, "delta_t": s.deltat, "solver": s.solver}
        dataset.setncatts({f"model_{name}": value for name, value in values.items()})


@inner
def _increment(point: Point, parameters: Point, dt: float) -> Point:
    (x, y, z), (sigma, r, b) = point, parameters
    return dt * (sigma * (y - x)), dt * (r * x - x * z - y), dt * (x * y - b * z)


@inner
def _plus(point: Point, change: Point, divisor: float) -> Point:
    return point[0] + change[0] / divisor, point[1] + change[1] / divisor, point[2] + change[2] / divisor


@kernel
def _advance(states: Ensemble, steps: int, parameters: Point, dt: float, fourth_order: bool) -> None:
    """The sums are in DART's order: chaos would amplify any other rounding."""
    for state in states:
        p = state[0], state[1], state[2]
        for _ in range(steps):
            k1 = _increment(p, parameters, dt)
            if fourth_order:
                k2 = _increment(_plus(p, k1, 2.0), parameters, dt)
                k3 = _increment(_plus(p, k2, 2.0), parameters, dt)
                k4 = _increment(_plus(p, k3, 1.0), parameters, dt)
                p = _plus(_plus(_plus(_plus(p, k1, 6.0), k2, 3.0), k3, 3.0), k4, 6.0)
            else:
                once = _plus(p, k1, 1.0)
                twice = _plus(once, _increment(once, parameters, dt), 1.0)
                p = _plus((0.0, 0.0, 0.0), _plus(p, twice, 1.0), 2.0)
        state[0], state[1], state[2] = p
