"""How one observation moves its own prior ensemble."""

import math

from dart_py.utilities.compiled import inner


@inner
def eakf(mean: float, variance: float, value: float, error_variance: float) -> tuple[float, float]:
    """Return (shift, scale). The EAKF's increments are shift + scale·anomalies (Anderson 2001)."""
    total = variance + error_variance
    return variance / total * (value - mean), math.sqrt(error_variance / total) - 1.0
