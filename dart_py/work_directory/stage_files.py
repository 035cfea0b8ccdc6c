"""The state files of each stage that stages_to_write names."""

import logging
from collections.abc import Hashable, Iterable
from functools import partial
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.filter import Filter
from dart_py.model import Field
from dart_py.model.forecast import BlowUp
from dart_py.namelist.groups.filter import STAGES, FilterNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.state_io.datasets import copy_as_netcdf, write_dataset
from dart_py.state_io.file_names import copy_files, input_files, member_files
from dart_py.state_io.large_files import BlankFile
from dart_py.state_io.member_files import check_member_files, define_field, write_field, write_member_file
from dart_py.state_io.recorders import BatchRecorder, Sink
from dart_py.state_io.single_file import Copy, SingleFile
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.moments import mean_and_sd
from dart_py.work_directory.clamping import Clamp

log = logging.getLogger("dart_py")


def stage_copies(run: Filter, stage: str) -> list[Copy]:
    """Return what a stage writes: members by their numbers from 0, then statistics and inflation by their names."""
    entries = run.entries
    members = {"input": 0, "output": entries.ens_size}.get(
        stage, min(entries.num_output_state_members, entries.ens_size)
    )
    inflation = list(run.inflation.names)
    if stage == "input":  # as in DART, the inflation's mean and sd go with the ensemble's, unless they were read
        inflation = [name for name in inflation if (entries.output_sd if name.endswith("sd") else entries.output_mean)]
        inflation = [name for name in inflation if name not in run.inflation.from_restart()]
    return [
        *range(members * entries.output_members),
        *["mean"] * entries.output_mean,
        *["sd"] * entries.output_sd,
        *inflation,
    ]


