"""How the state is divided among ranks, and the transposes between shares of variables and whole members.

Beyond its share, a rank holds only the whole members that it has in hand: transposes go through the state a piece at
a time, and the owners of the variables are kept as runs.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dart_py.ensemble_manager import patches
from dart_py.ensemble_manager.gaps import Gaps
from dart_py.ensemble_manager.patches import Runs, expand, find_runs, patch_count, pieces
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.ensemble_manager.run_copies import copy_runs
from dart_py.location import Locations
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Operator, Vector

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

    def _gather(
        self, rows: Matrix | Sequence[Vector], row_counts: Indices, whole: Matrix, only: list[_Piece] | None = None
    ) -> None:
        """Send row_counts[r] of these rows of a share to rank r, and fill `whole` with those that arrive."""
        mine, to_others, others = self._divide(row_counts)
        own = _as_matrix(rows[mine], self.own_count)
        for piece in self._pieces if only is None else only:
            width, arriving = int(piece.counts[self.ranks.rank]), self._from_others(piece, len(whole))
            packed = np.empty(arriving.sum())
            if isinstance(rows, np.ndarray) and _can_stay(rows, row_counts):
                sent, starts = rows, self._row_starts(row_counts, piece)
            elif isinstance(rows, np.ndarray):
                sent, starts = np.ascontiguousarray(rows[others, piece.columns]), None
            else:
                sent, starts = _as_matrix([rows[row][piece.columns] for row in others], width), None
            self.ranks.exchange(sent, to_others * width, packed, arriving, sent_starts=starts)
            self._rearrange(piece, packed, own, whole, unpack=True)

    def _scatter(self, whole: Matrix, row_counts: Indices, rows: Matrix) -> None:
        """Do the reverse of `_gather`."""
        mine, from_others, others = self._divide(row_counts)
        for piece in self._pieces:
            width, leaving = int(piece.counts[self.ranks.rank]), self._from_others(piece, len(whole))
            packed = np.empty(leaving.sum())
            self._rearrange(piece, packed, rows[mine], whole, unpack=False)
            if _can_stay(rows, row_counts):
                starts = self._row_starts(row_counts, piece)
                self.ranks.exchange(packed, leaving, rows, from_others * width, received_starts=starts)
            else:
                received: Matrix = np.empty((len(others), width))
                self.ranks.exchange(packed, leaving, received, from_others * width)
                rows[others, piece.columns] = received

    def _divide(self, row_counts: Indices) -> tuple[slice, Indices, Indices]:
        """Return the rows of a round that stay on this rank, `row_counts` without them, and all the other rows."""
        rank, owners = self.ranks.rank, np.repeat(np.arange(self.ranks.size), row_counts)
        first, counts = int(row_counts[:rank].sum()), row_counts.copy()
        counts[rank] = 0
        return slice(first, first + int(row_counts[rank])), counts, np.flatnonzero(owners != rank)

    def _from_others(self, piece: _Piece, row_count: int) -> Indices:
        """Count the values that each other rank owns in a piece of this many whole rows."""
        counts = row_count * piece.counts
        counts[self.ranks.rank] = 0
        return counts

    def _row_starts(self, row_counts: Indices, piece: _Piece) -> Indices:
        """Return where this piece of each rank's row begins, among the flattened rows of a share."""
        return (np.cumsum(row_counts) - row_counts) * (row_counts > 0) * self.own_count + piece.columns.start

    def _rearrange(self, piece: _Piece, packed: Vector, own: Matrix, whole: Matrix, unpack: bool) -> None:
        if own.dtype != np.float64 or (own.size > len(own) and own.strides[1] != own.itemsize):
            raise ValueError("the rows of a share must be contiguous, and of type float64")
        firsts = piece.variables.start, piece.columns.start
        copy_runs(packed, own, whole, *firsts, *piece.runs, piece.counts, self.ranks.rank, unpack)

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

    def members_for_teams(
        self, share: Ensemble, teams: int, needed: Sequence[slice] | None = None
    ) -> Iterator[tuple[slice, Indices, Ensemble]]:
        """Gather each member whole on one rank of every team, where rank r is in team r % teams.

        Yields, for each round on every rank, its members, how many of them each rank has, and this rank's, if any.
        Where only some stretches of the state are `needed`, the rest may be NaN.
        """
        ranks, each = np.arange(self.ranks.size), max(1, BATCH_VALUES // self.size)
        seats, team_sizes = ranks // teams, np.bincount(ranks % teams)[ranks % teams]
        per_round, room = each * int(team_sizes.min()), np.empty((min(each, len(share)), self.size))
        wanted = []
        for piece in self._pieces:
            if needed is None or any(_overlap(piece.variables, stretch) for stretch in needed):
                wanted.append(piece)
            else:
                room[:, piece.variables] = np.nan
        with self.gaps.shown(share):
            for start in range(0, len(share), per_round):
                members = slice(start, min(start + per_round, len(share)))
                firsts, stops = (start - (start - members.stop) * seat // team_sizes for seat in (seats, seats + 1))
                counts, whole = stops - firsts, room[: (stops - firsts)[self.ranks.rank]]
                repeated = [row for first, stop in zip(firsts, stops, strict=True) for row in share[first:stop]]
                self._gather(share[members] if teams == 1 else repeated, counts, whole, wanted)
                yield members, counts, whole

    def everywhere(self, share: Vector) -> Vector:
        """Return a whole vector on every rank, from each rank's share of it."""
        if self.ranks.size == 1:
            return share
        whole, nobody = np.empty((1, self.size)), -1
        for piece in self._pieces:
            packed = self.ranks.join_rows(share[piece.columns], piece.counts)
            copy_runs(packed, whole, whole, piece.variables.start, 0, *piece.runs, piece.counts, nobody, True)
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


def _overlap(one: slice, other: slice) -> bool:
    return bool(one.start < other.stop and other.start < one.stop)


def _as_matrix(rows: Matrix | Sequence[Vector], width: int) -> Matrix:
    """Return rows as one array, without a copy if that can be avoided."""
    return np.ascontiguousarray(rows[0][None] if len(rows) == 1 else rows, dtype=float).reshape(len(rows), width)


def _can_stay(rows: Matrix, row_counts: Indices) -> bool:
    """Tell whether messages can use the rows of a share where they are. MPI counts their places in 32 bits."""
    return bool(row_counts.max() <= 1 and rows.flags.c_contiguous and rows.size < 2**31)
