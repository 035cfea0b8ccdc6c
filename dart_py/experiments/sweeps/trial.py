"""One run of a sweep: what its measures see, and the little that is kept of it."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.experiments.sweeps.statistics import BATCHES, block_means, half_width
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.model.forecast import BlowUp
from dart_py.perfect_model_obs import Truth
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

OK, DIVERGED, BLEW_UP = "ok", "diverged", "blew up"
STAGES = {"prior": "preassim", "posterior": "analysis"}  # both after their inflation
HISTORY_POINTS = 1000


class Series(NamedTuple):
    """A value for each cycle, NaN where there is none. Its time mean is a score."""

    values: Vector
    root: bool = False  # the values are squares, and the score is the root of their mean


Measured = Mapping[str, Series | ArrayLike]
Measure = Callable[["Trial"], Callable[[], Measured]]
"""Called before a run, to set up its recorders. What it returns is called afterwards: each `Series` from that becomes a
score with an interval, and any other array is kept as it is."""


class Trial:
    """A filter that is about to run, beside its truth. Cycles count from 0, and are scored from `first_scored` on."""

    def __init__(self, run: Filter, truth: Truth | None, truth_model: Model, spin_up: float) -> None:
        self.filter, self.model, self.truth_model, self._truth = run, run.model, truth_model, truth
        self.times: Indices = run.windows.times
        self.cycles, self.has_truth = len(self.times), truth is not None
        self.first_scored = int(spin_up if spin_up >= 1 else spin_up * self.cycles)
        if self.first_scored >= self.cycles:
            raise DartError(f"a spin-up of {spin_up:g} cycles leaves none of the {self.cycles} to score. Shorten it.")
        self.verdicts: list[Callable[[], str | None]] = []  # each may say why the run counts as diverged

    @cached_property
    def whole_truth(self) -> Matrix:
        """The true states in the variables of `truth_model`, with the shape (cycles, variables)."""
        if self._truth is None:
            raise DartError("this measure needs a truth, and there is no obs_seq.in to make one from. Leave it out.")
        times, states = self._truth.times, self._truth.states
        if np.array_equal(times, self.times):
            return states
        if not np.isin(self.times, times).all():
            raise DartError("the filter's times are not the truth's. Give both the same time step and init_time_days.")
        return states[np.searchsorted(times, self.times)]

    @cached_property
    def truth(self) -> Matrix:
        """The true states in the variables of the filter's model, with the shape (cycles, variables)."""
        truth = np.ascontiguousarray(self.model.from_truth(self.whole_truth, self.truth_model), dtype=np.float64)
        if truth.shape != (self.cycles, self.model.size):
            raise DartError(f"{self.model.name}'s from_truth gave shape {truth.shape}. Return (states, model size).")
        return truth

    def inflation(self, side: str, moment: str = "mean") -> Vector:
        """The live "mean" or "sd" of each variable's "prior" or "posterior" inflation; empty if there is none."""
        inflation, name = self.filter.inflation, f"{'priorinf' if side == 'prior' else 'postinf'}_{moment}"
        return inflation.table[inflation.names.index(name)] if name in inflation.names else np.empty(0)

    def watch(self, stage: str, look: Callable[[Ensemble, int], object], *, scored_only: bool = True) -> None:
        """Have look(ensemble, cycle) called at "prior", "posterior" or one of the filter's own stages."""
        run, first = self.filter, self.first_scored * scored_only
        if (stage := STAGES.get(stage, stage)) not in ("forecast", "preassim", "postassim", "analysis"):
            raise DartError(f"a cycle has no stage '{stage}'. Use prior, posterior, forecast or postassim.")

        def record(time: int) -> None:
            if run.cycles_done >= first:
                look(run.ensemble, run.cycles_done)

        run.recorders[stage].append(record)

    def series(self, stage: str, value: Callable[[Ensemble, int], float], *, root: bool = False) -> Series:
        """Return a `Series` that gets value(ensemble, cycle) at this stage of every cycle, as the run goes."""
        values = np.full(self.cycles, np.nan)
        self.watch(stage, lambda ensemble, cycle: values.put(cycle, value(ensemble, cycle)), scored_only=False)
        return Series(values, root)

    def time_mean(self, stage: str, value: Callable[[Ensemble, int], ArrayLike]) -> Callable[[], NDArray[Any]]:
        """Return a function that, after the run, gives the mean of value(ensemble, cycle) over the scored cycles."""
        total = np.zeros(())

        def add(ensemble: Ensemble, cycle: int) -> None:
            nonlocal total
            total = total + np.asarray(value(ensemble, cycle))

        self.watch(stage, add)
        return lambda: total / (self.cycles - self.first_scored)


@dataclass
class Outcome:
    """What is kept of one run: whether it went well, its scores, their histories, and the measures' other arrays."""

    status: str = OK
    reason: str = ""
    cpu_seconds: float = 0.0
    scores: dict[str, tuple[float, float]] = field(default_factory=dict)  # the mean, and half its 95% interval
    history: dict[str, Vector] = field(default_factory=dict)  # each series, and "cycle", in at most HISTORY_POINTS
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)


def carry_out(prepare: Callable[[], Trial], measures: Iterable[Measure]) -> Outcome:
    """Prepare a trial, run its filter and collect its measures. A run that blows up gives an outcome, not an error."""
    start, trial, outcome = time.process_time(), prepare(), Outcome()
    finishers = [measure(trial) for measure in measures]
    with np.errstate(all="ignore"):  # a run that overflows says so in its status
        try:
            trial.filter.run()
            if not trial.filter.layout.gaps.are_all_that_is_not_finite(trial.filter.ensemble):
                raise BlowUp("the last analysis is not finite")
        except BlowUp:
            outcome.status = BLEW_UP
            outcome.reason = f"not finite in cycle {min(trial.filter.cycles_done + 1, trial.cycles)} of {trial.cycles}"
        else:
            for finish in finishers:
                for name, measured in finish().items():
                    _keep(outcome, name, measured, trial)
            if reason := next(filter(None, (verdict() for verdict in trial.verdicts)), None):
                outcome.status, outcome.reason = DIVERGED, reason
    outcome.cpu_seconds = time.process_time() - start
    trial.filter.recorders.clear()  # they refer back to the filter, whose arrays would wait for the garbage collector
    trial.verdicts.clear()
    return outcome


def _keep(outcome: Outcome, name: str, measured: Series | ArrayLike, trial: Trial) -> None:
    if name in outcome.scores or name in outcome.arrays:
        raise DartError(f"two measures give '{name}'. Rename one.")
    if not isinstance(measured, Series):
        outcome.arrays[name] = np.array(measured, dtype=np.float64)
        return
    if np.shape(measured.values) != (trial.cycles,):
        raise DartError(f"the series '{name}' has shape {np.shape(measured.values)}. Give it a value for each cycle.")
    scored = measured.values[trial.first_scored :]
    scored = scored[~np.isnan(scored)]
    mean, half = (float(scored.mean()), half_width(block_means(scored, BATCHES))) if len(scored) else (np.nan, np.nan)
    history = block_means(measured.values, HISTORY_POINTS)
    if measured.root:
        mean, history = mean**0.5, np.sqrt(history)
        half = half / (2 * mean) if mean else half
    outcome.scores[name], outcome.history[name] = (mean, half), history
    outcome.history.setdefault("cycle", block_means(np.arange(1.0, trial.cycles + 1), HISTORY_POINTS))
