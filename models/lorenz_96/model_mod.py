"""Lorenz (1996): dX_j/dt = (X_{j+1} − X_{j−2})·X_{j−1} − X_j + F, around a circle."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.arrays import Ensemble, Vector
from dart_py.compiled import in_parallel, inner, kernel
from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.namelist import entry

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Lorenz96(CircleModel):
    name = "Lorenz_96"

    class Settings(CircleSettings):
        model_size: int = entry(40, "Number of variables.", minimum=2, maximum=100_000_000)
        forcing: float = entry(8.0, "The forcing F.")
        delta_t: float = entry(0.05, "Length of a step in the equations' own time.")

    def initial_state(self) -> Vector:
        state = np.full(self.size, self.settings.forcing)
        state[0] *= 1.001  # X = F is a fixed point
        return state

    def advance(self, states: Ensemble, leg: Leg) -> None:
        cost, settings = 30 * states.size * leg.steps, self.settings
        in_parallel(_advance, len(states), cost, states, leg.steps, settings.forcing, settings.delta_t)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        dataset.setncatts({"model_forcing": self.settings.forcing, "model_delta_t": self.settings.delta_t})


@inner
def _increment(x: Vector, forcing: float, dt: float, change: Vector) -> None:
    """dt times the tendency. Rows are variables and columns members, so the inner loop has no wrap-around."""
    size, members = x.shape
    for j in range(size):
        ahead, behind, two_behind = x[j + 1 - size], x[j - 1], x[j - 2]
        for m in range(members):
            change[j, m] = dt * ((ahead[m] - two_behind[m]) * behind[m] - x[j, m] + forcing)


@kernel
def _advance(first: int, stop: int, states: Ensemble, steps: int, forcing: float, dt: float) -> None:
    """Classical Runge-Kutta, summed in DART's order: chaos would amplify any other rounding."""
    size, members = states.shape[1], stop - first
    x, trial, total, k = (
        np.empty((size, members)),
        np.empty((size, members)),
        np.empty(size * members),
        np.empty((size, members)),
    )
    flat_x, flat_trial, flat_k = x.reshape(-1), trial.reshape(-1), k.reshape(-1)
    for m in range(members):
        for j in range(size):
            x[j, m] = states[first + m, j]
    for _ in range(steps):
        for stage in range(4):
            _increment(trial if stage else x, forcing, dt, k)
            share, reach = (6.0 if stage in (0, 3) else 3.0), (1.0 if stage == 2 else 0.5)
            before, after = (total if stage else flat_x), (flat_x if stage == 3 else total)
            for i in range(size * members):
                flat_trial[i] = flat_x[i] + reach * flat_k[i]
                after[i] = before[i] + flat_k[i] / share
    for m in range(members):
        for j in range(size):
            states[first + m, j] = x[j, m]
