"""One forward operator for all the observations of a window, made from the operators of its types."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.observation_shares import WHOLE_TEAM, ColumnShares, ObservationShares
from dart_py.obs_def.operator import BoundOperator
from dart_py.obs_def.waiver import Waiver
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.utilities.arrays import Ensemble, Indices, Operator
from dart_py.utilities.errors import DartError


class Part(NamedTuple):
    """The observations of one type."""

    obs_type: str  # '' for identity observations
    columns: Indices  # their places in the window
    operator: Operator


class WindowOperator:
    """Maps whole states to (members, observations). An observation that belongs to no part is NaN."""

    def __init__(
        self, parts: list[Part], count: int, shares: ObservationShares | None = None, reads: list[slice] | None = None
    ) -> None:
        """With `shares`, the parts need hold only the observations of this rank's team.

        reads: the stretches of the state that any team's parts read, if that is known. Ranks exchange only those.
        """
        self.parts, self.count, self.shares, self._reads = parts, count, shares, reads
        # A type's share of the work on whole members has its own stretch of columns, until they are gathered.
        self._steps: list[tuple[Operator, slice, Callable[[Ensemble], Ensemble] | None]] = []
        self._width = 0
        for part in parts:
            bound = part.operator if isinstance(part.operator, BoundOperator | Waiver) else None
            stretch = slice(self._width, self._width + (bound.width if bound else len(part.columns)))
            self._steps.append((bound.by_member, stretch, bound.together) if bound else (_checked(part), stretch, None))
            self._width = stretch.stop
        self._is_plain = len(parts) == 1 and len(parts[0].columns) == count and self._steps[0][2] is None
        self.is_steady = self._is_plain and type(self._steps[0][0]) is WeightedSum  # one kernel does it all

    def __call__(self, states: Ensemble) -> Ensemble:
        """Estimate the observations from an ensemble whose members are all here, whole."""
        return self._steps[0][0](states) if self._is_plain else self._together(self._by_member(states))

    def on_share(self, layout: Layout, share: Ensemble) -> Ensemble:
        """Estimate the observations from an ensemble that is spread over the ranks. Every rank gets all of them."""
        if self.shares is not None:
            return self.shares.columns_everywhere(self.on_own(layout, share))
        if self._is_plain:
            return layout.apply(self._steps[0][0], share, self.count)
        return self._together(layout.apply(self._by_member, share, self._width))

    def on_own(self, layout: Layout, share: Ensemble) -> Ensemble:
        """Do the same, but give each rank the observations that it owns: (members, len(shares.own))."""
        shares = self.shares
        assert shares is not None
        keepers = np.full(self._width, WHOLE_TEAM, shares.owners.dtype)  # `combine` expects all that `compute` had
        for part, (_, stretch, _) in zip(self.parts, self._steps, strict=True):
            if not _combines(part.operator):
                keepers[stretch].reshape(-1, len(part.columns))[:] = shares.owners[part.columns]
        columns = ColumnShares(shares, keepers)
        gathered = np.empty((len(share), len(columns.own)))
        for members, counts, states in layout.members_for_teams(share, shares.teams, self._reads):
            columns.exchange(self._by_member(states) if len(states) else states, counts, gathered[members])
        if self._is_plain:
            return gathered

        values = np.full((len(share), len(shares.own)), np.nan)
        for part, (_, stretch, together) in zip(self.parts, self._steps, strict=True):
            if (is_own := shares.owners[part.columns] == layout.ranks.rank).any():
                found = gathered[:, slice(*np.searchsorted(columns.own, (stretch.start, stretch.stop)))]
                found = together(found) if together else found
                places = np.searchsorted(shares.own, part.columns[is_own])
                values[:, places] = found[:, is_own] if _combines(part.operator) else found
        return values

    def _by_member(self, states: Ensemble) -> Ensemble:
        values = np.empty((len(states), self._width))
        for by_member, stretch, _ in self._steps:
            values[:, stretch] = by_member(states)
        return values

    def _together(self, gathered: Ensemble) -> Ensemble:
        values = np.full((len(gathered), self.count), np.nan)
        for part, (_, stretch, together) in zip(self.parts, self._steps, strict=True):
            values[:, part.columns] = together(gathered[:, stretch]) if together else gathered[:, stretch]
        return values


def _combines(operator: Operator) -> bool:
    return isinstance(operator, BoundOperator | Waiver) and operator.combines


def _checked(part: Part) -> Operator:
    """Guard the kernels, which trust shapes, from a model's operator, which may be anyone's code."""
    name, count, operator = part.obs_type, len(part.columns), part.operator

    def checked(states: Ensemble) -> Ensemble:
        values = np.ascontiguousarray(operator(states), dtype=np.float64)
        if values.shape != (len(states), count):
            raise DartError(f"the operator for {name} gave shape {values.shape}. Return (members, observations).")
        return values.copy() if values.base is not None else values

    return operator if type(operator) is WeightedSum and len(operator.indices) == count else checked