class StageFiles:
    """Writes the states of a run. Making one checks the files; call `attach` before the run and `finish` after it."""

    def __init__(self, run: Filter) -> None:
        self.run, self.clamp = run, Clamp(run.model)
        entries, namelist, ranks = run.entries, run.model.namelist, run.layout.ranks
        self._start_time, self._batches = run.time, list[BatchRecorder]()
        self.histories: dict[str, SingleFile] = {}  # the files that grow with each cycle, on the first rank
        self.stages = [stage for stage in STAGES if stage in entries.stages_to_write]
        if not entries.single_file_out and len(run.windows) > 1 and set(self.stages) - {"input", "output"}:
            cause = f"each of the {len(run.windows)} cycles would overwrite the files of the one before."
            raise namelist.error(FilterNml, "single_file_out", f"{cause} Set it to .true., or write only 'output'.")
        if "input" in self.stages and entries.single_file_out and not entries.single_file_in:
            self.stages.remove("input")
            log.warning("as in DART, the input stage is not written, as single_file_out adds it to a single_file_in.")
        self.single_precision = namelist[StateVectorIoNml].single_precision_output
        self.files = {stage: self._files(stage) for stage in self.stages}
        for stage, paths in self.files.items():
            if entries.single_file_out:
                for path in paths[ranks.rank :: ranks.size]:
                    check_writable(path)
            else:
                for files in self._files_of_copies(stage)[ranks.rank :: ranks.size]:
                    check_member_files(files, run.model, self._fields(stage))

    def paths(self) -> list[Path]:
        """Return the files that hold the run's results. The input stage is left out, as it only adds to the inputs."""
        return [path for stage, files in self.files.items() for path in files if stage != "input"]

    def _files(self, stage: str) -> list[Path]:
        run, folder = self.run, self.run.model.namelist.folder
        if not run.entries.single_file_out:
            return [path for files in self._files_of_copies(stage) for path in files]
        if stage == "output":
            (paths,) = member_files(run.model, FilterNml, "output", 1)
            if not run.entries.output_members and paths[0].resolve() == input_files(run.model)[0].resolve():
                cause = "a file without members would replace the input. Set it to .true., or name another output."
                raise run.model.namelist.error(FilterNml, "output_members", cause)
            return paths
        return input_files(run.model)[:1] if stage == "input" else [folder / f"{stage}.nc"]

    def _files_of_copies(self, stage: str) -> list[list[Path]]:
        """Return the files of each of the stage's copies, one for each domain."""
        model, copies, ens_size = self.run.model, stage_copies(self.run, stage), self.run.entries.ens_size
        files = [copy_files(model.namelist.folder, stage, copy, model.domain_count) for copy in copies]
        if stage == "output" and 0 in copies:
            files[:ens_size] = member_files(model, FilterNml, "output", ens_size)
        return files

    def _fields(self, stage: str) -> list[Field]:
        return [field for field in self.run.model.fields if field.update or stage != "output"]

    def attach(self, outputs: Outputs) -> None:
        """Give the filter a recorder for each stage, which writes among these outputs."""
        run = self.run
        for stage in self.stages:
            if not run.entries.single_file_out:
                run.recorders[stage].append(partial(self._write_files, outputs, stage))
                continue
            copies, (path,) = stage_copies(run, stage), self.files[stage]
            sink: Sink | None = None
            if run.layout.ranks.is_first and stage == "input":
                sink = partial(self._add_to_input, outputs, path, copies)
            elif run.layout.ranks.is_first:
                file = SingleFile(outputs.stage(path), path, run.model, copies)
                sink = partial(self._append_clamped, file) if stage == "output" else file.append
                if stage != "output":
                    self.histories[stage] = file
            batch = BatchRecorder(run.ensemble, run.inflation.table, run.inflation.names, copies, run.layout, sink)
            run.recorders[stage].append(batch)
            self._batches.append(batch)

    def flush(self) -> None:
        """Write the cycles that are still in memory. Every rank must call this."""
        for batch in self._batches:
            batch.flush()

    def finish(self) -> None:
        """Complete the files after the last cycle. Every rank must call this."""
        if self.run.entries.single_file_out:
            self._check_finite(self.run.ensemble)
        self.flush()
        if "output" in self.stages:
            self.clamp.report(self.run.layout)

    def _check_finite(self, values: Matrix) -> None:
        """Refuse to write a state that has blown up, since it may replace the only copy of the members."""
        if any(self.run.layout.ranks.collect(not self.run.layout.gaps.are_all_that_is_not_finite(values))):
            raise BlowUp(
                f"the ensemble is not finite at {describe(self.run.time, self.run.model.calendar)}. The usual causes "
                "are too much inflation (inf_initial, inf_upper_bound) and wild observations (outlier_threshold)."
            )

    def _append_clamped(self, file: SingleFile, times: Indices, values: Iterable[Matrix]) -> None:
        file.append(times, map(self.clamp, file.copies, values))

    def _write_files(self, outputs: Outputs, stage: str, time: int) -> None:
        """Send each copy whole to one rank, which writes its files."""
        run, copies, files = self.run, stage_copies(self.run, stage), self._files_of_copies(stage)
        self._check_finite(run.ensemble)
        shares: dict[Copy, Vector] = dict(zip(run.inflation.names, run.inflation.table, strict=True))
        if "mean" in copies or "sd" in copies:
            shares["mean"], shares["sd"] = mean_and_sd(run.ensemble)
        vectors = [run.ensemble[copy] if isinstance(copy, int) else shares[copy] for copy in copies]
        blanks: dict[Hashable, BlankFile] = {}
        for number, state in run.layout.whole_vectors(vectors):
            copy = copies[number]
            write_member_file(
                outputs,
                files[number],
                run.model,
                state,
                time,
                fields=self._fields(stage),
                description=f"{stage} {f'member {copy + 1}' if isinstance(copy, int) else copy}",
                is_inflation=copy in run.inflation.names,
                single_precision=self.single_precision,
                redate=time != self._start_time,
                clamp=partial(self.clamp.field_values, copy) if stage == "output" else None,
                blanks=blanks,
            )

    def _add_to_input(
        self, outputs: Outputs, path: Path, copies: list[Copy], _: Indices, values: Iterable[Matrix]
    ) -> None:
        """Write the input stage of single_file_out, which in DART is more variables in the input file."""
        model = self.run.model
        if not copies or path.resolve() in {file.resolve() for file in self.paths()}:
            return  # there is nothing to add, or the output takes this file's place
        staged = outputs.stage(path, start_from=path if path.is_file() else None)
        if not path.is_file():
            copy_as_netcdf(path, staged)
        with write_dataset(staged, path, new=False) as dataset:
            leading = ("time",) if "time" in dataset.dimensions else ()
            for copy, rows in zip(copies, values, strict=True):
                for field in model.joined_fields:
                    name = f"{field.name}_{copy}"
                    if name not in dataset.variables:
                        define_field(dataset, field, name, "f8", leading, copy in self.run.inflation.names)
                    write_field(dataset, model, field, name, rows[0, model.slices[field.key]], is_new=True)
