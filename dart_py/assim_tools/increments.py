"""How one observation moves its own prior ensemble."""

import math

from dart_py.utilities.compiled import inner


@inner
def eakf(mean: float, variance: float, value: float, error_variance: float) -> tuple[float, float]:
    """The increments of Anderson (2001) are shift + scale·anomalies; return (shift, scale)."""
    total = variance + error_variance
    return variance / total * (value - mean), math.sqrt(error_variance / total) - 1.0
