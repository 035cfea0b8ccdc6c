"""Keeping the states that a run hands on within their fields' limits."""

import logging

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import Matrix

log = logging.getLogger("dart_py")


class Clamp:
    """Keeps the output stage within its fields' limits, and counts the members' values that it changes."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.fields = [field for field in model.fields if (field.minimum, field.maximum) != (None, None)]
        self.counts = dict.fromkeys((field.name for field in self.fields), 0)

    def __call__(self, copy: Copy, states: Matrix) -> Matrix:
        if not self.fields or not (isinstance(copy, int) or copy == "mean"):
            return states
        states = states.copy()
        for field in self.fields:
            values = states[..., self.model.slices[field.name]]
            clamped = np.clip(values, field.minimum, field.maximum)
            self.counts[field.name] += int(np.count_nonzero(clamped != values)) * isinstance(copy, int)
            values[...] = clamped
        return states

    def report(self, layout: Layout) -> None:
        everyone = layout.ranks.collect(self.counts)
        for name in self.counts:
            log.info("Clamped %d values of %s in the output members.", sum(counts[name] for counts in everyone), name)
