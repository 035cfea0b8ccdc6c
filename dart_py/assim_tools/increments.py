"""How one observation moves its own prior ensemble."""

import math

from dart_py.arrays import Vector
from dart_py.assim_tools.records import mean_of
from dart_py.compiled import inner


@inner
def eakf_increments(prior: Vector, value: float, error_variance: float, increments: Vector) -> bool:
    """Shift and shrink the prior (Anderson 2001). False if it and the observation are both certain."""
    mean, squares = mean_of(prior), 0.0
    for m in range(len(prior)):
        squares += (prior[m] - mean) ** 2
    variance = squares / (len(prior) - 1)
    if variance + error_variance == 0.0:
        return False
    shrink = math.sqrt(error_variance / (variance + error_variance)) - 1.0
    shift = variance / (variance + error_variance) * (value - mean)
    for m in range(len(prior)):
        increments[m] = shrink * (prior[m] - mean) + shift
    return True
