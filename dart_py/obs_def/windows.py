"""Assimilation windows: the observations within (t − Δt/2, t + Δt/2] of each model time t that has any."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices


class Window(NamedTuple):
    cycle: int  # from 0
    time: int
    start: int  # its observations, counted in time order
    stop: int


class Windows:
    def __init__(self, times: Indices, start_time: int, time_step: int) -> None:
        """`times` never decrease. Any that lie before the first window count as in it: see `is_too_early`."""
        steps = np.maximum(-((time_step - 2 * (times - start_time)) // (2 * time_step)), 0)
        self.edges = np.flatnonzero(np.diff(steps, prepend=-1, append=-1))
        self.times = start_time + time_step * steps[self.edges[:-1]]

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Window]:
        return self.from_cycle(0)

    def from_cycle(self, first: int) -> Iterator[Window]:
        edges = self.edges[first:].tolist()
        return map(Window, range(first, len(self)), self.times[first:].tolist(), edges, edges[1:])


def is_too_early(time: int, start_time: int, time_step: int) -> bool:
    return 2 * (start_time - time) >= time_step
