"""A tracer carried around a circle by a wind that wanders at random, with a source that can be estimated.

Each grid point has a concentration, a source, a wind, the mean to which the source returns and its diurnal phase.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from dart_py.model import CircleSettings, Field, Leg
from dart_py.model.circle_models import MAX_POINTS, FieldsOnCircle, deviates_by_variable, typed_network, value_between
from dart_py.model.time_stepping import checked_noise
from dart_py.namelist import Namelist, entry
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.dart_time import DAY

if TYPE_CHECKING:
    from netCDF4 import Dataset

FIELDS = {  # and the type that observes each
    "concentration": "TRACER_CONCENTRATION",
    "source": "TRACER_SOURCE",
    "wind": "VELOCITY",
    "mean_source": "MEAN_SOURCE",
    "source_phase": "SOURCE_PHASE",
}
CONCENTRATION, SOURCE, WIND, MEAN_SOURCE, PHASE = range(5)


def _single(value: float) -> float:
    """Some of DART's defaults are single precision."""
    return float(np.float32(value))


class SimpleAdvection(FieldsOnCircle):
    name = "simple_advection"
    observation_types: Mapping[str, str] = {name: f"QTY_{name}" for name in FIELDS.values()} | {
        "RAW_STATE_VARIABLE": "QTY_STATE_VARIABLE"
    }
    spin_up_steps, decorrelation_steps, example_period_steps = 2400, 240, 1

    class Settings(CircleSettings):
        num_grid_points: int = entry(10, "Number of grid points.", minimum=1, maximum=MAX_POINTS)
        grid_spacing_meters: int = entry(100_000, "The distance between them.", minimum=1)
        mean_wind: float = entry(20.0, "The wind to which the circle's mean returns, in m/s.")
        wind_random_amp: float = entry(_single(2.777778e-4), "Random acceleration of the wind, in m/s².")
        wind_damping_rate: float = entry(_single(2.777778e-6), "How fast the mean wind returns, per second.")
        lagrangian_for_wind: bool = entry(True, "Advect the wind as the tracer; if false, by centred differences.")
        destruction_rate: float = entry(_single(5.555556e-5), "Share of the tracer that is lost each second.")
        source_random_amp_frac: float = entry(1e-5, "Random change of the source each second, relative to its mean.")
        source_damping_rate: float = entry(_single(2.777778e-6), "How fast the source returns, per second.")
        source_diurnal_rel_amp: float = entry(0.05, "Diurnal change of the source in a step, relative to its mean.")
        source_phase_noise: float = entry(0.0, "Random change of the diurnal phase, in radians a second.")
        template_file: str = entry("", "num_grid_points gives the layout.", no_effect=True)

        def problems(self) -> Iterator[tuple[str, str]]:
            seconds = self.time_step_days * DAY + self.time_step_seconds
            for name in ("wind_damping_rate", "source_damping_rate"):
                if getattr(self, name) * seconds > 1:
                    yield name, f"a step of {seconds} s would overshoot the mean. Make it at most {1 / seconds:.3g}."

    def __init__(self, namelist: Namelist) -> None:
        self.points = namelist[self.Settings].num_grid_points
        super().__init__(namelist, [Field(name, {"location": self.points}, f"QTY_{t}") for name, t in FIELDS.items()])
        self.noise_per_step = 1 + 3 * self.points  # the mean wind; then each wind, source and phase
        self.noise_per_perturbation = 3 * self.points  # DART perturbs with the start of the same stream
        self.usual_source = np.full(self.points, 0.1)
        self.usual_source[0] = 1.0

    def initial_state(self) -> Vector:
        state = np.zeros((len(FIELDS), self.points))
        state[[SOURCE, MEAN_SOURCE]], state[WIND] = self.usual_source, self.settings.mean_wind
        return state.ravel()

    def advance(self, states: Ensemble, leg: Leg) -> None:
        s, dt = self.settings, float(self.time_step)
        motion = (float(s.grid_spacing_meters), s.lagrangian_for_wind, max(0.0, 1.0 - s.destruction_rate * dt))
        wind = (s.mean_wind, s.wind_random_amp * dt, s.wind_damping_rate * dt)
        source_noise = s.source_random_amp_frac * self.usual_source
        source = (s.source_diurnal_rel_amp, source_noise, s.source_damping_rate * dt, s.source_phase_noise * dt)
        _advance(states, checked_noise(self, states, leg), leg.time, self.time_step, motion, wind, source)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """As in DART: the amplitude is not used, and the new wind has the old one's mean as its standard deviation."""
        tracer, wind = states[:, : WIND * self.points], states[:, self.slices["wind"]]
        deviates = deviates_by_variable(3 * self.points, members, ens_size)
        tracer[:] = np.maximum(0.0, tracer + tracer * deviates[:, : WIND * self.points])
        mean_wind = wind.cumsum(axis=1)[:, -1:] / self.points
        wind[:] = np.maximum(0.0, 0.05 + mean_wind * deviates[:, WIND * self.points :])

    def example_network(self) -> ObsSequence:
        errors = {"VELOCITY": 4.0, "TRACER_CONCENTRATION": 100.0**2}
        return typed_network((np.arange(self.points) + 0.5) / self.points, errors)

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        names = [name for name in vars(self.settings) if name.startswith(("mean", "wind", "destruction", "source"))]
        dataset.setncatts({name: getattr(self.settings, name) for name in names})


