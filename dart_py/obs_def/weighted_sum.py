"""Forward operators that are weighted sums of state variables."""

import numpy as np

from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel


class WeightedSum:
    """An operator whose observation i is the sum over k of weights[i, k] · state[indices[i, k]].

    Both arrays are (observations, terms). A NaN weight makes its observation fail.
    """

    def __init__(self, indices: Indices, weights: Matrix) -> None:
        self.indices = np.ascontiguousarray(indices, dtype=np.int64)
        self.weights = np.ascontiguousarray(weights, dtype=np.float64)
        if self.indices.ndim != 2 or self.indices.shape != self.weights.shape or self.indices.min(initial=0) < 0:
            raise ValueError("indices and weights need one shape, (observations, terms), and no negative index")
        self._reach = int(self.indices.max(initial=-1))

    def __call__(self, states: Ensemble) -> Ensemble:
        if self._reach >= states.shape[1]:
            raise IndexError(f"index {self._reach} is beyond a state of {states.shape[1]} variables")
        values = np.empty((len(states), len(self.indices)))
        _weighted_sums(states, self.indices, self.weights, values)
        return values


@kernel
def _weighted_sums(states: Ensemble, indices: Indices, weights: Matrix, values: Ensemble) -> None:
    for member in range(len(states)):
        state, totals = states[member], values[member]
        for i in range(len(indices)):
            totals[i] = 0.0
        for k in range(indices.shape[1]):  # the long loop is innermost, since there are few terms
            for i in range(len(indices)):
                totals[i] += weights[i, k] * state[np.uint64(indices[i, k])]


def around_circle(positions: Vector, points: int, first: int = 0) -> WeightedSum:
    """Interpolate linearly between `points` variables spaced evenly on the unit circle, with state[first] at 0."""
    scaled = positions * points
    below = scaled.astype(np.int64)
    fraction = scaled - below
    return WeightedSum(
        first + np.stack([below, below + 1], axis=1) % points, np.stack([1 - fraction, fraction], axis=1)
    )
