"""How observations are divided among ranks: by place while they are assimilated, and by row for obs_seq.final."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.ensemble_manager.layout import BATCH_VALUES, Layout
from dart_py.ensemble_manager.patches import deal
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.utilities.arrays import Indices, Mask, Matrix

WHOLE_TEAM = -1  # in place of the rank that a column is for
VARIABLES_PER_OPERATOR = 20  # on a grid, one observation's operator takes about the memory of so many variables
PAGE = 1024  # rows of a file that stay together


class ObservationShares:
    """Each of a window's observations has one owner, and a rank owns a few patches of neighbouring ones.

    The ranks form `teams`, rank r being in team r % teams. A team sees every member, and applies the forward operators
    of its own ranks' observations only. Methods that move values must be called by every rank.
    owners: the rank of each observation. own: this rank's observations, in rising order.
    """

    def __init__(self, layout: Layout, ens_size: int, locations: Locations) -> None:
        self.ranks = ranks = layout.ranks
        owners = deal(locations.made_finite(), ranks.size)
        self.owners: Indices = owners.astype(np.int16) if ranks.size < 2**15 else owners
        self.own = np.flatnonzero(self.owners == ranks.rank)
        self._counts = np.bincount(self.owners, minlength=ranks.size)
        self.teams = team_count(ranks.size, ens_size, layout.size, len(locations))

    def in_team(self, ranks: Indices) -> Mask:
        """Tell which of these ranks, such as the `owners`, are in this rank's team."""
        return ranks % self.teams == self.ranks.rank % self.teams

    def everywhere(self, own_rows: NDArray[Any]) -> NDArray[Any]:
        """Return an array with a row for each observation on every rank, from each rank's rows for its own."""
        whole = np.empty((len(self.owners), *own_rows.shape[1:]), own_rows.dtype)
        whole[np.argsort(self.owners, kind="stable")] = self.ranks.join_rows(own_rows, self._counts)
        return whole

    def columns_everywhere(self, own_columns: Matrix) -> Matrix:
        """Do the same for an array (members, observations), a few members at a time."""
        whole, step = np.empty((len(own_columns), len(self.owners))), max(1, BATCH_VALUES // max(1, len(self.owners)))
        for start in range(0, len(whole), step):
            whole[start : start + step] = self.everywhere(own_columns[start : start + step].T).T
        return whole


def team_count(ranks: int, ens_size: int, variables: int, observations: int) -> int:
    """Return the number of teams. More teams make each one's operators smaller, but each needs its copy of a member.

    That is free while ranks would be left without a member, and worth it while the operators outweigh one.
    """
    return min(ranks, max(1, ranks // ens_size, VARIABLES_PER_OPERATOR * observations // variables))


class ColumnShares:
    """Turns whole rows, such as one member's estimates of a team's observations, into each rank's own columns."""

    def __init__(self, shares: ObservationShares, keepers: Indices) -> None:
        """keepers: for each column, the rank that is to have it, or WHOLE_TEAM. Other teams' columns are dropped."""
        self.ranks, self._is_mate = shares.ranks, shares.in_team(np.arange(shares.ranks.size))
        ends = np.cumsum(np.bincount(keepers - WHOLE_TEAM, minlength=self.ranks.size + 1))
        self._common, *self._kept = np.split(np.argsort(keepers, kind="stable"), ends[:-1])
        self._widths = self._is_mate * (len(self._common) + np.diff(ends))
        self.own = self._columns_of(self.ranks.rank)

    def _columns_of(self, rank: int) -> Indices:
        return np.union1d(self._common, self._kept[rank]) if len(self._common) else self._kept[rank]

    def exchange(self, rows: Matrix, row_counts: Indices, received: Matrix) -> None:
        """Fill `received` with the `own` columns of the team's rows, of which rank r brings row_counts[r]."""
        counts = len(rows) * self._widths
        sent, starts = np.empty(counts.sum()), np.cumsum(counts) - counts
        for rank in np.flatnonzero(counts).tolist():
            part = sent[starts[rank] : starts[rank] + counts[rank]].reshape(len(rows), -1)
            rows.take(self._columns_of(rank), axis=1, out=part, mode="clip")  # the default mode would make a copy
        self.ranks.exchange(sent, counts, received, self._is_mate * row_counts * len(self.own))


class Pages:
    """The rows of a file, in pages that are dealt to the ranks in turn. A rank keeps its rows in the file's order."""

    def __init__(self, ranks: Ranks, count: int) -> None:
        self.ranks = ranks
        self.all = [slice(start, min(start + PAGE, count)) for start in range(0, count, PAGE)]
        self.own = self.all[ranks.rank :: ranks.size]
        self.own_count = sum(page.stop - page.start for page in self.own)

    def keepers(self, rows: Any) -> Any:
        """Return the rank that keeps each of these rows."""
        return rows // PAGE % self.ranks.size

    def places(self, rows: Any) -> Any:
        """Return where each of these rows lies among those that its rank keeps."""
        return rows // (PAGE * self.ranks.size) * PAGE + rows % PAGE
