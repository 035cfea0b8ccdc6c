"""Taking a stage's members, mean, spread and inflation from a running filter, in batches of cycles."""

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.moments import fill_mean_and_sd, mean_and_sd

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

BATCH_VALUES = 2**17  # a megabyte: the batch stays in the cache
Sink = Callable[[Indices, Iterable[Matrix]], None]  # takes times, and for each copy a row for each time


class SteadyRecorder:
    """A recorder that only calls kernels, so that a tape of the cycle can stand in for it (see `fast_forward`)."""

    def room(self) -> int:
        """Count the coming cycles that may pass without a call from Python."""
        return sys.maxsize

    def pass_over(self, times: Indices) -> None:
        """Take note of the times of cycles that a tape has done."""


class KernelRecorder(SteadyRecorder):
    """Marks a function of the time as a steady recorder. It must call the same kernels each time, and do no more."""

    def __init__(self, record: Callable[[int], None]) -> None:
        self._record = record

    def __call__(self, time: int) -> None:
        self._record(time)


class BatchRecorder(SteadyRecorder):
    """Keeps the `copies` of a stage for several cycles, and hands them to a sink together, which is quicker.

    Call it with the time at each cycle, and `flush` it at the end. `ensemble` (members, variables) and `inflation`
    (a row for each of `inflation_names`) are the filter's own shares. Only the first rank needs a sink.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        inflation: Matrix,
        inflation_names: list[str],
        copies: list[Copy],
        layout: Layout,
        sink: Sink | None,
    ) -> None:
        self.ensemble, self.inflation, self.layout, self.sink = ensemble, inflation, layout, sink
        kept = [*range(sum(isinstance(copy, int) for copy in copies)), "mean", "sd", *inflation_names]
        self._rows = [kept.index(copy) for copy in copies]
        self._copies, self._names = copies, inflation_names
        cycles = BATCH_VALUES // (len(kept) * layout.size)  # 0 for a large state, which is not copied at all
        self._batch = np.empty((cycles, len(kept), ensemble.shape[1]))
        # The batch is a ring, so that a cycle's place in it follows from a count that only grows, as a tape needs.
        self._times: list[int] = []
        self._count = 0
        self.pool: Executor | None = None  # if it is set, on a single rank, full batches go to the sink in a thread
        self._writing: Future[None] | None = None

    def __call__(self, time: int) -> None:
        if not len(self._batch):
            shares: dict[Copy, Vector] = dict(zip(self._names, self.inflation, strict=True))
            shares["mean"], shares["sd"] = mean_and_sd(self.ensemble)
            rows = (self.ensemble[copy] if isinstance(copy, int) else shares[copy] for copy in self._copies)
            self._hand_over(np.array([time]), (row[None] for row in rows))
            return
        _snapshot(self.ensemble, self.inflation, self._batch, self._count)
        self._times.append(time)
        self._count += 1
        if self._count % len(self._batch) == 0:
            self._empty(self.pool)

    def room(self) -> int:
        return len(self._batch) - 1 - self._count % len(self._batch) if len(self._batch) else 0

    def pass_over(self, times: Indices) -> None:
        self._times += times.tolist()
        self._count += len(times)

    def flush(self) -> None:
        """Hand over the cycles that have been kept. Every rank must call this."""
        self._empty(None)

    def _empty(self, pool: "Executor | None") -> None:
        """Wait for the last batch to be written, and hand over this one, in a thread of the pool if there is one."""
        writing, self._writing = self._writing, None
        if writing is not None:
            writing.result()
        times, self._times = np.array(self._times, dtype=np.int64), []
        if not len(times):
            return
        kept = self._batch[(self._count - len(times)) % len(self._batch) :][: len(times)].transpose(1, 0, 2)
        if pool is None:
            self._hand_over(times, (kept[row] for row in self._rows))
        else:
            self._writing = pool.submit(self._hand_over, times, kept[self._rows])  # a copy

    def _hand_over(self, times: Indices, shares: Iterable[Matrix]) -> None:
        values = map(self.layout.on_first, shares)
        if self.sink is not None:
            self.sink(times, values)
        for _ in values:  # the other ranks take part in each gather too
            pass


@kernel
def _snapshot(ensemble: Ensemble, inflation: Matrix, batch: Matrix, count: int) -> None:
    """Fill the next place in the ring with the first members, the mean, the spread and the inflation."""
    kept, size = batch[count % len(batch)], ensemble.shape[1]
    members = len(kept) - 2 - len(inflation)
    for m in range(members):
        for i in range(size):
            kept[m, i] = ensemble[m, i]
    fill_mean_and_sd(int(0.0), size, ensemble, kept[members], kept[members + 1])  # a literal would compile it again
    for row in range(len(inflation)):
        for i in range(size):
            kept[members + 2 + row, i] = inflation[row, i]
