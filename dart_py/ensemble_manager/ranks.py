"""The ranks of a run, and the few collective operations that it needs."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from dart_py.ensemble_manager.launch import detect_launch
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.compiled.threads import available_cores, requested_threads, set_threads

T = TypeVar("T")


class Ranks:
    """The processes of a run. `Ranks()` is one process alone. Every rank must call each method, in the same order."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.is_first = self.rank == 0

    def barrier(self) -> None:
        """Wait until every rank has come this far."""
        if self.comm:
            self.comm.Barrier()

    def from_first(self, make: Callable[[], T]) -> T:
        """Call `make` on the first rank alone, and return its result on every rank."""
        return self.comm.bcast(make() if self.is_first else None) if self.comm else make()

    def collect(self, value: T) -> list[T]:
        """Return every rank's (small) value, in the order of the ranks."""
        return self.comm.allgather(value) if self.comm else [value]

    def join_rows(self, rows: Matrix, counts: Indices) -> Matrix:
        """Return every rank's rows, one rank after another; rank r brings counts[r] of them."""
        if not self.comm:
            return rows
        joined = np.empty((int(counts.sum()), *rows.shape[1:]))
        self.comm.Allgatherv(np.ascontiguousarray(rows), (joined, counts * int(np.prod(rows.shape[1:]))))
        return joined

    def exchange(
        self,
        sent: Matrix,
        sent_counts: Indices,
        received: Matrix,
        received_counts: Indices,
        sent_starts: Indices | None = None,
        received_starts: Indices | None = None,
    ) -> None:
        """Send a piece of `sent` to each rank, and fill `received` likewise. Without starts, the pieces adjoin."""
        self.comm.Alltoallv((sent, (sent_counts, sent_starts)), (received, (received_counts, received_starts)))


@cache
def world() -> Ranks:
    """Return all the ranks that a launcher started. A plain run is alone, and never loads MPI."""
    launch = detect_launch()
    if launch.size == 1:
        return Ranks()
    comm = launch.start_mpi()
    set_threads(requested_threads() or _fair_share_of_cores(comm))
    return Ranks(comm)


def _fair_share_of_cores(comm: Any) -> int:
    """Return this rank's number of cores, divided among the ranks of its node that may run on them."""
    from mpi4py import MPI

    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(available_cores()))
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    rivals = sum(bool(mine & theirs) for theirs in node.allgather(mine))
    node.Free()
    return max(1, len(mine) // rivals)
