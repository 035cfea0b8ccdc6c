"""Compiled time stepping for a model that gives its tendency dx/dt.

The sums are in DART's order, because chaos would amplify any other rounding.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from dart_py.model.interface import Leg, Model
from dart_py.utilities.arrays import Ensemble, Matrix, Vector
from dart_py.utilities.compiled import in_parallel, inner, kernel

# tendency(x, parameters, noise, rates) fills `rates` for one member. `noise` is this stage's share of the step's.
Tendency = Callable[[Vector, Any, Vector, Vector], None]
Scheme = Literal["euler", "heun", "rk4", "rk4_summed"]


def checked_noise(model: Model, states: Ensemble, leg: Leg) -> Matrix:
    """Return the leg's noise, after checking that it and the states have the shapes that a kernel will assume."""
    shape = (len(states), leg.steps, model.noise_per_step)
    noise = leg.noise if model.noise_per_step else np.empty(shape)
    if states.shape[1:] != (model.size,) or noise is None or noise.shape != shape:
        raise ValueError(f"{model.name} needs states of {model.size} variables, and noise of the shape {shape}")
    return np.ascontiguousarray(noise)


class Integrator:
    """Advances members by a compiled `tendency`. `cost` is its multiply-adds for each variable."""

    def __init__(self, tendency: Tendency, scheme: Scheme, cost: float = 8) -> None:
        self.stages, finish_stage = SCHEMES[scheme]
        self.cost = cost * self.stages
        self.kernel = _stepping_kernel(tendency, finish_stage, self.stages, f"{tendency.__qualname__}_{scheme}")

    def __call__(
        self, model: Model, states: Ensemble, leg: Leg, dt: float, parameters: Any, size: int | None = None
    ) -> None:
        """Step the first `size` variables of each member (by default all of them) in place."""
        noise = checked_noise(model, states, leg)
        noise = noise.reshape(len(states), leg.steps, self.stages, model.noise_per_step // self.stages)
        size = model.size if size is None else min(size, model.size)
        cost = self.cost * len(states) * size * leg.steps
        in_parallel(self.kernel, len(states), cost, states, size, dt, parameters, noise)


def _stepping_kernel(
    tendency: Tendency, finish_stage: Callable[..., None], stages: int, name: str
) -> Callable[..., None]:
    """Compile the loop over members, steps and stages for one tendency and one scheme."""

    def advance(first: int, stop: int, states: Ensemble, size: int, dt: float, parameters: Any, noise: Matrix) -> None:
        x, trial, total, rates = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
        for member in range(first, stop):
            for i in range(size):
                x[i] = states[member, i]
            for step in range(noise.shape[1]):
                for stage in range(stages):
                    tendency(trial if stage else x, parameters, noise[member, step, stage], rates)
                    finish_stage(stage, dt, rates, x, trial, total)
            for i in range(size):
                states[member, i] = x[i]

    # Kernels are cached and linked by name, so each one made here needs its own.
    advance.__module__, advance.__qualname__ = tendency.__module__, name
    return kernel(advance)


# A scheme takes the rates of one stage. It leaves in `trial` where the next is evaluated, and at last updates x.


@inner
def _euler(stage: int, dt: float, rates: Vector, x: Vector, trial: Vector, total: Vector) -> None:
    for i in range(len(x)):
        x[i] += dt * rates[i]


@inner
def _heun(stage: int, dt: float, rates: Vector, x: Vector, trial: Vector, total: Vector) -> None:
    """Take the mean of the start and of two Euler steps from it."""
    for i in range(len(x)):
        if stage == 0:
            trial[i] = x[i] + dt * rates[i]
        else:
            x[i] = (x[i] + (trial[i] + dt * rates[i])) / 2.0


@inner
def _rk4_stage(stage: int, dt: float, rates: Vector, x: Vector, trial: Vector, total: Vector) -> None:
    """Add the stage's part of (k₁ + 2k₂ + 2k₃ + k₄)/6 to the total."""
    share, reach = (6.0 if stage == 0 or stage == 3 else 3.0), (1.0 if stage == 2 else 0.5)
    for i in range(len(x)):
        k = dt * rates[i]
        trial[i] = x[i] + reach * k
        total[i] += k / share


@inner
def _rk4(stage: int, dt: float, rates: Vector, x: Vector, trial: Vector, total: Vector) -> None:
    """Take a classical Runge-Kutta step, adding each stage's part to x in turn."""
    if stage == 0:
        for i in range(len(x)):
            total[i] = x[i]
    _rk4_stage(stage, dt, rates, x, trial, total)
    if stage == 3:
        for i in range(len(x)):
            x[i] = total[i]


@inner
def _rk4_summed(stage: int, dt: float, rates: Vector, x: Vector, trial: Vector, total: Vector) -> None:
    """Do as `_rk4` but for rounding: the parts are summed before they are added to x."""
    if stage == 0:
        for i in range(len(x)):
            total[i] = 0.0
    _rk4_stage(stage, dt, rates, x, trial, total)
    if stage == 3:
        for i in range(len(x)):
            x[i] += total[i]


SCHEMES = {"euler": (1, _euler), "heun": (2, _heun), "rk4": (4, _rk4), "rk4_summed": (4, _rk4_summed)}
