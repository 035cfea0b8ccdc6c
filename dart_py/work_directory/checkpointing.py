"""When a cycling filter is saved, and when it stops."""

import logging
from time import monotonic

from dart_py.filter import Filter
from dart_py.namelist.groups.checkpoint import CheckpointNml
from dart_py.utilities.dart_time import describe
from dart_py.work_directory.checkpoint import FOLDER, Checkpoint
from dart_py.work_directory.stage_files import StageFiles
from dart_py.work_directory.stopping import Signals, Stopped

LOOK_SECONDS, LONGEST_STRIDE = 0.05, 64  # between two looks at the clock and the signals

log = logging.getLogger("dart_py")


class Checkpointing:
    """A "cycle" recorder. Clocks and signals differ from rank to rank, so the ranks must confer. So that small cycles
    need no message, they agree each time on the cycle at which they will next do so."""

    def __init__(self, run: Filter, checkpoint: Checkpoint, stage_files: StageFiles, signals: Signals) -> None:
        self.run, self.checkpoint, self.stage_files, self.signals = run, checkpoint, stage_files, signals
        self.interval = run.model.namelist[CheckpointNml].interval_seconds
        self._looked = self._saved = monotonic()
        self._stride, self._next_look, self._is_alone = 1, 0, run.layout.ranks.size == 1

    def __call__(self, time: int) -> None:
        if self.run.cycles_done >= self._next_look or (self.signals.received and self._is_alone):
            self._look()

    def _look(self) -> None:
        run, now = self.run, monotonic()
        if run.cycles_done == len(run.windows):
            return  # finishing is as quick as saving
        mine = self.signals.received, now - self._looked, now - self._saved
        received, since_look, since_save = map(max, zip(*run.layout.ranks.collect(mine), strict=True))
        if received or since_save >= self.interval:
            self._save(int(received))
        fitting = int(self._stride * min(LOOK_SECONDS, self.interval) / max(since_look, 1e-9))
        self._stride = max(1, min(fitting, 2 * self._stride, LONGEST_STRIDE))
        self._next_look, self._looked = run.cycles_done + self._stride, monotonic()

    def _save(self, signal: int) -> None:
        run = self.run
        self.stage_files.flush()
        failure = self.checkpoint.save(self.stage_files.histories)
        self._saved = monotonic()
        where = f"cycle {run.cycles_done} of {len(run.windows)}, at {describe(run.time, run.model.calendar)}"
        if failure:
            report = f"{FOLDER} could not be written after {where}: {failure}. Any earlier checkpoint is still good."
            if signal:
                raise Stopped(signal, report)
            log.warning("%s", report)
        elif signal:
            raise Stopped(signal, f"The run is saved after {where}. `dart-py filter --resume` goes on from there.")
