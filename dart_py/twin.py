"""The makings of a twin experiment, from nothing but a model: a true state, an ensemble and a network."""

import numpy as np

from dart_py.arrays import Ensemble, Vector
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.forecast import Forecaster
from dart_py.model import Model
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.networks import repeat
from dart_py.random_seq import new_stream, normals

NUDGE = 1e-3  # relative; chaos does the rest during the spin-up


class Climate:
    """One free run of the truth's model. Its first state after the spin-up is the truth; later ones are members."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        self.model, self._time = model, 0
        self._forecaster = Forecaster(model, Layout(Ranks(), model.locations))
        state = np.array(model.initial_state(), dtype=np.float64)
        if seed:
            state *= 1.0 + NUDGE * normals(new_stream(seed), model.size)
        self._states = [self._after(state, model.spin_up_steps)]
        self.truth = self._states[0]

    def _after(self, state: Vector, steps: int) -> Vector:
        states, start = state[None].copy(), self._time
        self._time += steps * self.model.time_step
        self._forecaster.advance(states, start, self._time)
        return states[0]

    def members(self, count: int) -> Ensemble:
        """The first `count` members: a larger ensemble begins with a smaller one."""
        model = self.model
        if not model.decorrelation_steps:
            states = np.tile(self.truth, (count, 1))
            model.perturb(states, np.arange(count), count, model.namelist[FilterNml].perturbation_amplitude)
            return states
        while len(self._states) <= count:
            self._states.append(self._after(self._states[-1], model.decorrelation_steps))
        return np.array(self._states[1 : count + 1])


def example_sequence(
    model: Model, cycles: int | None = None, network: ObsSequence | None = None, period_steps: int | None = None
) -> ObsSequence:
    """A network repeated in time, from one period after time 0. What is not given is the model's example."""
    period = (period_steps or model.example_period_steps) * model.time_step
    return repeat(
        model.example_network() if network is None else network, period, period, cycles or model.example_cycles
    )
