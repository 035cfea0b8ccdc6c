"""The backscatter's random pattern: a first-order autoregression that can be evaluated at any step.

A model keeps no state of its own, so the pattern cannot be carried from one forecast to the next. Lévy's construction
gives the same process as a function of seed, member and step: values far apart are independent, and the one halfway
between two known values is drawn given those two.
"""

import hashlib
import math
from functools import cache

import numpy as np

from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.vectors import Reals

from .harmonics import Harmonics
from .settings import TwoLevelSettings

NEGLIGIBLE_CORRELATION = 1e-6
QUANTILES = 4096


class Pattern:
    def __init__(self, basis: Harmonics, settings: TwoLevelSettings, member: int) -> None:
        self.basis, self.key = basis, (settings.seed, member)
        self.decay = settings.step_seconds / (3600 * settings.backscatter_hours)  # −ln ρ
        self.span = 1 << math.ceil(-math.log(NEGLIGIBLE_CORRELATION) / self.decay).bit_length()
        self.known: dict[int, Reals] = {}

    def at(self, step: int) -> Reals:
        """The coefficients of both levels, each of unit variance on the grid. Steps are best asked for in order."""
        self.known = {other: value for other, value in self.known.items() if other + self._gap(other) > step - 1}
        return self._value(step)

    def _gap(self, step: int) -> int:
        """The distance to the two values that this one is drawn between."""
        return min(step & -step, self.span) or self.span

    def _value(self, step: int) -> Reals:
        if step not in self.known:
            gap = self._gap(step)
            rho = math.exp(-self.decay * gap) if gap < self.span else 0.0
            variance = (1 - rho**2) / (1 + rho**2) / ((self.basis.truncation + 1) ** 2 - 1)
            if rho:
                value = np.float32(rho / (1 + rho**2)) * (self._value(step - gap) + self._value(step + gap))
            else:
                value = np.zeros((4, self.basis.size), np.float32)
            digest = hashlib.blake2b(repr((*self.key, int(step))).encode(), digest_size=8).digest()
            state = np.uint64(int.from_bytes(digest, "little"))
            _add_noise(value, state, math.sqrt(variance), self.basis.noise_scale, _quantiles())
            self.known[step] = value
        return self.known[step]


@cache
def _quantiles() -> Reals:
    """Equally likely normal deviates. A point of the grid sums hundreds, so their number does not show."""
    from statistics import NormalDist

    values = np.array([NormalDist().inv_cdf((k + 0.5) / QUANTILES) for k in range(QUANTILES)])
    return (values / values.std()).astype(np.float32)


@kernel
def _add_noise(rows: Reals, state: np.uint64, size: float, scale: Reals, quantiles: Reals) -> None:
    """Four deviates from each word of SplitMix64 (Steele et al. 2014): NumPy's would cost as much as the forecast."""
    for k in range(rows.shape[1]):
        state += np.uint64(0x9E3779B97F4A7C15)
        word = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        word ^= word >> np.uint64(31)
        for row in range(4):
            deviate = quantiles[(word >> np.uint64(16 * row)) % np.uint64(QUANTILES)]
            rows[row, k] += np.float32(size) * scale[row % 2, k] * deviate
