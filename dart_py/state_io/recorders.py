"""Taking a stage's members, mean, spread and inflation from a running filter, in batches of cycles."""

from collections.abc import Callable, Iterable

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.moments import fill_mean_and_sd, mean_and_sd

BATCH_VALUES = 2**17  # a megabyte: the batch stays in the cache
Sink = Callable[[Indices, Iterable[Matrix]], None]  # takes times, and for each copy a row for each time


class BatchRecorder:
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
        self._times: list[int] = []

    def __call__(self, time: int) -> None:
        if not len(self._batch):
            shares: dict[Copy, Vector] = dict(zip(self._names, self.inflation, strict=True))
            shares["mean"], shares["sd"] = mean_and_sd(self.ensemble)
            rows = (self.ensemble[copy] if isinstance(copy, int) else shares[copy] for copy in self._copies)
            self._hand_over(np.array([time]), (row[None] for row in rows))
            return
        _snapshot(self.ensemble, self.inflation, self._batch, len(self._times))
        self._times.append(time)
        if len(self._times) == len(self._batch):
            self.flush()

    def flush(self) -> None:
        """Hand over the cycles that have been kept. Every rank must call this."""
        times, self._times = np.array(self._times, dtype=np.int64), []
        if len(times):
            self._hand_over(times, (self._batch[: len(times), row] for row in self._rows))

    def _hand_over(self, times: Indices, shares: Iterable[Matrix]) -> None:
        values = map(self.layout.on_first, shares)
        if self.sink is not None:
            self.sink(times, values)
        for _ in values:  # the other ranks take part in each gather too
            pass


@kernel
def _snapshot(ensemble: Ensemble, inflation: Matrix, batch: Matrix, slot: int) -> None:
    """Fill batch[slot] with the first members, the mean, the spread and the inflation."""
    kept, size = batch[slot], ensemble.shape[1]
    members = len(kept) - 2 - len(inflation)
    for m in range(members):
        for i in range(size):
            kept[m, i] = ensemble[m, i]
    fill_mean_and_sd(0, size, ensemble, kept[members], kept[members + 1])
    for row in range(len(inflation)):
        for i in range(size):
            kept[members + 2 + row, i] = inflation[row, i]
