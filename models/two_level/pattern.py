"""The backscatter's random pattern: a first-order autoregression that can be evaluated at any step.

A model keeps no state of its own, so the pattern cannot be carried from one forecast to the next. Lévy's construction
gives the same process as a function of seed, member and step: values far apart are independent, and the one halfway
between two known values is drawn given those two.
"""

import math

import numpy as np

from .harmonics import Harmonics
from .settings import TwoLevelSettings
from .vectors import Reals

NEGLIGIBLE_CORRELATION = 1e-6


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
            value = math.sqrt(variance) * self.basis.noise(np.random.default_rng([*self.key, step % 2**63]), fields=2)
            if rho:
                value += rho / (1 + rho**2) * (self._value(step - gap) + self._value(step + gap))
            self.known[step] = value
        return self.known[step]
