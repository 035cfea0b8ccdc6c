"""Lorenz (1996): dX_j/dt = (X_{j+1} − X_{j−2})·X_{j−1} − X_j + F, around a circle."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.namelist import entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Matrix, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset

HALO = 3
BATCH_VALUES = 1000  # the four work arrays then fit the first-level cache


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

    def example_network(self) -> ObsSequence:
        return self.identity_network(np.arange(0, self.size, 2), error_variance=1.0)

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        cost, settings = 30 * states.size * leg.steps, self.settings
        in_parallel(_advance, len(states), cost, states, leg.steps, settings.forcing, settings.delta_t)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        dataset.setncatts({"model_forcing": self.settings.forcing, "model_delta_t": self.settings.delta_t})


@inner
def _wrap(rows: Matrix) -> None:
    """Repeat each member's last two variables before it and its first after it."""
    size = rows.shape[1] - HALO
    for m in range(len(rows)):
        rows[m, 0], rows[m, 1], rows[m, size + 2] = rows[m, size], rows[m, size + 1], rows[m, 2]


@kernel
def _advance(first: int, stop: int, states: Ensemble, steps: int, forcing: float, dt: float) -> None:
    """Classical Runge-Kutta, summed in DART's order: chaos would amplify any other rounding.

    With a halo around each, a batch of members lies end to end and one long loop serves them all.
    """
    size = states.shape[1]
    batch = max(1, BATCH_VALUES // size)
    for start in range(first, stop, batch):
        members = min(batch, stop - start)
        work = np.zeros((4, members, size + HALO))
        flat = work.reshape(4, -1)
        x, total = flat[0, 2:], flat[3, 2:]
        for m in range(members):
            for j in range(size):
                work[3, m, j + 2] = states[start + m, j]
        for _ in range(steps):
            for i in range(len(x)):
                x[i] = total[i]
            for now, following, reach, share in (
                (0, 1, 0.5, 6.0),
                (1, 2, 0.5, 3.0),
                (2, 1, 1.0, 3.0),
                (1, 2, 0.0, 6.0),
            ):
                _wrap(work[now])
                y, trial = flat[now], flat[following, 2:]
                for i in range(len(y) - HALO):
                    change = dt * ((y[i + 3] - y[i]) * y[i + 1] - y[i + 2] + forcing)
                    trial[i] = x[i] + reach * change
                    total[i] += change / share
        for m in range(members):
            for j in range(size):
                states[start + m, j] = work[3, m, j + 2]
