"""Taking a stage's members, mean, spread and inflation from a running filter, in batches of cycles."""

from collections.abc import Callable, Iterable

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.state_io.single_file import Copy
from dart_py.utilities.arrays import Ensemble, Indices, Matrix
from dart_py.utilities.compiled import kernel
from dart_py.utilities.moments import fill_mean_and_sd

BATCH_VALUES = 2**17  # a megabyte: the batch stays in the cache
Sink = Callable[[Indices, Iterable[Matrix]], None]  # takes times, and for each copy a row for each time


class BatchRecorder:
    """Call it with the time; `flush` it at the end. Only the first rank needs a sink."""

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
        self._batch = np.empty((max(1, BATCH_VALUES // (len(kept) * layout.size)), len(kept), ensemble.shape[1]))
        self._times: list[int] = []

    def __call__(self, time: int) -> None:
        _snapshot(self.ensemble, self.inflation, self._batch, len(self._times))
        self._times.append(time)
        if len(self._times) == len(self._batch):
            self.flush()

    def flush(self) -> None:
        times, self._times = np.array(self._times, dtype=np.int64), []
        if len(times):
            values = (self.layout.on_first(self._batch[: len(times), row]) for row in self._rows)
            if self.sink is not None:
                self.sink(times, values)
            for _ in values:  # the other ranks take part in each gather too
                pass


@kernel
def _snapshot(ensemble: Ensemble, inflation: Matrix, batch: Matrix, slot: int) -> None:
    kept, size = batch[slot], ensemble.shape[1]
    members = len(kept) - 2 - len(inflation)
    for m in range(members):
        for i in range(size):
            kept[m, i] = ensemble[m, i]
    fill_mean_and_sd(0, size, ensemble, kept[members], kept[members + 1])
    for row in range(len(inflation)):
        for i in range(size):
            kept[members + 2 + row, i] = inflation[row, i]
