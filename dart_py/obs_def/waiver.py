"""A test that rejects an observation only if every member fails it, as MPAS's ceiling for observations does."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dart_py.obs_def.operator import BoundOperator
from dart_py.utilities.arrays import Ensemble, Operator


class Waiver:
    """An operator whose test is waived for all members if any of them passes. It works in `BoundOperator`'s two halves.

    strict: the operator of `count` observations, with the test.
    make_lenient: makes the same operator without the test. It is called only if some member fails.
    """

    def __init__(self, strict: Operator, make_lenient: Callable[[], Operator], count: int) -> None:
        self.strict, self._make_lenient, self._count = strict, make_lenient, count
        self.width = count + (strict.width if isinstance(strict, BoundOperator) else count)
        self.combines = isinstance(strict, BoundOperator) and strict.combines

    @cached_property
    def _lenient(self) -> Operator:
        return self._make_lenient()

    def __call__(self, states: Ensemble) -> Ensemble:
        """Treat each state as an ensemble of one."""
        return self.strict(states)

    def by_member(self, states: Ensemble) -> Ensemble:
        """Return for each member whether it fails each observation, and then its results without the test."""
        values = _first_half(self.strict, states)
        fails = ~np.isfinite(values.reshape(len(states), self._count, -1)[..., 0])
        return np.hstack([fails, _first_half(self._lenient, states) if fails.any() else values])

    def together(self, gathered: Ensemble) -> Ensemble:
        """Turn the whole ensemble's results of `by_member` into estimates: (members, observations)."""
        count = self._count if self.combines else gathered.shape[1] // 2
        fails, values = gathered[:, :count], gathered[:, count:]
        values = self.strict.together(values) if isinstance(self.strict, BoundOperator) else values
        return np.where(fails.all(axis=0), np.nan, values)


def _first_half(operator: Operator, states: Ensemble) -> Ensemble:
    return operator.by_member(states) if isinstance(operator, BoundOperator) else operator(states)
