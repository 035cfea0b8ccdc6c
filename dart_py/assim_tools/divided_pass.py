"""The observation pass under MPI. It has the steps, and so the bits, of observation_pass.py.

A rank keeps up the priors of its own observations. Each block goes to one rank, its host, which assimilates it and
sends each record to the ranks that want it: those with a variable or an observation within its reach.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.adaptive_inflate.bayesian import NO_INFLATION, NO_RULE
from dart_py.assim_tools.filters import Filters
from dart_py.assim_tools.observation_pass import BLOCK, BlockUpdate
from dart_py.assim_tools.qceff_options import DONE
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.ensemble_manager.observation_shares import ObservationShares
from dart_py.location.footprint import balls_of, may_reach
from dart_py.location.neighbours import tile_places
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Table
from dart_py.utilities.errors import DartError

Bytes = NDArray[np.uint8]


class OwnObservations(NamedTuple):
    """What a rank brings to the pass. Arrays have a row for each observation that it owns, and `priors` a column."""

    priors: Ensemble  # they are used up
    observations: Observations  # its `records` are empty, and only give the shape of one
    usable: Indices
    filters: Filters | None


class DividedPass:
    """One window's pass. Every rank makes it and calls its methods, in the order in which they stand.

    rows: the place in the window of each observation that is assimilated. Their numbers in `rows` are their turns.
    """

    def __init__(self, shares: ObservationShares, own: OwnObservations, options: Table, update: BlockUpdate) -> None:
        self.ranks, self.shares, self.own, self.options, self.update = shares.ranks, shares, own, options, update
        is_usable = np.zeros(len(shares.own), bool)
        is_usable[own.usable] = True
        self.rows = np.flatnonzero(shares.everywhere(is_usable)).astype(np.int32)
        self._owners = shares.owners[self.rows]
        self._own_turns = np.flatnonzero(self._owners == self.ranks.rank)
        self._reaches_own: Mask | None = None  # of the records that this rank keeps; None if any may

        # What travels with an observation: to its host all of this, and on from there the first part with its record.
        sources, _, innovations, adjustments = own.observations
        self._labels: list[NDArray[Any]] = [sources, innovations]
        if adjustments is not None and len(adjustments.reaches):
            self._labels.append(adjustments.reaches)
        self._for_host: list[NDArray[Any]] = [own.priors.T]
        if own.filters is not None:
            self._for_host += [own.filters.kinds, own.filters.spaces, own.filters.fits]

    def choose_records(self, places: Iterable[Matrix] | None) -> None:
        """Decide which records this rank keeps: those that may reach its variables' places, or with None all."""
        self._wanted: Indices = np.arange(len(self.rows))  # their turns
        if places is not None:
            sources, metric = self.own.observations.sources, int(self.options[0]["metric"])
            balls = self.shares.everywhere(balls_of(sources))[self.rows]
            reaches_own = may_reach(balls, [sources[self.own.usable]] if self.options[0]["update"] else [], metric)
            self._wanted = np.flatnonzero(reaches_own | may_reach(balls, places, metric))
            self._reaches_own = reaches_own[self._wanted]

    def run(self, in_step: bool, explain: Callable[[int, int], DartError]) -> tuple[Observations, Indices]:
        """Return the observations whose records this rank keeps, and the rows among them that the state is to replay.

        in_step: has every rank assimilate every block, as it must if one observation leaves something to the next,
            such as the state of a random stream.
        explain: makes the error for one of this rank's own observations, from its row and how its update ended.
        """
        ranks, wanted, starts = self.ranks, self._wanted, np.arange(0, len(self.rows) + BLOCK, BLOCK)
        kept_arrays = _allocate([self.own.observations.records, *self._labels], len(wanted))
        kept, requests = self._observations(*kept_arrays), {} if in_step else self._exchange_requests()
        own_edges, kept_edges = (np.searchsorted(turns, starts).tolist() for turns in (self._own_turns, wanted))
        failure, skipped = None, []
        for number, start in enumerate(starts[:-1].tolist()):
            if number and self.options[0]["update"]:
                span = number & -number  # as in observation_pass
                later = self.own.usable[own_edges[number] : own_edges[min(number + span, len(starts) - 1)]]
                self._replay(later, kept, kept_edges[number - span], kept_edges[number])
            host, owners = None if in_step else number % ranks.size, self._owners[start : start + BLOCK]
            block = self._gather(self.own.usable[own_edges[number] : own_edges[number + 1]], owners, host)
            here = slice(kept_edges[number], kept_edges[number + 1])
            if block:
                results, ended, passed_by = self._assimilate(block)
                skipped += (start + passed_by).tolist()
                if ended and not failure:
                    failure = start + ended[0], *ended[1:]
            if host is None:
                if failure:
                    break
                received = _pack(results, wanted[here] - start)
            else:
                rows, counts = requests.pop(number, (None, None))
                sent = _pack(results, rows) if block else None
                received = np.empty((here.stop - here.start, _width(kept_arrays)), np.uint8)
                ranks.deal_rows_from(host, sent, counts, received)
            _unpack(received, kept_arrays, here)

        failures, all_skipped = zip(*ranks.collect((failure, skipped * (ranks.is_first or not in_step))), strict=True)
        if any(failures):
            self._raise(explain, *min(filter(None, failures), key=lambda found: found[0]))
        is_recorded = np.ones(len(self.rows), bool)
        is_recorded[[turn for turns in all_skipped for turn in turns]] = False
        self.rows = self.rows[is_recorded]
        return kept, np.flatnonzero(is_recorded[wanted])

    def _exchange_requests(self) -> dict[int, tuple[Indices, Indices]]:
        """Tell each host what this rank wants of its blocks.

        Returns, for each block that this rank hosts, the rows to send, rank after rank, and how many each rank gets.
        """
        ranks, size = self.ranks, self.ranks.size
        (turns,), counts = ranks.deliver(self._wanted // BLOCK % size, self._wanted.astype(np.int32))
        order = np.argsort(turns // BLOCK, kind="stable")
        turns, receivers = turns[order], np.repeat(np.arange(size), counts)[order]
        requests = {}
        for number in range(ranks.rank, -(-len(self.rows) // BLOCK), size):
            part = slice(*np.searchsorted(turns, np.array([number, number + 1], turns.dtype) * BLOCK))
            requests[number] = turns[part] % BLOCK, np.bincount(receivers[part], minlength=size)
        return requests

    def _observations(self, records: Matrix, sources: Matrix, innovations: Table, *reaches: Matrix) -> Observations:
        adjustments = self.own.observations.adjustments
        if adjustments is not None and reaches:
            adjustments = adjustments._replace(reaches=reaches[0])
        return Observations(sources, records, innovations, adjustments)

    def _replay(self, later: Indices, kept: Observations, first: int, stop: int) -> None:
        """Let these own observations feel the kept records from `first` to `stop`."""
        earlier = np.arange(first, stop)
        if self._reaches_own is not None:
            earlier = earlier[self._reaches_own[first:stop]]
        if len(later) and len(earlier):
            sources = self.own.observations.sources
            tiles = tile_places(sources, later, self.update.vertical_scales)
            region = Region(sources, tiles, tiles.order)
            state_pass(self.own.priors, [region], kept, earlier, self.options, NO_INFLATION, NO_RULE)

    def _gather(self, own_rows: Indices, owners: Indices, host: int | None) -> list[NDArray[Any]]:
        """Bring a block together on its host, or with None on every rank. Other ranks get an empty list."""
        arrays = [*self._labels, *self._for_host]
        sent, counts = _pack(arrays, own_rows), np.bincount(owners, minlength=self.ranks.size)
        joined = self.ranks.join_rows(sent, counts) if host is None else self.ranks.join_rows_on(host, sent, counts)
        if not len(joined):
            return []
        block = _allocate(arrays, len(joined))
        _unpack(joined, block, np.argsort(owners, kind="stable"))
        return block

    def _assimilate(self, block: list[NDArray[Any]]) -> tuple[list[NDArray[Any]], tuple[Any, ...], Indices]:
        """Return a block's records and labels, (row, ending, prior) if it failed, and the rows that were passed by."""
        labels, (priors, *tables) = block[: len(self._labels)], block[len(self._labels) :]
        skipped, filters = np.zeros(len(priors), bool), self.own.filters
        if filters is not None:
            filters = filters._replace(kinds=tables[0], spaces=tables[1], fits=tables[2], skipped=skipped)
        rows, priors = np.arange(len(priors)), np.ascontiguousarray(priors.T)
        records = np.zeros((len(rows), *self.own.observations.records.shape[1:]))  # harmless after a failure
        row, ending = self.update(priors, self._observations(records, *labels), rows, self.options, filters)
        return [records, *labels], () if ending == DONE else (row, ending, priors[:, row]), np.flatnonzero(skipped)

    def _raise(self, explain: Callable[[int, int], DartError], turn: int, ending: int, prior: Matrix) -> None:
        """Have the owner of the observation that failed word the error, and raise it on every rank."""
        error = None
        if self._owners[turn] == self.ranks.rank:
            row = int(np.searchsorted(self.shares.own, self.rows[turn]))
            self.own.priors[:, row] = prior
            error = explain(row, ending)
        raise next(filter(None, self.ranks.collect(error)))


def _allocate(patterns: Sequence[NDArray[Any]], count: int) -> list[NDArray[Any]]:
    """Allocate arrays that are like these, but have `count` rows."""
    return [np.empty((count, *pattern.shape[1:]), pattern.dtype) for pattern in patterns]


def _width(arrays: Sequence[NDArray[Any]]) -> int:
    """Return the bytes in one row of all these arrays together."""
    return sum(array.itemsize * math.prod(array.shape[1:]) for array in arrays)


def _as_bytes(array: NDArray[Any]) -> Bytes:
    return array.reshape(-1).view(np.uint8).reshape(len(array), _width([array]))


def _pack(arrays: Sequence[NDArray[Any]], rows: Any) -> Bytes:
    """Lay these rows of the arrays side by side, so that one message carries them."""
    return np.concatenate([_as_bytes(array[rows]) for array in arrays], axis=1)


def _unpack(packed: Bytes, arrays: Sequence[NDArray[Any]], rows: Indices | slice) -> None:
    """Do the reverse of `_pack`, into these rows of contiguous arrays."""
    start = 0
    for target in map(_as_bytes, arrays):
        target[rows] = packed[:, start : start + target.shape[1]]
        start += target.shape[1]
