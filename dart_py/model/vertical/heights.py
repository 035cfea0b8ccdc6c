"""Levels whose heights differ from column to column but never change, as in terrain-following height coordinates."""

from collections.abc import Mapping

import numpy as np

from dart_py.location import Vertical
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.utilities.arrays import Matrix, Vector


class HeightLevels(Levels):
    """Levels that count upward from the ground. A staggered grid gets the mean of the columns beside its own.

    heights: (columns of `grid`, levels), in metres.
    elevation: the ground's height in each of those columns.
    """

    inputs: Mapping[Vertical, tuple[str, ...]] = {Vertical.HEIGHT: ()}

    def __init__(self, grid: HorizontalGrid, heights: Matrix, elevation: Vector) -> None:
        super().__init__(heights.shape[1])
        self.grid, self.heights, self.elevation = grid, heights, elevation

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        return at.averaged(self.grid, lambda own: self.heights[own.numbers].T)

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        if kind == Vertical.LEVEL:
            return np.full(len(at), self.surface_level or 0.5)
        return at.averaged(self.grid, lambda own: self.elevation[own.numbers])

    def search(self, sites: Sites) -> Search:
        """A height lies at the same level in every member, so only the first member is searched."""
        search, found = super().search(sites), list[Matrix]()
        if sites.kind != Vertical.HEIGHT or not callable(search):
            return search

        def once(at: Columns) -> Matrix:
            if not found:
                found.append(search(at))
            return found[0]

        return once
