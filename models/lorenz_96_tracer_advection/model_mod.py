"""A tracer q blown around the circle by Lorenz-96: bounded, and often exactly zero.

The state is the wind X, the concentration q and the source s, which the model leaves as it is.
"""

import logging
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations
from dart_py.model import CircleSettings, Field, Leg
from dart_py.model.circle_models import (
    MAX_POINTS,
    FieldsOnCircle,
    deviates_by_variable,
    lorenz_96_terms,
    typed_network,
    value_between,
)
from dart_py.model.time_stepping import Integrator, checked_noise
from dart_py.namelist import Namelist, Release, entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger("dart_py")

ENTRIES_BEFORE_V11 = {"model_size", "forcing", "delta_t", "time_step_days", "time_step_seconds"}
QUANTITIES = {
    "state_variable": "QTY_STATE_VARIABLE",
    "tracer_concentration": "QTY_TRACER_CONCENTRATION",
    "source": "QTY_TRACER_SOURCE",
}


class Lorenz96Tracer(FieldsOnCircle):
    name = "Lorenz_96_Tracer_Advection"
    spin_up_steps, decorrelation_steps, example_period_steps = 2000, 200, 1

    class Settings(CircleSettings):
        model_size: int = entry(120, "Three times the number of grid points.", minimum=6, maximum=MAX_POINTS)
        forcing: float = entry(8.0, "The forcing F of the wind.")
        delta_t: float = entry(0.05, "Length of a step in the equations' own time.")
        mean_velocity: float = entry(0.0, "Added to X before it moves the tracer.")
        pert_velocity_multiplier: float = entry(5.0, "Turns that sum into grid points in unit time.")
        diffusion_coef: float = entry(0.0, "Diffusion of the tracer; as in DART, a step applies it times delta_t².")
        e_folding: float = entry(0.25, "The rate of the tracer's exponential decay.")
        sink_rate: float = entry(0.1, "The amount that is removed everywhere in unit time.")
        source_rate: float = entry(100.0, "Unused, as in DART.", no_effect=True)
        point_tracer_source_rate: float = entry(5.0, "The source at the first grid point, in the cold start.")
        positive_tracer: bool = entry(True, "If false the tracer is negative, with zero as its upper bound.")
        bound_above_is_one: bool = entry(False, "Move the bound, and the tracer with it, from zero to one.")

        def problems(self) -> Iterator[tuple[str, str]]:
            if self.model_size % 3:
                yield "model_size", "it counts a wind, a tracer and a source at each point. Make it a multiple of 3."
            if self.e_folding * self.delta_t < -700:
                yield "e_folding", "the tracer would overflow in one step. Make it positive, for decay."

    def __init__(self, namelist: Namelist) -> None:
        self.points = namelist[self.Settings].model_size // 3
        super().__init__(namelist, [Field(name, {"location": self.points}, q) for name, q in QUANTITIES.items()])
        self.locations = Locations.on_circle(np.tile(np.arange(self.points) * (1 / self.points), 3))
        self.sign = 1.0 if self.settings.positive_tracer else -1.0
        if namelist.release() <= Release.V10 and namelist.given("model_nml") <= ENTRIES_BEFORE_V11:
            log.warning(
                "this namelist is older than v11, but the tracer follows the equations of v11. The README of "
                "lorenz_96_tracer_advection has the settings that give the earlier ones."
            )

    def initial_state(self) -> Vector:
        state = np.zeros(self.size)
        state[0], state[2 * self.points] = 0.1, self.sign * self.settings.point_tracer_source_rate
        return state

    def advance(self, states: Ensemble, leg: Leg) -> None:
        checked_noise(self, states, leg)
        s, one_step = self.settings, leg._replace(steps=1)
        motion = (s.mean_velocity, s.pert_velocity_multiplier, s.diffusion_coef * s.delta_t)
        losses = (math.exp(-s.e_folding * s.delta_t), s.sink_rate * s.delta_t, self.sign, float(s.bound_above_is_one))
        for _ in range(leg.steps):
            if (row := _move_tracer(states, s.delta_t, motion, losses)) >= 0:
                raise DartError(
                    f"member {leg.members[row] + 1} has blown up: its wind takes the tracer around the whole circle "
                    "in one step. Use less inflation or a smaller delta_t."
                )
            _integrate(self, states, one_step, s.delta_t, s.forcing, size=self.points)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Only the wind, so that the tracer keeps within its bound."""
        states[:, : self.points] += amplitude * deviates_by_variable(self.points, members, ens_size)

    def example_network(self) -> ObsSequence:
        errors = {"RAW_STATE_VARIABLE": 1.0, "RAW_TRACER_CONCENTRATION": 0.01}
        return typed_network((np.arange(self.points) + 0.5) / self.points, errors)

    @classmethod
    def example_qceff_table(cls, namelist: Namelist) -> str | None:
        """Name the table for `dart-py init`. It bounds the tracer below by zero, so it suits no other bound."""
        settings = namelist[cls.Settings]
        is_positive = settings.positive_tracer and settings.point_tracer_source_rate >= 0
        return "qceff_table.csv" if is_positive and not settings.bound_above_is_one else None

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        s = self.settings
        names = ("source_rate", "sink_rate", "mean_velocity", "pert_velocity_multiplier", "diffusion_coef")
        dataset.setncatts({"model_forcing": s.forcing, "model_delta_t": s.delta_t})
        dataset.setncatts({name: getattr(s, name) for name in names} | {"exponential_sink_folding": s.e_folding})


@kernel
def _move_tracer(states: Ensemble, dt: float, motion: tuple[float, ...], losses: tuple[float, ...]) -> int:
    """One semi-Lagrangian step, then diffusion, source, decay and sink. Returns a row that blew up, or −1."""
    (mean_velocity, multiplier, diffusion), (survival, sink, sign, bound) = motion, losses
    points = states.shape[1] // 3
    moved = np.empty(points)
    for row in range(len(states)):
        wind, tracer, source = states[row, :points], states[row, points : 2 * points], states[row, 2 * points :]
        for j in range(points):
            tracer[j] -= bound
        for j in range(points):
            distance = (mean_velocity + wind[j]) * multiplier * dt
            if abs(distance) > points:
                return row
            moved[j] = value_between(tracer, j + 1 - distance, 1)
        for j in range(points):
            curvature = moved[j - 1] + moved[j + 1 - points] - 2 * moved[j]
            amount = sign * survival * (moved[j] + diffusion * curvature * dt + source[j] * dt) - sink
            tracer[j] = bound if amount < 0 else sign * amount + bound
    return -1


@inner
def _tendency(wind: Vector, forcing: float, noise: Vector, rates: Vector) -> None:
    for j in range(len(wind)):
        rates[j] = lorenz_96_terms(wind, j) + forcing


_integrate = Integrator(_tendency, "rk4")
