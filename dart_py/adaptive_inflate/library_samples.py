"""Fields for a library, from runs of any model. They come one at a time, so a large library needs little memory."""

from collections.abc import Iterator

import numpy as np

from dart_py.model.forecast import Forecaster
from dart_py.utilities.arrays import Vector


def _intervals(
    forecaster: Forecaster, state: Vector, time: int, interval: int, count: int, spacing: int
) -> Iterator[tuple[int, Vector, Vector]]:
    """Yield the (start time, first state, last state) of every spacing-th interval of a free run."""
    states = np.array([state], dtype=np.float64)
    for _ in range(count):
        start, time = time + (spacing - 1) * interval, time + spacing * interval
        forecaster.advance(states, time - spacing * interval, start)
        before = states[0].copy()
        forecaster.advance(states, start, time)
        yield start, before, states[0].copy()


def differences(
    forecaster: Forecaster, state: Vector, time: int, interval: int, count: int, spacing: int = 1
) -> Iterator[Vector]:
    """Yield the changes over `interval` seconds in a free run from this state and time."""
    return (after - before for _, before, after in _intervals(forecaster, state, time, interval, count, spacing))


def model_errors(
    forecaster: Forecaster, truth: Forecaster, state: Vector, time: int, interval: int, count: int, spacing: int = 1
) -> Iterator[Vector]:
    """Yield forecasts over `interval` seconds from a free run of the truth's model, less that run."""
    for start, before, after in _intervals(truth, state, time, interval, count, spacing):
        pair = np.ascontiguousarray(forecaster.model.from_truth(np.array([before, after]), truth.model))
        forecaster.advance(pair[:1], start, start + interval)
        yield pair[0] - pair[1]
