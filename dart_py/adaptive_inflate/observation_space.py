"""Flavor 1: one inflation for every observation's prior, and none for the state (Anderson 2007, Tellus 59A)."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.adaptive_inflate.bayesian import MEAN, SD, likelihood_of, updated
from dart_py.adaptive_inflate.flavors import Flavor
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.ensemble_manager.layout import Layout
from dart_py.utilities.arrays import Table, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.random_seq import Stream, new_stream, normal

NOISE_SEED = 1  # that of Lanai, the last release with flavor 1

Arrays = tuple[Vector, Table, Stream]  # [λ, σ], the rule, and the stream, which is empty if there is none

log = logging.getLogger("dart_py")


class ObservationSpaceInflation(Flavor):
    """The analysis calls `inflate_prior` for each observation, which updates `mean_and_sd`, [λ, σ], in place."""

    has_mean_and_sd = True

    def start(self, step: AnalysisStep) -> None:
        self.mean_and_sd = np.array([self.entries.initial, self.entries.sd_initial])
        self.stream = None if self.entries.deterministic else new_stream(NOISE_SEED)
        if self.entries.damping != 1.0:
            log.warning("as in DART, flavor 1 is never damped. Set inf_damping(1) to 1.0 to say so.")

    def note_posterior(self, step: AnalysisStep) -> None:
        """Repeat the two numbers for every variable, for the state files."""
        self.field[:] = self.mean_and_sd[:, None]

    def restart(self, row: int, whole: Vector, layout: Layout) -> None:
        self.field[row] = self.mean_and_sd[row] = whole[0]

    def kernel_arguments(self) -> Arrays:
        """Return what `inflate_prior` takes as `inflation`."""
        return self.mean_and_sd, self.rule, np.empty(0) if self.stream is None else self.stream

    def checkpointed_arrays(self) -> dict[str, NDArray[Any]]:
        return {"obs_space_inflation": self.mean_and_sd}

    def series_arrays(self) -> dict[str, Vector]:
        return {"obs_space_inflation_mean": self.mean_and_sd[MEAN:], "obs_space_inflation_sd": self.mean_and_sd[SD:]}


class Innovation(NamedTuple):
    """An observation beside its prior, which has felt all the earlier ones."""

    value: float
    error_variance: float
    mean: float
    variance: float


@inner
def inflate_prior(prior: Vector, observed: Innovation, inflation: Arrays, noise: Vector) -> float:
    """Update λ and σ with this observation, then inflate its prior (members,) in place by the new λ.

    Returns the variance that the filter is to use. DART takes the inflated one only where it has added noise.
    """
    mean_and_sd, rule, stream = inflation
    like = likelihood_of(1.0, 1.0, observed, len(prior), rule[0])
    mean, sd = updated(like, mean_and_sd[MEAN], mean_and_sd[SD], rule[0])
    mean_and_sd[MEAN], mean_and_sd[SD] = mean, sd
    if len(stream) == 0:
        factor = math.sqrt(mean)
        for m in range(len(prior)):
            prior[m] = prior[m] * factor + observed.mean * (1.0 - factor)
    elif mean > 1.0:
        total, scale = 0.0, math.sqrt((mean - 1.0) * observed.variance)
        for m in range(len(prior)):
            noise[m] = normal(stream)
            total += noise[m]
        for m in range(len(prior)):
            prior[m] += scale * (noise[m] - total / len(prior))
        squares = 0.0
        for m in range(len(prior)):
            squares += (prior[m] - observed.mean) ** 2
        return squares / (len(prior) - 1)
    return observed.variance
