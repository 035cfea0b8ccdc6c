"""The makings of a twin experiment, from nothing but a model: a true state, an ensemble and a network."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def import networks
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals

NUDGE = 1e-3  # relative; chaos does the rest during the spin-up


class Climate:
    """One free run of the truth's model. Its first state after the spin-up is the truth, and later ones are members."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        self.model, self._seed, self._time = model, seed, 0
        self._forecaster = Forecaster(model, Layout(Ranks(), model.locations))
        self._start = np.array(model.initial_state(), dtype=np.float64)
        self.states: list[Vector] = []  # those made so far; a sweep hands them from one process to another

    @property
    def truth(self) -> Vector:
        """The true state at the start of the experiment. Each seed gives another."""
        if not self.states:
            nudges = NUDGE * normals(new_stream(self._seed), self.model.size) if self._seed else 0.0
            self.states.append(self._after(self._start * (1.0 + nudges), self.model.spin_up_steps))
        return self.states[0]

    def _after(self, state: Vector, steps: int) -> Vector:
        states, start = state[None].copy(), self._time
        self._time += steps * self.model.time_step
        self._forecaster.advance(states, start, self._time)
        return states[0]

    def members(self, count: int) -> Ensemble:
        """Return the first `count` members, as (members, variables). A larger ensemble begins with a smaller one."""
        model, truth = self.model, self.truth
        if not model.decorrelation_steps:
            states = np.tile(truth, (count, 1))
            model.perturb(states, np.arange(count), count, model.namelist[FilterNml].perturbation_amplitude)
            return states
        while len(self.states) <= count:
            self.states.append(self._after(self.states[-1], model.decorrelation_steps))
        return np.array(self.states[1 : count + 1])


@dataclass(frozen=True)
class Observing:
    """How an example's truth is observed. What is None is left to the model; `Experiment` explains the fields."""

    cycles: int | None = None
    variables: ArrayLike | None = None
    sites: ArrayLike | None = None
    error_variance: float | None = None
    period_steps: int | None = None
    obs_type: str | None = None  # at `sites`

    def __post_init__(self) -> None:
        for name, value in (("cycles", self.cycles), ("period_steps", self.period_steps)):
            if value is not None and not (isinstance(value, int | np.integer) and value > 0):
                raise DartError(f"{name} is {value!r}. Give a whole number, 1 or more.")
        if self.variables is not None and self.sites is not None:
            raise DartError("both variables and sites are given. Choose one.")
        if self.obs_type is not None and self.sites is None:
            raise DartError("obs_type is given, but no places to observe it at. Give sites too.")
        if self.variables is not None and (given := np.asarray(self.variables)).size and given.dtype.kind not in "iu":
            raise DartError("variables are whole numbers, counted from 0. For places on the circle, give sites.")

    @property
    def changes_network(self) -> bool:
        return any(value is not None for value in (self.variables, self.sites, self.error_variance, self.period_steps))

    def network(self, model: Model) -> ObsSequence:
        """Return the observations of one time, without values."""
        variance = 1.0 if self.error_variance is None else self.error_variance
        if self.variables is not None:
            return networks.identity_network(model.locations, self.variables, variance)
        if self.sites is not None:
            return networks.network(Locations.on_circle(self.sites), self.obs_type or "RAW_STATE_VARIABLE", variance)
        network = model.example_network()
        if self.error_variance is not None:
            network.error_variances = networks.variances(self.error_variance, len(network))
        return network


def example_sequence(
    model: Model, cycles: int | None = None, network: ObsSequence | None = None, period_steps: int | None = None
) -> ObsSequence:
    """Repeat a network in time, from one period after time 0. What is not given comes from the model's example."""
    period = (period_steps or model.example_period_steps) * model.time_step
    return networks.repeat(
        model.example_network() if network is None else network, period, period, cycles or model.example_cycles
    )
