"""Deciding when a cycling filter is saved, and when a signal stops it."""

import logging
import sys
from time import monotonic

from dart_py.filter import Filter
from dart_py.namelist.groups.checkpoint import CheckpointNml
from dart_py.state_io.recorders import SteadyRecorder
from dart_py.utilities.dart_time import describe
from dart_py.work_directory.checkpoint import FOLDER, Checkpoint
from dart_py.work_directory.stage_files import StageFiles
from dart_py.work_directory.stopping import Signals, Stopped

POLL_SECONDS = 0.05  # the time aimed at between two polls of the ranks' clocks and signals
MOST_CYCLES_BETWEEN_POLLS = 64

log = logging.getLogger("dart_py")


class Checkpointing(SteadyRecorder):
    """Called after each cycle, it saves the run if that is due or a signal has come.

    Clocks and signals differ from rank to rank, so the ranks must poll each other. To spare short cycles that message,
    they agree at each poll on the cycle of the next.
    """

    def __init__(self, run: Filter, checkpoint: Checkpoint, stage_files: StageFiles, signals: Signals) -> None:
        self.run, self.checkpoint, self.stage_files, self.signals = run, checkpoint, stage_files, signals
        self.interval = run.model.namelist[CheckpointNml].interval_seconds
        self._polled_at = self._saved_at = monotonic()
        self._stride, self._next_poll, self._is_alone = 1, 0, run.layout.ranks.size == 1

    def __call__(self, time: int) -> None:
        if self.run.cycles_done >= self._next_poll or (self.signals.received and self._is_alone):
            self._poll()

    def room(self) -> int:
        """A tape, which only a single process has, may play until a signal has come or a checkpoint is due."""
        return 0 if self.signals.received or monotonic() - self._saved_at >= self.interval else sys.maxsize

    def _poll(self) -> None:
        """Agree among the ranks whether to save now, and when to ask again."""
        run, now = self.run, monotonic()
        if run.cycles_done == len(run.windows):
            return  # finishing is as quick as saving
        mine = self.signals.received, now - self._polled_at, now - self._saved_at
        received, since_poll, since_save = map(max, zip(*run.layout.ranks.collect(mine), strict=True))
        if received or since_save >= self.interval:
            self._save(int(received))
        fitting = int(self._stride * min(POLL_SECONDS, self.interval) / max(since_poll, 1e-9))
        self._stride = max(1, min(fitting, 2 * self._stride, MOST_CYCLES_BETWEEN_POLLS))
        self._next_poll, self._polled_at = run.cycles_done + self._stride, monotonic()

    def _save(self, signal: int) -> None:
        """Write a checkpoint, and raise `Stopped` if `signal` is the number of one that has come, and not 0."""
        run = self.run
        self.stage_files.flush()
        failure = self.checkpoint.save(self.stage_files.histories)
        self._saved_at = monotonic()
        where = f"cycle {run.cycles_done} of {len(run.windows)}, at {describe(run.time, run.model.calendar)}"
        if failure:
            report = f"{FOLDER} could not be written after {where}: {failure}. Any earlier checkpoint is still good."
            if signal:
                raise Stopped(signal, report)
            log.warning("%s", report)
        elif signal:
            raise Stopped(signal, f"The run is saved after {where}. `dart-py filter --resume` goes on from there.")
