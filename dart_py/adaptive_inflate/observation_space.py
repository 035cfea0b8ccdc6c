"""Flavor 1: one inflation for every observation's prior, and none for the state (Anderson 2007, Tellus 59A)."""

import math
from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import MEAN, SD, likelihood_of, updated
from dart_py.utilities.arrays import Table, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.random_seq import Stream, normal

Arrays = tuple[Vector, Table, Stream]  # the belief, the rule and the stream, which is empty if there is none


class ObservationSpaceInflation:
    """The observation pass updates `belief`, [λ, σ], in place. With a stream it inflates by adding noise."""

    def __init__(self, mean: float, sd: float, rule: Table, stream: Stream | None) -> None:
        self.belief = np.array([mean, sd], dtype=np.float64)
        self.rule, self.stream = rule, stream

    def arrays(self) -> Arrays:
        return self.belief, self.rule, np.empty(0) if self.stream is None else self.stream


class Innovation(NamedTuple):
    """An observation beside its prior, which has felt all the earlier ones."""

    value: float
    error_variance: float
    mean: float
    variance: float


@inner
def inflate_prior(prior: Vector, observed: Innovation, inflation: Arrays, noise: Vector) -> float:
    """Update the belief with this observation, then inflate its prior in place by the new λ.

    Returns the variance that the filter is to use. DART takes the inflated one only where it has added noise.
    """
    belief, rule, stream = inflation
    like = likelihood_of(1.0, 1.0, observed, len(prior), rule[0])
    belief[MEAN], belief[SD], _ = updated(like, belief[MEAN], belief[SD], 0.0, belief[MEAN] > 0.0, rule[0])
    if len(stream) == 0:
        factor = math.sqrt(belief[MEAN])
        for m in range(len(prior)):
            prior[m] = prior[m] * factor + observed.mean * (1.0 - factor)
    elif belief[MEAN] > 1.0:
        total, scale = 0.0, math.sqrt((belief[MEAN] - 1.0) * observed.variance)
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
