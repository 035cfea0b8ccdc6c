"""Choosing the candidates to run: a few of each method, and then those that Optuna's Parzen estimator proposes."""

import math
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from dart_py.experiments.tuning.space import METHODS, Candidate, Parameter, candidate_at
from dart_py.utilities.errors import DartError

# Before the optimizer proposes anything, each method is tried at these shares of its parameters' ranges. Otherwise one
# unlucky try could rule a method out.
FIRST_STRENGTHS = 0.5, 0.8, 0.2


def import_optuna() -> ModuleType:
    try:
        import optuna
    except ImportError:
        raise DartError(f"tuning needs Optuna. Install it with: {sys.executable} -m pip install optuna") from None
    return optuna


class Search:
    """Proposes candidates, and learns from their scores. The same seed and scores give the same proposals."""

    def __init__(self, methods: Sequence[str], cutoff: Parameter, own_cutoff: float, seed: int) -> None:
        optuna = import_optuna()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.methods, self.cutoff = methods, cutoff
        self._waiting: list[Any] = []  # Optuna's trials that have no score yet
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            # Grouping learns each method's parameters together, and the "liar" keeps a round's proposals apart.
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=len(methods), multivariate=True, group=True, constant_liar=True, seed=seed
            )
        self._study = optuna.create_study(sampler=sampler)
        span = math.log(cutoff.last / cutoff.first)
        start = min(max(math.log(own_cutoff / cutoff.first) / span, 0.0), 1.0) if span else 0.0
        for strength in FIRST_STRENGTHS:
            for method in methods:
                shares = {f"{method}.{parameter.name}": strength for parameter in METHODS[method].parameters}
                self._study.enqueue_trial({"method": method, "cutoff": start, **shares})

    def propose(self, count: int) -> list[Candidate]:
        """Return this many candidates, to be run at the same time."""
        self._waiting = [self._study.ask() for _ in range(count)]
        return [self._candidate(trial) for trial in self._waiting]

    def learn(self, scores: Sequence[float]) -> None:
        """Take the scores of the last proposals, in their order. Lower is better, and infinity is a failure."""
        for trial, score in zip(self._waiting, scores, strict=True):
            self._study.tell(trial, score)

    def _candidate(self, trial: Any) -> Candidate:
        method = trial.suggest_categorical("method", self.methods)
        shares = {p.name: trial.suggest_float(f"{method}.{p.name}", 0, 1) for p in METHODS[method].parameters}
        return candidate_at(method, shares | {"cutoff": trial.suggest_float("cutoff", 0, 1)}, self.cutoff)
