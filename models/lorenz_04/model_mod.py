"""Lorenz (2005), models II and III: Lorenz-96 made smooth in space, and then given a small scale as well.

II:  dX/dt = [X, X]_K − X + F
III: dZ/dt = [X, X]_K + b²[Y, Y]₁ + c[Y, X]₁ − X − bY + F, where X is Z smoothed and Y = Z − X

[X, X]_{K,n} = −W_{n−2K}·W_{n−K} + the running mean of W_{n−K}·X_{n+K}, and W is the running mean of X. Running means
span K + 1 points, of which the first and the last count half.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleModel, CircleSettings, Leg
from dart_py.model.circle_models import MAX_POINTS, typed_network
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset

FORWARD, BACKWARD = 1.0, -1.0  # numba would compile a function again for each integer constant


class Lorenz05(CircleModel):
    name = "Lorenz_04"
    spin_up_steps, decorrelation_steps, example_period_steps = 5000, 300, 20
    example_cycles = 200

    class Settings(CircleSettings):
        model_size: int = entry(960, "Number of variables.", minimum=4, maximum=MAX_POINTS)
        forcing: float = entry(15.0, "The forcing F.")
        delta_t: float = entry(0.001, "Length of a step in the equations' own time.")
        space_time_scale: float = entry(10.0, "Model III: b, how much faster and smaller Y is than X.")
        coupling: float = entry(3.0, "Model III: c, the strength of their coupling.")
        k: int = entry(32, "K, the even number of points that stand for one of Lorenz-96.", minimum=2)
        smooth_steps: int = entry(12, "Model III: I, half the width of the filter that takes X from Z.", minimum=0)
        model_number: int = entry(3, "2 for model II, with one scale; 3 for model III, with two.", choices=(2, 3))

        def problems(self) -> Iterator[tuple[str, str]]:
            if self.k % 2:
                yield "k", f"{self.k} is odd. Make it even."
            if 2 * self.k > self.model_size:
                yield "k", f"the advection would reach around the circle. Make it at most {self.model_size // 2}."
            if self.model_number == 3 and not 1 <= self.smooth_steps <= self.model_size // 2:
                yield "smooth_steps", f"the filter must fit on the circle. Make it 1 to {self.model_size // 2}."

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        s = self.settings
        smoother = _smoother(s.smooth_steps) if s.model_number == 3 else np.empty(0)
        self.parameters = (_halve_ends(np.ones(s.k + 1)), smoother, s.forcing, s.space_time_scale, s.coupling)

    def initial_state(self) -> Vector:
        state = np.full(self.size, self.settings.forcing)
        state[0] *= 1.001  # Z = F is a fixed point
        return state

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        _integrate(self, states, leg, self.settings.delta_t, self.parameters)

    def example_network(self) -> ObsSequence:
        return typed_network(self.locations.position[:: max(1, self.settings.k // 4)], {"RAW_STATE_VARIABLE": 1.0})

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        s = self.settings
        scale = "single" if s.model_number == 2 else "2-scale"
        dataset.setncatts({"model_scale": scale, "model_forcing": s.forcing, "model_delta_t": s.delta_t, "K": s.k})
        dataset.setncatts({name: getattr(s, name) for name in ("space_time_scale", "coupling", "smooth_steps")})


def _halve_ends(weights: Vector) -> Vector:
    weights[[0, -1]] /= 2
    return weights


def _smoother(reach: int) -> Vector:
    """The weights α − β|i|, which leave a parabola as it is (eqs. 13 and 14)."""
    alpha = (3 * reach**2 + 3) / (2 * reach**3 + 4 * reach)
    beta = (2 * reach**2 + 1) / (reach**4 + 2 * reach**2)
    return _halve_ends(alpha - beta * np.abs(np.arange(-reach, reach + 1)))


@kernel
def _window_sums(values: Vector, weights: Vector, direction: float, divisor: float) -> Vector:
    """Centred sums around the circle. The direction in which a window is summed only decides the rounding."""
    size, reach = len(values), len(weights) // 2
    padded, sums = np.empty(size + 2 * reach), np.zeros(size)
    for n in range(size + reach):
        padded[n] = values[n - reach]
    for n in range(reach):
        padded[size + reach + n] = values[n]
    for i in range(len(weights)):  # the long loop is the inner one, so that it runs in SIMD lanes
        shifted, weight = padded[2 * reach - i if direction < 0 else i :], weights[i]
        for n in range(size):
            sums[n] += weight * shifted[n]
    for n in range(size):
        sums[n] /= divisor
    return sums


@kernel
def _tendency(z: Vector, parameters: tuple[Vector, Vector, float, float, float], noise: Vector, rates: Vector) -> None:
    window, smoother, forcing, b, c = parameters
    size, k = len(z), len(window) - 1
    x = _window_sums(z, smoother, BACKWARD, 1.0) if len(smoother) else z
    w = _window_sums(x, window, BACKWARD, float(k))
    for n in range(size):
        rates[n] = w[n - k] * x[n + k - size]
    mean_product = _window_sums(rates, window, FORWARD, float(k))
    for n in range(size):
        # In model II X is Z, and every term with Y is exactly zero.
        ahead = n + 1 - size
        y_2, y_1, y, y_ahead = z[n - 2] - x[n - 2], z[n - 1] - x[n - 1], z[n] - x[n], z[ahead] - x[ahead]
        large = mean_product[n] - w[n - 2 * k] * w[n - k]
        small, mixed = y_1 * y_ahead - y_2 * y_1, y_1 * x[ahead] - y_2 * x[n - 1]
        rates[n] = large + b * b * small + c * mixed - x[n] - b * y + forcing


_integrate = Integrator(_tendency, "rk4_summed", cost=50)
