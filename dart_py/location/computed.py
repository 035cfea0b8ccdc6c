"""Locations that are worked out when asked for. Those of a large state take the memory of four members."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dart_py.location.locations import Locations
from dart_py.utilities.arrays import Indices, Matrix


class ComputedLocations(Locations):
    """`count` places on the sphere, of which `compute` gives any, by their numbers from 0."""

    def __init__(self, count: int, compute: Callable[[Indices], Locations]) -> None:
        object.__setattr__(self, "kind", "loc3d")
        self._count, self._compute = count, compute

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: Any) -> Locations:
        numbers = np.arange(self._count)[rows]
        places = self._compute(np.atleast_1d(numbers))
        return places if np.ndim(numbers) else places[0]

    @property
    def coordinates(self) -> Matrix:
        return self[:].coordinates
