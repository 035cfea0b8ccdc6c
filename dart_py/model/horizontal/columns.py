"""One member's values in a few columns of a grid. Pressures, heights and diagnosed variables are computed from them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.stencil import Stencil, distinct
from dart_py.utilities.arrays import Indices, Matrix, Vector


class ColumnSet:
    """Some columns of a grid, by their numbers. It serves for every member, and remembers its neighbours."""

    def __init__(self, grid: HorizontalGrid, numbers: Indices) -> None:
        self.grid, self.numbers = grid, numbers
        self._sides: dict[HorizontalGrid, tuple[ColumnSet, Stencil]] = {}

    def sides(self, other: HorizontalGrid) -> "tuple[ColumnSet, Stencil]":
        """Return the columns of another grid between which these lie, and the stencil that leads from them to these."""
        if other not in self._sides:
            indices, weights = self.grid.sides(other, self.numbers)
            numbers, positions = distinct(indices)
            by_corner = Stencil(np.asfortranarray(positions), np.asfortranarray(weights))  # as `apply` reads it
            self._sides[other] = ColumnSet(other, numbers), by_corner
        return self._sides[other]


class Readable(Protocol):
    """A variable that can give its values in columns of its own grid."""

    grid: HorizontalGrid

    def values(self, at: "Columns") -> Matrix: ...


class Columns:
    """One member's state, seen in some columns. Nothing is read or computed until it is asked for, and then only once.

    `at["T"]` is the variable of that name or quantity: (levels, columns), or (columns,) if it has no levels. A
    variable that lies on another grid is averaged to these columns. Do not change the arrays in place.
    """

    def __init__(self, state: Vector, chosen: ColumnSet, find: Callable[[str], Readable]) -> None:
        self.state, self.grid, self.numbers = state, chosen.grid, chosen.numbers
        self._chosen, self._find = chosen, find
        self._values: dict[Readable, Matrix] = {}
        self._beside: dict[HorizontalGrid, Columns] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, name: str) -> Matrix:
        return self.read(self._find(name))

    def read(self, variable: Readable) -> Matrix:
        """Return a variable's values in these columns."""
        if variable not in self._values:
            if variable.grid is self.grid:
                self._values[variable] = variable.values(self)
            else:
                self._values[variable] = self.averaged(variable.grid, lambda at: at.read(variable))
        return self._values[variable]

    def averaged(self, grid: HorizontalGrid, compute: "Callable[[Columns], Matrix]") -> Matrix:
        """Compute something in the neighbouring columns of another grid, and average the result to these columns."""
        if grid is self.grid:
            return compute(self)
        neighbours, stencil = self._chosen.sides(grid)
        if grid not in self._beside:
            self._beside[grid] = Columns(self.state, neighbours, self._find)
        return stencil.apply(compute(self._beside[grid]))

    def first_side(self, grid: HorizontalGrid) -> "Columns":
        """Return, for each of these columns, the first of the columns of another grid between which it lies."""
        if grid is self.grid:
            return self
        neighbours, stencil = self._chosen.sides(grid)
        return Columns(self.state, ColumnSet(grid, neighbours.numbers[stencil.indices[:, 0]]), self._find)
