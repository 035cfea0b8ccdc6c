"""Hybrid sigma-pressure levels, which follow the surface pressure near the ground and flatten out aloft."""

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Vertical
from dart_py.model.horizontal import Columns
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.model.vertical.search import Unsigned, fractional_levels
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel

TYPICAL_SURFACE_PRESSURE = 100_000.0  # Pa


class HybridLevels(Levels):
    """Levels whose pressure is a + b·ps, with `a` in Pa. With a = 0 they are sigma levels.

    surface_pressure: the name or quantity of the variable ps, in Pa.
    logarithmic: whether values are linear in ln p between levels.
    """

    def __init__(
        self, a: ArrayLike, b: ArrayLike, surface_pressure: str = "QTY_SURFACE_PRESSURE", *, logarithmic: bool = False
    ) -> None:
        self.a, self.b = (np.array(each, dtype=float) for each in np.broadcast_arrays(a, b))
        super().__init__(len(self.b))
        self.surface_pressure, self.logarithmic = surface_pressure, logarithmic
        self.inputs = {Vertical.PRESSURE: (surface_pressure,)}
        self._typical = self.a + self.b * TYPICAL_SURFACE_PRESSURE
        self._is_downward = self._typical[0] < self._typical[-1]

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        return self.a[:, None] + at[self.surface_pressure] * self.b[:, None]

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        if kind == Vertical.LEVEL:
            return np.full(len(at), self.count + 0.5 if self._is_downward else 0.5)
        return at[self.surface_pressure]

    def has_quick_search(self, kind: Vertical) -> bool:
        """Tell whether a level can be found from a + b·ps alone. A subclass with other pressures must deny it."""
        return bool(kind == Vertical.PRESSURE and self.in_each_column and self._is_downward)

    def likely_levels(self, kind: Vertical, targets: Vector) -> Indices | None:
        return np.searchsorted(self._typical[1:-1], targets, side="right") if self.has_quick_search(kind) else None

    def search(self, sites: Sites) -> Search:
        """Pressures need no whole profiles: members differ little, so the last member's level is usually right."""
        targets, corners = np.ascontiguousarray(sites.places.vertical), sites.stencil.indices.astype(np.uint32)
        if (guesses := self.likely_levels(sites.kind, targets)) is None:
            return super().search(sites)
        above = guesses.astype(np.uint32).repeat(corners.shape[1])
        logarithmic, ends = self.rules(sites.kind)

        def find(at: Columns) -> Matrix:
            spans, surface_pressure = np.empty((2, len(above))), at[self.surface_pressure]
            if surface_pressure.shape != (len(at),):
                raise ValueError(f"{self.surface_pressure} has levels, so it cannot be the surface pressure")
            _find_pressures(self.a, self.b, surface_pressure, corners, targets, above, spans)
            return fractional_levels(above, spans, logarithmic, ends).reshape(corners.shape)

        return find


@kernel
def _find_pressures(
    a: Vector, b: Vector, surface_pressure: Vector, corners: Unsigned, targets: Vector, above: Unsigned, spans: Matrix
) -> None:
    """Set `above` and `spans` for each corner of each place, as `fractional_levels` takes them.

    The search starts from the level in `above`, and where it ends does not depend on that.
    """
    n = np.uint64(0)
    for i in range(len(targets)):
        target = targets[i]
        for corner in range(corners.shape[1]):
            ps, k = surface_pressure[corners[i, corner]], above[n]
            upper, lower = a[k] + ps * b[k], a[k + 1] + ps * b[k + 1]
            if not upper <= target < lower:
                level = 0
                while level < len(a) - 2 and a[level + 1] + ps * b[level + 1] <= target:
                    level += 1
                upper, lower = a[level] + ps * b[level], a[level + 1] + ps * b[level + 1]
                above[n] = level
            inverse = 1.0 / upper
            spans[0, n], spans[1, n] = (target - upper) * inverse, (lower - upper) * inverse
            n += np.uint64(1)
