"""Assimilation windows: the observations within (t − Δt/2, t + Δt/2] of each model time t that has any."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Indices


class Window(NamedTuple):
    """The observations that one cycle assimilates."""

    cycle: int  # from 0
    time: int  # of the model, in seconds
    start: int  # its observations, counted in time order
    stop: int


class Windows:
    """A run's windows. Window i is at `times[i]`, and holds the observations from `edges[i]` up to `edges[i + 1]`."""

    def __init__(self, times: Indices, start_time: int, time_step: int) -> None:
        """Group observations' times, which never decrease. Any that are too early (`is_too_early`) join the first."""
        is_new = np.ones(len(times), dtype=bool)
        is_new[1:] = times[1:] != times[:-1]
        starts = np.flatnonzero(is_new)  # of each distinct time, since there may be millions of observations
        steps = np.maximum(-((time_step - 2 * (times[starts] - start_time)) // (2 * time_step)), 0)
        firsts = np.flatnonzero(np.diff(steps, prepend=-1))
        self.edges = np.append(starts[firsts], len(times))
        self.times = start_time + time_step * steps[firsts]
        self.first_time = int(self.times[0]) if len(times) else start_time
        self.end_time = int(self.times[-1]) if len(times) else start_time  # where the run leaves the state

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Window]:
        return self.from_cycle(0)

    def from_cycle(self, first: int) -> Iterator[Window]:
        """Yield the windows from number `first` on."""
        edges = self.edges[first:].tolist()
        return map(Window, range(first, len(self)), self.times[first:].tolist(), edges, edges[1:])


def is_too_early(time: int, start_time: int, time_step: int) -> bool:
    """Say whether a time lies before the window around `start_time`."""
    return 2 * (start_time - time) >= time_step