@inner
def _advect(fields: Matrix, moved: Matrix, dt: float, motion: tuple[float, bool, float]) -> None:
    """Each point takes the values found upstream; the tracer then gains its source and loses its share."""
    spacing, lagrangian_wind, survival = motion
    wind, points = fields[WIND], fields.shape[1]
    for j in range(points):
        upstream = j / points - wind[j] * dt / (points * spacing)
        if not 0.0 <= upstream <= 1.0:
            upstream -= np.floor(upstream)
        moved[CONCENTRATION, j] = value_between(fields[CONCENTRATION], points * upstream, 0)
        if lagrangian_wind:
            moved[WIND, j] = value_between(wind, points * upstream, 0)
        else:  # with DART's sign, which is that of a wind blowing the other way
            moved[WIND, j] = wind[j] + wind[j] * ((wind[j + 1 - points] - wind[j - 1]) / (2.0 * spacing)) * dt
    for j in range(points):
        fields[CONCENTRATION, j] = (moved[CONCENTRATION, j] + fields[SOURCE, j] * dt) * survival
        wind[j] = moved[WIND, j]


@inner
def _stir_wind(wind: Vector, noise: Vector, parameters: tuple[float, float, float]) -> None:
    """The circle's mean takes a damped random step, and each point a step of its own."""
    usual, amplitude, damping = parameters
    total = 0.0
    for j in range(len(wind)):
        total += wind[j]
    old_mean = total / len(wind)
    mean = old_mean + amplitude * noise[0]
    mean -= damping * (mean - usual)
    for j in range(len(wind)):
        wind[j] = wind[j] - old_mean + mean + amplitude * noise[1 + j]


@inner
def _vary_source(
    fields: Matrix, noise: Vector, time: int, dt: float, parameters: tuple[float, Vector, float, float]
) -> None:
    """A diurnal and a random change, then the return towards the mean source."""
    diurnal_amplitude, amplitudes, damping, phase_amplitude = parameters
    points, angle = fields.shape[1], 2.0 * math.pi * (time % DAY) / DAY
    for j in range(points):
        mean = fields[MEAN_SOURCE, j]
        source = fields[SOURCE, j] + mean * diurnal_amplitude * math.cos(angle + fields[PHASE, j])
        source += amplitudes[j] * noise[j] * dt
        source = 0.0 if source < 0.0 else source
        fields[SOURCE, j] = source - damping * (source - mean)
        fields[PHASE, j] += phase_amplitude * noise[points + j]


@kernel
def _advance(states: Ensemble, noise: Matrix, time: int, dt: int, motion: tuple, wind: tuple, source: tuple) -> None:
    points = states.shape[1] // 5
    fields, moved = np.empty((5, points)), np.empty((5, points))
    flat = fields.reshape(5 * points)
    for member in range(len(states)):
        for i in range(len(flat)):
            flat[i] = states[member, i]
        for step in range(noise.shape[1]):
            _advect(fields, moved, dt, motion)
            _stir_wind(fields[WIND], noise[member, step], wind)
            _vary_source(fields, noise[member, step, 1 + points :], time + step * dt, dt, source)
        for i in range(len(flat)):
            states[member, i] = flat[i]
