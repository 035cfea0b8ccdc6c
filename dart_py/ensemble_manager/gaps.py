"""The gaps in an ensemble: variables whose value is missing (NaN) in some or all of the members.

As in DART, such a variable is neither inflated nor updated. No inflation scheme or analysis has to know this. While
they work, the gaps are hidden as variables without spread, and whatever was done to them is undone afterwards.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.utilities.arrays import Ensemble, Indices, Mask
from dart_py.utilities.moments import first_non_finite

NOTHING_TO_DO = nullcontext()


class Gaps:
    """The gaps in this rank's share of the ensemble, as `find` last saw them."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.are_known = False  # whether `find` has been called
        self.exist = False  # on any rank
        self.mask: Mask | None = None  # True for the share's columns that any member lacks; None if there are none
        self.uneven: Indices = np.empty(0, dtype=np.int64)  # the columns that only some members lack
        self._uneven_values: Ensemble = np.empty((0, 0))
        self._hidden_in: Ensemble | None = None

    def find(self, ensemble: Ensemble) -> None:
        """Look for gaps, after members have been read or advanced. Every rank must call this."""
        self.clear()
        if first_non_finite(ensemble) >= 0:
            in_any = np.isnan(ensemble[0])
            in_all = in_any.copy()
            for member in ensemble[1:]:
                missing = np.isnan(member)
                in_any |= missing
                in_all &= missing
            if in_any.any():
                self.mask, self.uneven = in_any, np.flatnonzero(in_any & ~in_all)
        self._uneven_values = ensemble[:, self.uneven]
        self.exist = any(self.ranks.collect(self.mask is not None))

    def clear(self) -> None:
        """Take the ensemble to have no gaps."""
        self.are_known, self.exist, self.mask, self.uneven = True, False, None, self.uneven[:0]

    def hidden(self, ensemble: Ensemble) -> AbstractContextManager[None]:
        """Within this block the gaps hold 0 in every member. Afterwards they hold exactly what `find` saw."""
        if self.mask is None or self._hidden_in is not None:
            return NOTHING_TO_DO
        return self._switched(ensemble, hide=True)

    def shown(self, ensemble: Ensemble) -> AbstractContextManager[None]:
        """Undo `hidden` for a while, for forward operators and recorders, which must see what is missing."""
        return self._switched(ensemble, hide=False) if ensemble is self._hidden_in else NOTHING_TO_DO

    @contextmanager
    def _switched(self, ensemble: Ensemble, hide: bool) -> Iterator[None]:
        self._fill(ensemble, hide)
        try:
            yield
        finally:
            self._fill(ensemble, not hide)

    def _fill(self, ensemble: Ensemble, hide: bool) -> None:
        assert self.mask is not None
        np.copyto(ensemble, 0.0 if hide else np.nan, where=self.mask)
        if not hide:
            ensemble[:, self.uneven] = self._uneven_values
        self._hidden_in = ensemble if hide else None

    def are_all_that_is_not_finite(self, share: Ensemble) -> bool:
        """Say whether every row of `share`, such as the members or their mean, is finite outside the gaps."""
        if self.mask is None:
            return first_non_finite(share) < 0
        return all((np.isfinite(row) | self.mask).all() for row in share)
