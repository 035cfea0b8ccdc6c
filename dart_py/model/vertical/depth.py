"""The vertical coordinates of ocean models. A height is here a depth in metres, positive downward."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.location import Vertical
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical.fixed import FixedLevels
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.model.vertical.search import Beyond
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.errors import DartError

# For each grid, the depth of the sea floor in its columns.
Floors = Mapping[HorizontalGrid, Vector]


def _floor_at(floors: Floors, at: Columns, sites: Sites) -> Vector:
    """Find the depth of the shallowest corner around each site. A grid without a floor is bottomless."""
    if at.grid not in floors:
        return np.full(len(sites.places), np.inf)
    return floors[at.grid].take(at.numbers).take(sites.stencil.indices).min(axis=1)


class DepthLevels(FixedLevels):
    """Levels at fixed depths, from the top down. Values are constant above the first.

    A place fails unless there is a level below it, and the first such lies no deeper than the floor of any corner.
    fewest: how many levels must lie above the floor, even for a place above the first.
    """

    def __init__(self, depths: ArrayLike, floors: Floors, fewest: int = 1) -> None:
        super().__init__(depths, Vertical.HEIGHT, ground_level=1)
        if self.points[0] > self.points[-1] or self.points[0] < 0:
            raise DartError("the depths must be positive and grow from level to level. Correct the file.")
        self.floors, self._fewest = floors, fewest

    def search(self, sites: Sites) -> Search:
        if sites.kind != Vertical.HEIGHT:
            return super().search(sites)
        targets = sites.places.vertical
        below = np.maximum(np.searchsorted(self.points, targets, side="right"), self._fewest - 1)
        needed = np.append(self.points, np.nan).take(below)
        levels = np.interp(targets, self.points, np.arange(1.0, self.count + 1))
        return lambda at: np.where(needed <= _floor_at(self.floors, at, sites), levels, np.nan)[:, None]


class LayerLevels(Levels):
    """Layers whose thickness is in the state, from the top down. A layer's value belongs to its bottom.

    The thicknesses are interpolated to a place and added up. The place fails unless some layer ends below it, and the
    first such ends no deeper than the floor of any corner.

    thickness: the name or quantity of that field.
    whole_field: gives it from a member's state, without a copy, as (layers, columns of the mass grid).
    mass_columns: for each grid, the column of the mass grid whose thickness each of its own columns takes.
    """

    in_each_column = False

    def __init__(
        self,
        count: int,
        floors: Floors,
        thickness: str,
        whole_field: Callable[[Vector], Matrix],
        mass_columns: Mapping[HorizontalGrid, Indices],
    ) -> None:
        super().__init__(count)
        self.inputs, self.floors = {Vertical.HEIGHT: (thickness,)}, floors
        self._whole_field, self._mass_columns = whole_field, mass_columns

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        return self._whole_field(at.state).take(self._mass_columns[at.grid].take(at.numbers), axis=1).cumsum(axis=0)

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        """Fields at the surface are localized with the first layer."""
        return self._whole_field(at.state)[0].take(self._mass_columns[at.grid].take(at.numbers))

    def search(self, sites: Sites) -> Search:
        if sites.kind != Vertical.HEIGHT:
            return super().search(sites)
        targets, weights = np.array(sites.places.vertical), np.ascontiguousarray(sites.stencil.weights)
        fixed: list[NDArray[Any]] = []  # what is the same for every member, once the columns are known

        def find(at: Columns) -> Matrix:
            thickness, levels = self._whole_field(at.state), np.empty(len(targets))
            if not fixed:
                corners = self._mass_columns[at.grid].take(at.numbers).take(sites.stencil.indices)
                if not 0 <= corners.min() <= corners.max() < thickness.shape[1]:
                    raise ValueError("a column lies beyond the grid of the layers' thickness")
                fixed[:] = corners, _floor_at(self.floors, at, sites)
            _descend(thickness, fixed[0], weights, targets, fixed[1], levels)
            return levels[:, None]

        return find


@kernel
def _descend(
    thickness: Matrix, corners: Indices, weights: Matrix, targets: Vector, floors: Vector, levels: Vector
) -> None:
    """Go down to each target. Bisection would not do, since an analysis can leave a thickness below zero."""
    for i in range(len(targets)):
        levels[i], bottom = np.nan, 0.0
        for layer in range(len(thickness)):
            step = 0.0
            for corner in range(corners.shape[1]):
                step += weights[i, corner] * thickness[layer, corners[i, corner]]
            bottom += step
            if not targets[i] >= bottom:  # also for NaN
                if targets[i] < bottom <= floors[i]:
                    levels[i] = layer + 1.0 - (bottom - targets[i]) / step if layer else 1.0
                break


class TerrainFollowingLevels(Levels):
    """ROMS's s-levels, from the floor up. Values are constant above the last.

    s, stretching: each level's s and C(s), both from -1 at the floor to 0 at the surface.
    critical_depth: hc, in metres.
    transform: Vtransform. 1 is that of Song and Haidvogel (1994), and 2 that of Shchepetkin and McWilliams (2009).
    sea_level: the name or quantity of the variable that gives the surface's height in metres.
    """

    def __init__(
        self, s: Vector, stretching: Vector, critical_depth: float, transform: int, floors: Floors, sea_level: str
    ) -> None:
        if transform not in (1, 2):
            raise DartError(f"Vtransform is {transform}, but only 1 and 2 exist. Correct the file.")
        if len(s) != len(stretching) or not ((np.diff(s) > 0).all() and (np.diff(stretching) >= 0).all()):
            raise DartError("s_rho and Cs_r must both rise from the floor, with a value for each level. Correct them.")
        super().__init__(len(s))
        self.inputs, self.beyond = {Vertical.HEIGHT: (sea_level,)}, {Vertical.HEIGHT: (Beyond.FAIL, Beyond.HOLD)}
        self._s, self._stretching, self._critical_depth = s[:, None], stretching[:, None], critical_depth
        self._transform, self._floors = transform, floors

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        s, stretching, hc = self._s, self._stretching, self._critical_depth
        h, zeta = self._floors[at.grid].take(at.numbers), at[self.inputs[kind][0]]
        if self._transform == 1:
            at_rest = hc * (s - stretching) + stretching * h
            return -(at_rest + zeta * (1.0 + at_rest / h))
        return -(zeta + (hc * s + stretching * h) / (hc + h) * (zeta + h))
