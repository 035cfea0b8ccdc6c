"""How the state is divided among ranks, and the transposes between shares of variables and whole members.

Beyond its share, a rank holds only the whole members that it has in hand: transposes go through the state a piece at
a time, and the owners of the variables are kept as runs.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.ensemble_manager import patches
from dart_py.ensemble_manager.gaps import Gaps
from dart_py.ensemble_manager.patches import Runs, deal, expand, find_runs, patch_count, pieces
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Operator, Vector
from dart_py.utilities.compiled import kernel

BATCH_VALUES = 2**20  # a rank holds this many values of whole members at a time, or one member


class _Piece(NamedTuple):
    """A stretch of the state vector, which one message carries."""

    variables: slice
    columns: slice  # where this rank's part of it lies in a share
    counts: Indices  # how many of its variables each rank owns
    runs: Runs


class Layout:
    """Each rank holds all members of its own `variables`, as the columns of an array that is called its share.

    `size` is the number of variables in the whole state, and `own_count` the number that this rank owns. `gaps` says
    which of those the ensemble lacks. Methods that move values between ranks must be called by every rank.
    """

    def __init__(self, ranks: Ranks, locations: Locations) -> None:
        self.ranks, self.size, self.gaps = ranks, len(locations), Gaps(ranks)
        self._locations = locations
        self.own_count = self.size if ranks.size == 1 else self._pieces[-1].columns.stop
        self._few_variables = self._list_variables() if self.own_count <= patches.LARGEST_PATCH else None

    @cached_property
    def _pieces(self) -> list[_Piece]:
        found, column = [], 0
        for variables, runs in zip(pieces(self.size), find_runs(self._locations, self.ranks), strict=True):
            counts = np.bincount(runs.patches % self.ranks.size, runs.lengths, self.ranks.size).astype(np.int64)
            found.append(_Piece(variables, slice(column, column + int(counts[self.ranks.rank])), counts, runs))
            column = found[-1].columns.stop
        return found

    def _own_runs(self) -> tuple[Indices, Runs]:
        """Return the first variable of each run that this rank owns, and those runs."""
        parts = []
        for piece in self._pieces:
            numbers, lengths = piece.runs
            starts = piece.variables.start + np.cumsum(lengths, dtype=np.int64) - lengths
            mine = numbers % self.ranks.size == self.ranks.rank
            parts.append((starts[mine], numbers[mine], lengths[mine]))
        starts, numbers, lengths = map(np.concatenate, zip(*parts, strict=True))
        return starts, Runs(numbers, lengths)

    def _list_variables(self) -> Indices:
        if self.ranks.size == 1:
            return np.arange(self.size)
        starts, runs = self._own_runs()
        return expand(starts, runs.lengths)

    @property
    def variables(self) -> Indices:
        """The number in the state of each column of a share, in rising order. A long list is made afresh each time."""
        return self._list_variables() if self._few_variables is None else self._few_variables

    @property
    def is_one_region(self) -> bool:
        """Whether this rank's variables are so few that `regions` yields them all together."""
        return self._few_variables is not None

    def regions(self) -> Iterator[tuple[Indices, Indices]]:
        """Yield this rank's variables, a few neighbouring patches at a time, as (columns of a share, variables).

        Work that needs much memory for each variable, as localization does, goes region by region.
        """
        if self._few_variables is not None:
            yield np.arange(self.own_count), self._few_variables
            return
        starts, (numbers, lengths) = self._own_runs()
        columns = np.cumsum(lengths, dtype=np.int64) - lengths
        together = max(1, patches.LARGEST_PATCH * patch_count(self.size, self.ranks.size) // self.size)
        regions = numbers // self.ranks.size // min(together, patches.PATCHES_PER_RANK)
        for region in np.unique(regions):
            runs = np.flatnonzero(regions == region)
            yield expand(columns[runs], lengths[runs]), expand(starts[runs], lengths[runs])

    def _rounds(self, count: int) -> Iterator[tuple[slice, Indices, Indices]]:
        """Deal out rows, a few to a rank. Yield those of a round, how many each rank gets, and this rank's."""
        per_round = self.ranks.size * max(1, BATCH_VALUES // self.size)
        for start in range(0, count, per_round):
            rows = min(per_round, count - start)
            edges = start - (-rows * np.arange(self.ranks.size + 1) // self.ranks.size)
            yield slice(start, start + rows), np.diff(edges), np.arange(*edges[self.ranks.rank : self.ranks.rank + 2])

    def _gather(self, rows: Matrix | Sequence[Vector], row_counts: Indices, whole: Matrix) -> None:
        """Send row_counts[r] of these rows of a share to rank r, and fill `whole` with those that arrive."""
        for piece in self._pieces:
            if isinstance(rows, np.ndarray):
                sent: Matrix = np.ascontiguousarray(rows[:, piece.columns])
            else:
                sent = np.array([row[piece.columns] for row in rows])
            packed = np.empty(len(whole) * int(piece.counts.sum()))
            self.ranks.exchange(sent, row_counts * sent.shape[1], packed, len(whole) * piece.counts)
            _rearrange(packed, whole, piece.variables.start, *piece.runs, piece.counts, True)

    def _scatter(self, whole: Matrix, row_counts: Indices, rows: Matrix) -> None:
        """Do the reverse of `_gather`."""
        for piece in self._pieces:
            packed = np.empty(len(whole) * int(piece.counts.sum()))
            _rearrange(packed, whole, piece.variables.start, *piece.runs, piece.counts, False)
            received: Matrix = np.empty(rows[:, piece.columns].shape)
            self.ranks.exchange(packed, len(whole) * piece.counts, received, row_counts * received.shape[1])
            rows[:, piece.columns] = received

    def _whole(self, share: Any, read: bool, write: bool) -> Iterator[tuple[Indices, Matrix]]:
        room: Matrix = np.empty((0, self.size))
        for rows, counts, mine in self._rounds(len(share)):
            room = room if len(room) >= len(mine) else np.empty((len(mine), self.size))
            whole = room[: len(mine)]
            if read:
                self._gather(share[rows], counts, whole)
            if len(mine):
                yield mine, whole
            if write:
                self._scatter(whole, counts, share[rows])

    def whole_rows(self, share: Matrix, read: bool = True, write: bool = False) -> Iterator[tuple[Indices, Matrix]]:
        """Gather whole rows of a share, such as members, a few to each rank, and yield (row numbers, rows).

        The rows are valid only until the next are yielded, and every rank must run the loop to its end. With `write`,
        changes to the rows go back into `share`. Without `read`, the rows start with arbitrary values.
        """
        if self.ranks.size == 1:
            yield np.arange(len(share)), share
        else:
            yield from self._whole(share, read, write)

    def whole_vectors(self, shares: Sequence[Vector]) -> Iterator[tuple[int, Vector]]:
        """Gather each of these vectors whole on one rank, and yield (its number, the vector) there."""
        if self.ranks.size == 1:
            yield from enumerate(shares)
            return
        for numbers, vectors in self._whole(shares, read=True, write=False):
            yield from zip(numbers.tolist(), vectors, strict=True)

    def apply(self, operator: Operator, share: Ensemble, width: int) -> Ensemble:
        """Apply an operator to whole members, and return its `width` values for each of them on every rank."""
        if self.ranks.size == 1 and self.gaps.mask is None:
            return operator(share)
        with self.gaps.shown(share):
            if self.ranks.size == 1:
                return np.array(operator(share))
            parts = [np.array(operator(whole)) for _, whole in self.whole_rows(share)]
        values = np.empty((len(share), width))
        for rows, counts, mine in self._rounds(len(share)):
            values[rows] = self.ranks.join_rows(parts.pop(0) if len(mine) else values[:0], counts)
        return values

    def everywhere(self, share: Vector) -> Vector:
        """Return a whole vector on every rank, from each rank's share of it."""
        if self.ranks.size == 1:
            return share
        whole = np.empty((1, self.size))
        for piece in self._pieces:
            packed = self.ranks.join_rows(share[piece.columns], piece.counts)
            _rearrange(packed, whole, piece.variables.start, *piece.runs, piece.counts, True)
        return whole[0]

    def on_first(self, share: Matrix) -> Matrix:
        """Return the whole rows of a share on the first rank, and no rows on the others."""
        if self.ranks.size == 1:
            return share
        whole = np.empty((len(share) if self.ranks.is_first else 0, self.size))
        self._gather(share, len(share) * (np.arange(self.ranks.size) == 0), whole)
        return whole

    def own_part(self, whole: Matrix) -> Matrix:
        """Return this rank's share of whole vectors, of shape (..., variables), that it has itself."""
        return whole if self.ranks.size == 1 else whole[..., self.variables]


@kernel
def _rearrange(
    packed: Vector,
    whole: Matrix,
    first: int,
    run_patches: NDArray[np.unsignedinteger[Any]],
    run_lengths: NDArray[np.uint8],
    counts: Indices,
    unpack: bool,
) -> None:
    """Copy a piece that begins at column `first` of `whole` out of, or into, the message that carries it.

    `packed` holds rank after rank, and for rank r its counts[r] values of each row in turn.
    """
    positions = np.empty(len(counts), np.int64)
    for row in range(len(whole)):
        before = 0
        for rank in range(len(counts)):
            positions[rank] = before * len(whole) + row * counts[rank]
            before += counts[rank]
        column = np.int64(first)
        for run in range(len(run_lengths)):
            owner, length = np.int64(run_patches[run]) % len(counts), np.int64(run_lengths[run])
            in_order, in_message = whole[row, column:], packed[positions[owner] :]
            if unpack:
                for i in range(length):
                    in_order[i] = in_message[i]
            else:
                for i in range(length):
                    in_message[i] = in_order[i]
            positions[owner] += length
            column += length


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
        """Return those of these observations that this rank keeps."""
        return rows if self.ranks.size == 1 else rows[self._owners_of(rows) == self.ranks.rank]

    def synchronize(self, priors: Ensemble, rows: Indices) -> None:
        """Give every rank the owners' values of these columns of `priors`, in one message."""
        if self.ranks.size > 1:
            owners = self._owners_of(rows)
            joined = self.ranks.join_rows(priors[:, self.own(rows)].T, np.bincount(owners, minlength=self.ranks.size))
            priors[:, rows[np.argsort(owners, kind="stable")]] = joined.T
