"""The ranks of a run, and the few collective operations that it needs."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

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

    @contextmanager
    def of_machine(self) -> Iterator["Ranks"]:
        """Within this block, give the ranks that can share memory with this one."""
        if not self.comm:
            yield self
            return
        from mpi4py import MPI

        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        yield Ranks(node)
        node.Free()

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

    def join_rows(self, rows: NDArray[Any], counts: Indices) -> NDArray[Any]:
        """Return every rank's rows, one rank after another; rank r brings counts[r] of them."""
        if not self.comm:
            return rows
        joined = np.empty((int(counts.sum()), *rows.shape[1:]), rows.dtype)
        self.comm.Allgatherv(_message(np.ascontiguousarray(rows)), _counted(joined, counts))
        return joined

    def join_rows_on(self, root: int, rows: NDArray[Any], counts: Indices) -> NDArray[Any]:
        """Do the same for the rank `root` alone. The others get no rows."""
        joined = np.empty((int(counts.sum()) if self.rank == root else 0, *rows.shape[1:]), rows.dtype)
        room = _counted(joined, counts) if self.rank == root else None
        self.comm.Gatherv(_message(np.ascontiguousarray(rows)), room, root)
        return joined

    def deal_rows_from(self, root: int, rows: Any, counts: Any, received: NDArray[Any]) -> None:
        """Fill `received` on rank r with the next counts[r] of the root's rows. Only the root needs those two."""
        self.comm.Scatterv(_counted(rows, counts) if self.rank == root else None, _message(received), root)

    def deliver(self, destinations: Indices, *arrays: NDArray[Any]) -> tuple[list[NDArray[Any]], Indices]:
        """Send row i of each array to the rank destinations[i].

        Returns the rows that arrive, one sender after another, and how many each rank has sent.
        """
        order = np.argsort(destinations.astype(np.min_scalar_type(self.size)), kind="stable")
        sent_counts, counts = np.bincount(destinations, minlength=self.size), np.empty(self.size, np.int64)
        self.comm.Alltoall(sent_counts, counts)
        arrived = [np.empty((int(counts.sum()), *array.shape[1:]), array.dtype) for array in arrays]
        for array, received in zip(arrays, arrived, strict=True):
            self.comm.Alltoallv(_counted(array[order], sent_counts), _counted(received, counts))
        return arrived, counts

    def send_to_first(self, values: NDArray[Any]) -> None:
        """Hand an array to the first rank, and wait until that calls `receive_from`. No other rank takes part."""
        self.comm.ssend(values, 0)

    def receive_from(self, rank: int) -> NDArray[Any]:
        """Return the next array that this rank sends to the first."""
        return np.asarray(self.comm.recv(source=rank))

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


def _message(rows: NDArray[Any]) -> NDArray[Any]:
    """View contiguous rows of any type as a flat array of the widest words that fit, since MPI counts in 32 bits."""
    row_bytes = rows.itemsize * math.prod(rows.shape[1:])
    return rows.reshape(-1).view(f"u{math.gcd(row_bytes, 8)}")


def _counted(rows: NDArray[Any], counts: Indices) -> tuple[NDArray[Any], Indices]:
    """Return the message of these rows, and how many of its words belong to each rank, which has counts[r] rows."""
    words = _message(rows)
    return words, counts * (len(words) // max(len(rows), 1))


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
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(available_cores()))
    with Ranks(comm).of_machine() as neighbours:
        rivals = sum(bool(mine & theirs) for theirs in neighbours.collect(mine))
    return max(1, len(mine) // rivals)
