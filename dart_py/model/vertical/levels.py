"""What every vertical coordinate provides."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.horizontal import Columns, HorizontalGrid, Stencil
from dart_py.model.vertical.search import Beyond, Ends, find_levels
from dart_py.utilities.arrays import Indices, Matrix, Vector


class Sites(NamedTuple):
    """Places whose levels are to be found. They all have the same kind of vertical."""

    kind: Vertical
    places: Locations
    stencil: Stencil  # its indices count within the `Columns` that the search is given


# The fractional levels of some sites, counted from 1, with NaN for a failure. They are (places, corners), or
# (places, 1) if all corners share one. Where they depend on the member, a search is a function that finds them.
Search = Matrix | Callable[[Columns], Matrix]


class Levels:
    """A stack of levels, numbered from 1 in the order of the files, which may be upward or downward.

    As it stands, it knows only their numbers. A new vertical coordinate lists the other kinds of vertical that it
    knows in `inputs`, and defines `profiles` and `ground` for them. The attributes say how DART's models differ.
    """

    # Each kind that `profiles` can give (pressures in Pa, heights or depths in metres), and the variables it reads.
    inputs: Mapping[Vertical, tuple[str, ...]] = {}
    logarithmic = False  # whether values are linear in ln p between levels, not in p
    in_each_column = True  # False interpolates the profiles to the place first, and finds one level for all corners
    search_grid: HorizontalGrid | None = None  # with that, the grid whose profiles are used, if not the field's own
    beyond: Mapping[Vertical, Ends] = {}  # for each kind, the rules beyond the first and last levels; by default FAIL
    surface_level: float | None = None  # the level that is read for an observation at the surface; None fails
    normalized_scale_heights = False  # whether a scale height is ln(surface pressure / p), not ln p

    def __init__(self, count: int) -> None:
        self.count = count

    # What a vertical coordinate defines

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        """Compute the pressure or height of every level in these columns, as (levels, columns)."""
        raise NotImplementedError

    def ground(self, at: Columns, kind: Vertical) -> Vector:
        """Compute where the surface lies in these columns: its pressure, its height, or its level."""
        raise NotImplementedError

    def fixed_profile(self, kind: Vertical) -> Vector | None:
        """Return the levels' values if they, and the ground's, are the same in every column of every member."""
        return np.arange(1.0, self.count + 1) if kind == Vertical.LEVEL else None

    @property
    def own_kind(self) -> Vertical:
        """The kind in which the model's `locations` are given. It must have a fixed profile."""
        return Vertical.LEVEL

    def own_verticals(self, levels: Indices, columns: Indices) -> Vector:
        """Give the values in `own_kind` of some points, whose levels and columns are counted from 0."""
        profile = self.fixed_profile(self.own_kind)
        assert profile is not None, "own_kind must have a fixed profile"
        return profile.take(levels)

    def for_localization(self) -> "Levels":
        """Return the levels as localization sees them. Some models simplify them for it."""
        return self

    # What follows from that

    def needs(self, kind: Vertical) -> tuple[str, ...] | None:
        """Name the variables needed to find places of this kind, or return None if they cannot be found."""
        if self.fixed_profile(kind) is not None or (kind == Vertical.SURFACE and self.surface_level is not None):
            return ()
        return self.inputs.get(kind)

    def values(self, at: Columns, kind: Vertical) -> Matrix:
        """Compute the levels' values in any kind of vertical: (levels, columns), or (levels, 1) if they are fixed."""
        if (fixed := self.fixed_profile(kind)) is not None:
            return fixed[:, None]
        if kind == Vertical.SCALE_HEIGHT and kind not in self.inputs:
            return self.scale_height(self.values(at, Vertical.PRESSURE), self.ground(at, Vertical.PRESSURE))
        return self.profiles(at, kind)

    def scale_height(self, pressure: Matrix, surface_pressure: Matrix | float) -> Matrix:
        """Convert pressures to scale heights. A pressure that is not positive has none."""
        pressure = np.where(pressure > 0, pressure, np.nan)
        return np.log(surface_pressure / pressure if self.normalized_scale_heights else pressure)

    def search(self, sites: Sites) -> Search:
        """Prepare to find the fractional levels of these sites. Extend it for rules that the attributes lack."""
        kind, targets, count = sites.kind, np.ascontiguousarray(sites.places.vertical), len(sites.places)
        if kind == Vertical.SURFACE:
            return np.full((count, 1), self.surface_level, dtype=float)
        rules = self.rules(kind)
        if (fixed := self.fixed_profile(kind)) is not None:
            return find_levels(fixed[:, None], _alone(np.zeros(count, dtype=np.int64)), targets, *rules)[:, None]
        stencil = sites.stencil
        if self.in_each_column:  # every corner is searched as a place of its own
            stencil, targets = _alone(stencil.indices), targets.repeat(stencil.indices.shape[1])
        return lambda at: find_levels(self.values(at, kind), stencil, targets, *rules).reshape(count, -1)

    def rules(self, kind: Vertical) -> tuple[bool, Ends]:
        """Say whether interpolation in this kind is logarithmic, and what happens beyond the ends."""
        return self.logarithmic and kind == Vertical.PRESSURE, self.beyond.get(kind, (Beyond.FAIL, Beyond.FAIL))

    def likely_levels(self, kind: Vertical, targets: Vector) -> Indices | None:
        """Guess each target's level, if the search reads no whole profiles. Places are then visited level by level."""
        return None


def _alone(columns: Indices) -> Stencil:
    return Stencil(columns.reshape(-1, 1), np.ones((columns.size, 1)))
