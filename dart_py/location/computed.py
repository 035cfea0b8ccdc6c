"""Locations that are worked out when asked for. Stored, those of a state would take the memory of four members."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dart_py.location.locations import Locations
from dart_py.utilities.arrays import Indices, Matrix


class ComputedLocations(Locations):
    """Stands for `count` places on the sphere. `compute` is given the numbers of those wanted, counted from 0."""

    def __init__(self, count: int, compute: Callable[[Indices], Locations]) -> None:
        object.__setattr__(self, "kind", "loc3d")
        self._count, self._compute = count, compute

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: Any) -> Locations:
        numbers = self._numbers(rows)
        places = self._compute(np.atleast_1d(numbers))
        return places if np.ndim(numbers) else places[0]

    def _numbers(self, rows: Any) -> Indices:
        """Turn any numpy index into the numbers of places, without an array as long as the state."""
        if isinstance(rows, slice):
            return np.arange(*rows.indices(self._count))
        numbers = np.asarray(rows)
        if numbers.dtype == bool:
            if numbers.shape != (self._count,):
                raise IndexError(f"a mask of shape {numbers.shape} does not fit {self._count} places")
            return np.flatnonzero(numbers)
        numbers = numbers.astype(np.int64, copy=False)
        lowest, highest = numbers.min(initial=0), numbers.max(initial=-1)
        if not -self._count <= lowest or highest >= self._count:
            raise IndexError(f"an index lies beyond the {self._count} places")
        return numbers % self._count if lowest < 0 else numbers

    @property
    def coordinates(self) -> Matrix:
        return self[:].coordinates
