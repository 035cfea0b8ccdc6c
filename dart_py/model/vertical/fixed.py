"""Levels at given pressures, heights or depths."""

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations, Vertical
from dart_py.model.horizontal import Columns
from dart_py.model.horizontal.stencil import is_monotonic
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.model.vertical.search import Beyond, Ends
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError


class FixedLevels(Levels):
    """Levels that are the same in every column of every member.

    points: the levels' pressures in Pa, or their heights or depths in metres, as `kind` says.
    ground_level: the level, from 1, at which localization puts the surface. By default it is the one of highest
        pressure, or the one nearest zero.
    logarithmic: whether values are linear in ln p between pressure levels.
    beyond: the rules beyond the first and the last point.
    slack: how far beyond an end still counts as on it, as a share of the largest point.
    """

    def __init__(
        self,
        points: ArrayLike,
        kind: Vertical,
        *,
        ground_level: int | None = None,
        logarithmic: bool = False,
        beyond: Ends = (Beyond.FAIL, Beyond.FAIL),
        slack: float = 0.0,
    ) -> None:
        self.points, self.kind = np.array(points, dtype=float), kind
        if self.points.ndim != 1 or not is_monotonic(self.points):
            raise DartError("the levels must rise or fall throughout. Correct the file.")
        super().__init__(len(self.points))
        nearest = self.points.argmax() if kind == Vertical.PRESSURE else np.abs(self.points).argmin()
        self.ground_level = ground_level or int(nearest) + 1
        self.logarithmic, self.beyond, self._slack = logarithmic, {kind: beyond}, slack * np.abs(self.points).max()

    @property
    def own_kind(self) -> Vertical:
        return self.kind

    def fixed_profile(self, kind: Vertical) -> Vector | None:
        return self.points if kind == self.kind else super().fixed_profile(kind)

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        return np.full(len(at), self.values(at, kind)[self.ground_level - 1, 0])

    def search(self, sites: Sites) -> Search:
        if self._slack and sites.kind == self.kind:
            places = sites.places
            within = places.vertical.clip(self.points.min(), self.points.max())
            targets = np.where(np.abs(within - places.vertical) <= self._slack, within, places.vertical)
            sites = sites._replace(places=Locations.on_sphere(places.lon, places.lat, targets, self.kind))
        return super().search(sites)
