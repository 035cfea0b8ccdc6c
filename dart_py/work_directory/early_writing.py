"""Writing a long run's files on spare cores while it cycles, so that little is left to write at its end."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

from dart_py.ensemble_manager.outputs import real_path
from dart_py.filter import Filter
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.obs_def.quality_control import DART_QC
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.text_writer import CHUNK_BYTES, TextRecords, write_text
from dart_py.state_io.recorders import BatchRecorder, SteadyRecorder
from dart_py.state_io.single_file import SingleFile
from dart_py.utilities.arrays import Indices
from dart_py.utilities.compiled import thread_count
from dart_py.utilities.compiled.tape import BYSTANDER
from dart_py.utilities.journal import partial_name
from dart_py.work_directory.stage_files import StageFiles

FEWEST_CYCLES = 100  # a shorter run has little time in which to write


class EarlyWriting:
    """Within its `with` block, other threads write the histories of the stages and obs_seq.final as cycles finish.

    It does nothing under MPI or with one thread, where no core is spare.
    """

    def __init__(self, run: Filter) -> None:
        self._run, self._pool = run, ThreadPoolExecutor(2, BYSTANDER)
        self._final: _GrowingFinal | None = None

    def attach(self, stage_files: StageFiles, final_path: Path) -> None:
        """Take over the writing of these files, once the stages have their recorders."""
        run = self._run
        if run.layout.ranks.size > 1 or thread_count() == 1 or len(run.windows) < FEWEST_CYCLES:
            return
        for stage, history in stage_files.histories.items():
            for recorder in run.recorders[stage]:
                # Its records are written past the netCDF library, which is not safe in threads.
                if isinstance(recorder, BatchRecorder) and type(history) is SingleFile:
                    recorder.pool = self._pool
        if _can_grow(run, target := real_path(final_path)):
            self._final = _GrowingFinal(run, partial_name(target.with_name(f"{target.name}.early")), self._pool)
            run.recorders["cycle"].append(self._final)

    def finish_final(self, path: Path) -> bool:
        """Complete obs_seq.final at this path, after the last cycle. Return False if the caller must write it all."""
        return self._final is not None and self._final.finish(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._final is not None:
            self._final.is_stopped = True
        self._pool.shutdown()
        if self._final is not None:
            with suppress(OSError):
                self._final.path.unlink()


def _can_grow(run: Filter, target: Path) -> bool:
    """Tell whether obs_seq.final is a file of plain text whose rows are finished in their order."""
    schedule = run.observer.schedule
    is_in_order = schedule.sequence.links is None and schedule.sequence.extras is None
    is_text = not run.model.namelist[ObsSequenceNml].write_binary_obs_sequence
    return (
        is_in_order and is_text and not run.observer.error_variances_vary and (target.is_file() or not target.exists())
    )


class _GrowingFinal(SteadyRecorder):
    """Called after each cycle, it has a thread of the pool write the finished rows of obs_seq.final to `path`."""

    def __init__(self, run: Filter, path: Path, pool: ThreadPoolExecutor) -> None:
        self.path, self.is_stopped = path, False
        self._run, self._pool, self._sequence = run, pool, run.observer.final_sequence()
        self._records = TextRecords(self._sequence)
        self._chunk_rows = max(1, CHUNK_BYTES // self._records.longest)
        self._finished = self._written = 0  # rows
        self._job: Future[None] | None = None

    def __call__(self, time: int) -> None:
        self._finished = int(self._run.windows.edges[self._run.cycles_done])
        if self._finished - self._written < self._chunk_rows:
            return
        if self._job is None or (self._job.done() and self._job.exception() is None):
            self._job = self._pool.submit(self._catch_up)

    def pass_over(self, times: Indices) -> None:
        self(int(times[-1]))

    def _catch_up(self) -> None:
        with self.path.open("ab" if self._written else "wb") as file:
            while self._finished - self._written >= self._chunk_rows and not self.is_stopped:
                if not self._written:
                    file.write(self._records.header())
                rows = slice(self._written, self._written + self._chunk_rows)
                file.write(self._records(rows, self._with_qc(rows).copies[rows]).data)
                self._written = rows.stop

    def _with_qc(self, rows: slice) -> ObsSequence:
        """Bring DART's QC of these rows up to date. The estimates are the observer's own array."""
        column = next(k for k, name in enumerate(self._sequence.qc_names) if DART_QC in name)
        self._sequence.qc[rows, column] = self._run.observer.observed["qc"][rows]
        return self._sequence

    def finish(self, path: Path) -> bool:
        """Add the other rows and move the file to `path`, unless nothing was written or the writing failed."""
        self.is_stopped = True
        if self._job is None or self._job.exception() is not None or not self._written:
            self.path.unlink(missing_ok=True)  # a full disk is reported by the writing that follows
            return False
        self.path.replace(path)
        with path.open("ab") as file:
            write_text(file, self._with_qc(slice(self._written, None)), self._written)
        return True
