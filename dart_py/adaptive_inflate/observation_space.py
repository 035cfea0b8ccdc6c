"""Flavor 1: one inflation for every observation's prior, and none for the state (Anderson 2007, Tellus 59A)."""

import numpy as np

from dart_py.arrays import Table
from dart_py.random_seq import Stream


class ObservationSpaceInflation:
    """The observation pass updates `belief`, [λ, σ], in place. With a stream it inflates by adding noise."""

    def __init__(self, mean: float, sd: float, rule: Table, stream: Stream | None) -> None:
        self.belief = np.array([mean, sd], dtype=np.float64)
        self.rule, self.stream = rule, stream
