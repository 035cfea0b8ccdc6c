"""The files of a work directory from before v9. The filter and the truth are today's; only their edges differ."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate.flavors import COPY_NAMES, OBSERVATION_SPACE, Flavor
from dart_py.adaptive_inflate.observation_space import ObservationSpaceInflation
from dart_py.ensemble_manager.layout import BATCH_VALUES
from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.filter import Filter, Recorder
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.namelist.groups.old_files import OldFilesNml
from dart_py.obs_sequence.header import TABLE_TITLES
from dart_py.perfect_model_obs import TruthRun
from dart_py.state_io.old_diagnostics import STAGE_FILES, OldDiagnostics
from dart_py.state_io.recorders import BatchRecorder
from dart_py.state_io.single_file import Copy
from dart_py.state_io.text_restarts import read_restart, vector_order, write_restart
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.moments import mean_and_sd
from dart_py.work_directory.stage_files import StageFiles, stage_copies

INFLATION_COPIES = ["inf_mean", "inf_sd"]
NO_INFLATION = np.array([[1.0], [0.0]])


class OldStageFiles(StageFiles):
    """Prior_Diag.nc, Posterior_Diag.nc, and the restart files of the members and the inflation."""

    def __init__(self, run: Filter) -> None:
        namelist = run.model.namelist
        self.old, self._columns = namelist[OldFilesNml], (run.inflation.prior, run.inflation.posterior)
        self._restart = namelist.folder / self.old.restart_out_file_name
        cure = "`dart-py upgrade` gives this folder the files of v11."
        for name in ("output_state_files", "output_state_file_list"):
            if getattr(run.entries, name):
                raise namelist.error(FilterNml, name, f"before v9 it was restart_out_file_name. {cure}")
        if others := [stage for stage in run.entries.stages_to_write if stage not in (*STAGE_FILES, "output")]:
            raise namelist.error(FilterNml, "stages_to_write", f"before v9 there was no '{others[0]}' file. {cure}")
        if not run.entries.single_file_out:
            raise namelist.error(FilterNml, "single_file_out", f"before v9 it was single_restart_file_out. {cure}")
        super().__init__(run)
        vector_order(run.model)
        if self.old.output_restart:
            self.files["output"] = self._files("output")
        self._mean_files = [Path(f"{self._restart}.mean")] * self.old.output_restart_mean
        self._inflation_files = {
            column: namelist.folder / self.old.inf_out_file_name[column]
            for column in (PRIOR, POSTERIOR)
            if self.old.inf_output_restart[column] and self._columns[column].has_mean_and_sd
        }
        self._inflation_times = {column: self._inflation_time(column) for column in self._inflation_files}
        is_flavor_1 = run.inflation.prior.flavor == OBSERVATION_SPACE
        self._series_files = [namelist.folder / self.old.inf_diag_file_name[PRIOR]] * is_flavor_1
        for path in self.paths():
            check_writable(path)

    def paths(self) -> list[Path]:
        """Return the files that hold the run's results."""
        return [*super().paths(), *self._mean_files, *self._inflation_files.values(), *self._series_files]

    def _files(self, stage: str) -> list[Path]:
        if stage != "output":
            return [self.run.model.namelist.folder / STAGE_FILES[stage]] if self._copies(stage) else []
        if self.old.single_restart_file_out:
            return [self._restart]
        return [Path(f"{self._restart}.{member + 1:04d}") for member in range(self.run.entries.ens_size)]

    def _copies(self, stage: str) -> list[Copy]:
        today = stage_copies(self.run, stage)
        moments, members = [c for c in today if c in ("mean", "sd")], [c for c in today if isinstance(c, int)]
        return [*moments, *members, *INFLATION_COPIES * self.old.output_inflation]

    def attach(self, outputs: Outputs) -> None:
        """Give the filter recorders for the two diagnostic files, and for the restart files at the end."""
        run = self.run
        for stage, column in zip(STAGE_FILES, self._columns, strict=True):
            for path in self.files.get(stage, ()):
                copies, sink = self._copies(stage), None
                if run.layout.ranks.is_first:
                    self.histories[stage] = OldDiagnostics(outputs.stage(path), path, run.model, copies)
                    sink = self.histories[stage].append
                batch = BatchRecorder(run.ensemble, self._shown(column), INFLATION_COPIES, copies, run.layout, sink)
                run.recorders[stage].append(batch)
                self._batches.append(batch)
        run.recorders["output"].append(partial(self._write_last, outputs))

    def _shown(self, column: Flavor) -> Matrix:
        """Return the inflation that was applied to the state. Files of v11 have the posterior's after it adapted."""
        if not column.flavor or column.flavor == OBSERVATION_SPACE:
            return np.repeat(NO_INFLATION, self.run.layout.own_count, axis=1)
        if column is self._columns[PRIOR] or not column.adapts:
            return column.field
        applied = np.empty_like(column.field)
        self.run.recorders["postassim"].append(lambda _: np.copyto(applied, column.field))
        return applied

    def _write_last(self, outputs: Outputs, time: int) -> None:
        run, paths = self.run, self.files.get("output", [])
        self._check_finite(run.ensemble)
        if len(paths) == 1:
            self._write_gathered(outputs, paths[0], time, run.ensemble)
        elif paths:
            for members, states in run.layout.whole_rows(run.ensemble):
                for member, state in zip(members, states, strict=True):
                    path = outputs.stage(paths[member])
                    write_restart(path, run.model, time, [state], self.old.write_binary_restart_files)
        for path in self._mean_files:
            self._write_gathered(outputs, path, time, mean_and_sd(run.ensemble)[0][None])
        for column, path in self._inflation_files.items():
            if not isinstance(flavor_1 := self._columns[column], ObservationSpaceInflation):
                self._write_gathered(outputs, path, self._inflation_times[column], self._columns[column].field)
            elif run.layout.ranks.is_first:
                outputs.stage(path).write_text("{!r} {!r}\n".format(*flavor_1.mean_and_sd.tolist()))
        for path in self._series_files if run.layout.ranks.is_first else ():
            series = run.inflation.series()
            columns = (series[name].tolist() for name in ("time", "obs_space_inflation_mean", "obs_space_inflation_sd"))
            lines = (f"{t // DAY:12d}{t % DAY:12d} {mean!r} {sd!r}\n" for t, mean, sd in zip(*columns, strict=True))
            outputs.stage(path).write_text("".join(lines))

    def _inflation_time(self, column: int) -> int:
        """DART never dates the inflation: it keeps the time of the file that it came from."""
        is_restarted = set(COPY_NAMES[column]) & set(self.run.inflation.from_restart())
        if not is_restarted or self._columns[column].flavor == OBSERVATION_SPACE:
            return 0
        model = self.run.model
        return read_restart(model.namelist.folder / self.old.inf_in_file_name[column], model).times[0]

    def _write_gathered(self, outputs: Outputs, path: Path, time: int, share: Matrix) -> None:
        states = self._gathered(share)
        if self.run.layout.ranks.is_first:
            write_restart(outputs.stage(path), self.run.model, time, states, self.old.write_binary_restart_files)
        for _ in states:  # the other ranks take part in each gather
            pass

    def _gathered(self, share: Matrix) -> Iterator[Vector]:
        step = max(1, BATCH_VALUES // self.run.model.size)
        for start in range(0, len(share), step):
            yield from self.run.layout.on_first(share[start : start + step])

    def finish(self) -> None:
        """Complete the diagnostic files after the last cycle. Every rank must call this."""
        self.flush()


def record_old_truth(run: TruthRun, record: Recorder) -> Recorder:
    """True_State.nc has the last time only if output_interval falls on it."""
    last_cycle, last_time = len(run.schedule.windows) - 1, run.schedule.windows.end_time
    if run.entries.is_recorded(last_cycle):
        return record
    return lambda time: None if time == last_time else record(time)


def give_old_title(obs_seq: Path) -> None:
    """Give an obs_seq's table of types its old title, the only one that old programs know. v11 reads it too."""
    if obs_seq.is_file():
        today, old = (title.encode() for title in TABLE_TITLES)
        with obs_seq.open("r+b") as file:
            if (place := file.read(128).find(today)) >= 0:
                file.seek(place)
                file.write(old)
