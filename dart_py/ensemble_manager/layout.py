"""How the state is divided among ranks, and the transposes between shares of variables and whole members."""

from collections.abc import Iterator

import numpy as np

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Operator, Vector
from dart_py.utilities.compiled import kernel

BATCH_VALUES = 2**20  # a rank holds this many values of whole members at a time, or one member
PATCHES_PER_RANK = 16
SMALLEST_PATCH = 4096


def deal(locations: Locations, ranks: int) -> Indices:
    """A rank for each place. Patches keep neighbours together; several to a rank even out the work."""
    if locations.kind == "loc3d":
        bands = int(np.sqrt(ranks * PATCHES_PER_RANK / 2))
        band = np.minimum((locations.lat / np.pi + 0.5) * bands, bands - 1).astype(np.uint16)
        cells = 2**16 // (bands + 1)
        keys = band * np.uint16(cells) + (locations.lon / (2 * np.pi) % 1.0 * (cells - 1)).astype(np.uint16)
    else:
        keys = locations.position
    patches = ranks * int(np.clip(len(locations) // (ranks * SMALLEST_PATCH), 1, PATCHES_PER_RANK))
    owners = np.empty(len(locations), dtype=np.int32)
    for patch, places in enumerate(np.array_split(np.argsort(keys, kind="stable"), patches)):
        owners[places] = patch % ranks
    return owners


class Layout:
    """Each rank holds all members of its own `variables`, as the columns of an array that is called its share."""

    def __init__(self, ranks: Ranks, locations: Locations) -> None:
        self.ranks, self.size = ranks, len(locations)
        if ranks.size == 1:
            self.variables = np.arange(self.size)
            return
        owners = deal(locations[:], ranks.size)
        self.variables = np.flatnonzero(owners == ranks.rank)
        self._counts = np.bincount(owners, minlength=ranks.size)
        self._by_rank = np.argsort(owners.astype(np.min_scalar_type(ranks.size)), kind="stable")

    def _rounds(self, count: int) -> Iterator[tuple[slice, Indices, Indices]]:
        """Rows dealt out a few to a rank: those of the round, how many each rank has, and this rank's."""
        per_round = self.ranks.size * max(1, BATCH_VALUES // self.size)
        for start in range(0, count, per_round):
            rows = min(per_round, count - start)
            edges = start - (-rows * np.arange(self.ranks.size + 1) // self.ranks.size)
            yield slice(start, start + rows), np.diff(edges), np.arange(*edges[self.ranks.rank : self.ranks.rank + 2])

    def whole_rows(self, share: Matrix, read: bool = True, write: bool = False) -> Iterator[tuple[Indices, Matrix]]:
        """Each row of `share` whole on one rank, as (row numbers, rows). Collective: every rank must run it out.

        With `write`, changes to the rows go back into `share`; without `read` they start as garbage.
        """
        if self.ranks.size == 1:
            yield np.arange(len(share)), share
            return
        for rows, counts, mine in self._rounds(len(share)):
            whole, packed = np.empty((len(mine), self.size)), np.empty(len(mine) * self.size)
            share_counts, packed_counts = counts * len(self.variables), len(mine) * self._counts
            if read:
                self.ranks.exchange(share[rows], share_counts, packed, packed_counts)
                _rearrange(packed, whole, self._by_rank, self._counts, True)
            if len(mine):
                yield mine, whole
            if write:
                _rearrange(packed, whole, self._by_rank, self._counts, False)
                self.ranks.exchange(packed, packed_counts, share[rows], share_counts)

    def apply(self, operator: Operator, share: Ensemble, width: int) -> Ensemble:
        """operator(whole members), `width` values for each, on every rank."""
        if self.ranks.size == 1:
            return operator(share)
        parts = [operator(whole) for _, whole in self.whole_rows(share)]
        values = np.empty((len(share), width))
        for rows, counts, mine in self._rounds(len(share)):
            values[rows] = self.ranks.join_rows(parts.pop(0) if len(mine) else values[:0], counts)
        return values

    def everywhere(self, share: Vector) -> Vector:
        """One whole vector on every rank."""
        if self.ranks.size == 1:
            return share
        whole = np.empty(self.size)
        whole[self._by_rank] = self.ranks.join_rows(share, self._counts)
        return whole

    def on_first(self, share: Matrix) -> Matrix:
        """Whole rows on the first rank; the others get none."""
        if self.ranks.size == 1:
            return share
        rows = len(share) if self.ranks.is_first else 0
        whole, packed = np.empty((rows, self.size)), np.empty(rows * self.size)
        sent_counts = share.size * (np.arange(self.ranks.size) == 0)
        self.ranks.exchange(np.ascontiguousarray(share), sent_counts, packed, rows * self._counts)
        _rearrange(packed, whole, self._by_rank, self._counts, True)
        return whole


@kernel
def _rearrange(packed: Vector, whole: Matrix, by_rank: Indices, counts: Indices, unpack: bool) -> None:
    """`packed` holds each rank's columns of all the rows, rank after rank."""
    first = position = 0
    for count in counts:
        columns = by_rank[first : first + count]
        for row in range(len(whole)):
            piece = packed[position : position + count]
            for i in range(count):
                if unpack:
                    whole[row, np.uint64(columns[i])] = piece[i]
                else:
                    piece[i] = whole[row, np.uint64(columns[i])]
            position += count
        first += count


class ObservationShares:
    """Which rank keeps each observation's prior up to date during the observation pass."""

    def __init__(self, ranks: Ranks, locations: Locations) -> None:
        self.ranks, self.locations = ranks, locations
        self._owners: Indices | None = None

    def _owners_of(self, rows: Indices) -> Indices:
        if self._owners is None:
            self._owners = deal(self.locations.made_finite(), self.ranks.size)
        return self._owners[rows]

    def own(self, rows: Indices) -> Indices:
        return rows if self.ranks.size == 1 else rows[self._owners_of(rows) == self.ranks.rank]

    def synchronize(self, priors: Ensemble, rows: Indices) -> None:
        """Give every rank the owners' values of these columns, in one message."""
        if self.ranks.size > 1:
            owners = self._owners_of(rows)
            joined = self.ranks.join_rows(priors[:, self.own(rows)].T, np.bincount(owners, minlength=self.ranks.size))
            priors[:, rows[np.argsort(owners, kind="stable")]] = joined.T
