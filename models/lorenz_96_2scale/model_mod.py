"""Lorenz (1996), eqs. 2 and 3: slow variables X, each coupled to J fast variables Y.

dX_k/dt = (X_{k+1} − X_{k−2})·X_{k−1} − X_k + F − (hc/b)·Σ_j Y_{j,k}
dY_{j,k}/dt = cb·Y_{j+1,k}·(Y_{j−1,k} − Y_{j+2,k}) − c·Y_{j,k} + (hc/b)·X_k
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleSettings, Field, Leg
from dart_py.model.circle_models import MAX_POINTS, FieldsOnCircle, lorenz_96_terms, typed_network
from dart_py.model.time_stepping import Integrator
from dart_py.namelist import Namelist, entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.tape import steady

if TYPE_CHECKING:
    from netCDF4 import Dataset


class Lorenz96TwoScales(FieldsOnCircle):
    name = "Lorenz_96_2scale"
    spin_up_steps, decorrelation_steps, example_period_steps = 4000, 400, 10

    class Settings(CircleSettings):
        model_size_x: int = entry(36, "Number of slow variables.", minimum=2, maximum=MAX_POINTS)
        y_per_x: int = entry(10, "Number J of fast variables for each.", minimum=1, maximum=MAX_POINTS)
        forcing: float = entry(15.0, "The forcing F.")
        delta_t: float = entry(0.005, "Length of a step in the equations' own time.")
        coupling_b: float = entry(10.0, "How much larger X is than Y.")
        coupling_c: float = entry(10.0, "How much faster Y is than X.")
        coupling_h: float = entry(1.0, "The strength of the coupling.")
        local_y: bool = entry(False, "The Y of each X form a circle of their own, not part of one long one.")
        template_file: str = entry("null", "The sizes above give the layout.", no_effect=True)

        def problems(self) -> Iterator[tuple[str, str]]:
            if self.coupling_b == 0:
                yield "coupling_b", "the coupling divides by it. Make it positive."
            if self.local_y and self.y_per_x < 2:
                yield "y_per_x", "one variable makes no circle. Raise it, or set local_y = .false."
            if self.model_size_x * self.y_per_x > MAX_POINTS:
                yield "y_per_x", f"that makes more than {MAX_POINTS} fast variables. Lower it."

    def __init__(self, namelist: Namelist) -> None:
        s = namelist[self.Settings]
        slow = Field("X", {"Xlocation": s.model_size_x}, "QTY_LARGE_SCALE_STATE", {"long_name": "slow variables"})
        fast = Field(
            "Y", {"Ylocation": slow.size * s.y_per_x}, "QTY_SMALL_SCALE_STATE", {"long_name": "fast variables"}
        )
        super().__init__(namelist, [slow, fast])

    def initial_state(self) -> Vector:
        s, state = self.settings, np.empty(self.size)
        x, y = state[self.slices["X"]], state[self.slices["Y"]]
        x[:], y[:] = s.forcing, 0.01 * s.forcing
        x[0], y[:: s.y_per_x] = 1.001 * s.forcing, 0.011 * s.forcing  # uniform fields would stay uniform
        return state

    @steady
    def advance(self, states: Ensemble, leg: Leg) -> None:
        s = self.settings
        b, c, h = s.coupling_b, s.coupling_c, s.coupling_h
        circle = s.y_per_x * (1 if s.local_y else s.model_size_x)
        _integrate(self, states, leg, s.delta_t, (s.model_size_x, s.y_per_x, circle, s.forcing, c * b, c, h * c / b))

    def example_network(self) -> ObsSequence:
        return typed_network(self.locations.position[self.slices["X"]], {"LARGE_SCALE_STATE": 1.0})

    def write_metadata(self, dataset: "Dataset") -> None:
        names = ("delta_t", "forcing", "coupling_b", "coupling_c", "coupling_h")
        dataset.setncatts({"model": self.name} | {f"model_{name}": getattr(self.settings, name) for name in names})
        for field in self.fields:
            (dimension,) = field.dimensions
            dataset.createDimension(dimension, field.size)
            location = dataset.createVariable(dimension, "f4", (dimension,))
            location.setncatts({"long_name": "position on the unit circle", "location_type": "loc1d", "units": "none"})
            location[:] = self.locations.position[self.slices[field.name]]


@inner
def _tendency(
    state: Vector, parameters: tuple[int, int, int, float, float, float, float], noise: Vector, rates: Vector
) -> None:
    slow, y_per_x, circle, forcing, advection, damping, coupling = parameters
    for start in range(slow, len(state), circle):
        y = state[start : start + circle]
        for j in range(circle):
            rates[start + j] = advection * y[j + 1 - circle] * (y[j - 1] - y[j + 2 - circle]) - damping * y[j]
    x = state[:slow]
    for k in range(slow):
        total = 0.0
        for j in range(slow + k * y_per_x, slow + (k + 1) * y_per_x):
            total += state[j]
            rates[j] += coupling * x[k]
        rates[k] = lorenz_96_terms(x, k) + forcing - coupling * total


_integrate = Integrator(_tendency, "rk4")
