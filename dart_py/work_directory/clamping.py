"""Keeping the states that a run hands on within their fields' limits."""

import logging
from collections import Counter

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Field, Model
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import Matrix

log = logging.getLogger("dart_py")


class Clamp:
    """Keeps the output stage within its fields' limits, and counts the members' values that it changes.

    As in DART, members and their mean are clamped, but not the spread or the inflation. Missing values stay missing.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.fields = [field for field in model.fields if (field.minimum, field.maximum) != (None, None)]
        self.counts = Counter[str]()

    def _applies_to(self, copy: Copy) -> bool:
        return bool(self.fields) and (isinstance(copy, int) or copy == "mean")

    def field_values(self, copy: Copy, field: Field, values: Matrix) -> Matrix:
        """Return some values of one field, of any shape, within its limits."""
        if (field.minimum, field.maximum) == (None, None) or not self._applies_to(copy):
            return values
        clamped: Matrix = np.clip(values, field.minimum, field.maximum)
        if isinstance(copy, int):
            self.counts[field.key] += int(np.count_nonzero(clamped > values) + np.count_nonzero(clamped < values))
        return clamped

    def __call__(self, copy: Copy, states: Matrix) -> Matrix:
        """Return whole states, of shape (..., variables), within their limits. `states` is not changed."""
        if not self._applies_to(copy):
            return states
        states = states.copy()
        for field in self.fields:
            values = states[..., self.model.slices[field.key]]
            values[...] = self.field_values(copy, field, values)
        return states

    def report(self, layout: Layout) -> None:
        """Log how many values of each field were changed. Every rank must call this."""
        counts = sum(layout.ranks.collect(self.counts), Counter[str]())
        for field in self.fields:
            log.info("Clamped %d values of %s in the output members.", counts[field.key], field.key)
