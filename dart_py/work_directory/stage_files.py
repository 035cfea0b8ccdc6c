"""The state files of each stage that stages_to_write names."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.filter import Filter
from dart_py.model import Field
from dart_py.model.forecast import BlowUp
from dart_py.namelist.groups.filter import STAGES, FilterNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.state_io.datasets import copy_as_netcdf, write_dataset
from dart_py.state_io.file_names import copy_file, input_files, state_files
from dart_py.state_io.member_files import check_member_file, define_field, write_member_file
from dart_py.state_io.recorders import BatchRecorder, Sink
from dart_py.state_io.single_file import Copy, SingleFile
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.dart_time import describe
from dart_py.utilities.moments import mean_and_sd
from dart_py.work_directory.clamping import Clamp


def stage_copies(run: Filter, stage: str) -> list[Copy]:
    entries = run.entries
    members = {"input": 0, "output": entries.ens_size}.get(
        stage, min(entries.num_output_state_members, entries.ens_size)
    )
    inflation = [name for name in run.inflation.names if stage != "input" or name not in run.inflation.from_restart()]
    return [
        *range(members * entries.output_members),
        *["mean"] * entries.output_mean,
        *["sd"] * entries.output_sd,
        *inflation,
    ]


class StageFiles:
    """Checks the names when it is made, `attach`es recorders to the filter, and is `finish`ed after the run."""

    def __init__(self, run: Filter) -> None:
        self.run, self.clamp = run, Clamp(run.model)
        entries, namelist = run.entries, run.model.namelist
        self._start_time, self._batches = run.time, list[BatchRecorder]()
        self.histories: dict[str, SingleFile] = {}  # the files that grow with each cycle, on the first rank
        self.stages = [stage for stage in STAGES if stage in entries.stages_to_write]
        if not entries.single_file_out and len(run.windows) > 1 and set(self.stages) - {"input", "output"}:
            cause = f"each of the {len(run.windows)} cycles would overwrite the files of the one before."
            raise namelist.error(FilterNml, "single_file_out", f"{cause} Set it to .true., or write only 'output'.")
        self.single_precision = namelist[StateVectorIoNml].single_precision_output
        self.files = {stage: self._files(stage) for stage in self.stages}
        for stage, files in self.files.items():
            for path in files[run.layout.ranks.rank :: run.layout.ranks.size]:
                if entries.single_file_out:
                    check_writable(path)
                else:
                    check_member_file(path, self._fields(stage))

    def paths(self) -> list[Path]:
        """Of the results; the input stage only adds to what is there."""
        return [path for stage, files in self.files.items() for path in files if stage != "input"]

    def _files(self, stage: str) -> list[Path]:
        run, folder = self.run, self.run.model.namelist.folder
        if run.entries.single_file_out:
            if stage == "output":
                paths = state_files(run.model.namelist, FilterNml, "output", 1)
                if not run.entries.output_members and paths[0].resolve() == input_files(run.model)[0].resolve():
                    cause = "a file without members would replace the input. Set it to .true., or name another output."
                    raise run.model.namelist.error(FilterNml, "output_members", cause)
                return paths
            return input_files(run.model)[:1] if stage == "input" else [folder / f"{stage}.nc"]
        copies = stage_copies(run, stage)
        paths = [copy_file(folder, stage, copy) for copy in copies]
        if stage == "output" and 0 in copies:
            paths[: run.entries.ens_size] = state_files(run.model.namelist, FilterNml, "output", run.entries.ens_size)
        return paths

    def _fields(self, stage: str) -> list[Field]:
        return [field for field in self.run.model.fields if field.update or stage != "output"]

    def attach(self, outputs: Outputs) -> None:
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
        for batch in self._batches:
            batch.flush()

    def finish(self) -> None:
        if self.run.entries.single_file_out:
            self._check_finite(self.run.ensemble)
        self.flush()
        if "output" in self.stages:
            self.clamp.report(self.run.layout)

    def _check_finite(self, values: Matrix) -> None:
        """No forecast follows the last analysis to find it out, and it may replace the only copy of the members."""
        if any(self.run.layout.ranks.collect(not np.isfinite(values).all())):
            raise BlowUp(
                f"the ensemble is not finite at {describe(self.run.time, self.run.model.calendar)}. The usual causes "
                "are too much inflation (inf_initial, inf_upper_bound) and wild observations (outlier_threshold)."
            )

    def _append_clamped(self, file: SingleFile, times: Indices, values: Iterable[Matrix]) -> None:
        file.append(times, map(self.clamp, file.copies, values))

    def _write_files(self, outputs: Outputs, stage: str, time: int) -> None:
        """Each copy goes whole to one rank, which writes it."""
        run, copies = self.run, stage_copies(self.run, stage)
        members = sum(isinstance(copy, int) for copy in copies)
        statistics = dict(zip(run.inflation.names, run.inflation.table, strict=True))
        statistics["mean"], statistics["sd"] = mean_and_sd(run.ensemble)
        self._check_finite(statistics["mean"])
        extras = np.array([statistics[str(copy)] for copy in copies[members:]]).reshape(
            len(copies) - members, len(run.layout.variables)
        )
        for first, share in ((0, run.ensemble[:members]), (members, extras)):
            for rows, states in run.layout.whole_rows(share):
                for row, state in zip(first + rows, states, strict=True):
                    copy = copies[row]
                    write_member_file(
                        outputs,
                        self.files[stage][row],
                        run.model,
                        self.clamp(copy, state) if stage == "output" else state,
                        time,
                        fields=self._fields(stage),
                        description=f"{stage} {f'member {copy + 1}' if isinstance(copy, int) else copy}",
                        is_inflation=copy in run.inflation.names,
                        single_precision=self.single_precision,
                        redate=time != self._start_time,
                    )

    def _add_to_input(
        self, outputs: Outputs, path: Path, copies: list[Copy], _: Indices, values: Iterable[Matrix]
    ) -> None:
        """With one file for everything, DART's input stage is more variables in the input file."""
        model = self.run.model
        if path.resolve() in {file.resolve() for file in self.paths()}:
            return  # the output takes this file's place
        staged = outputs.stage(path, start_from=path if path.is_file() else None)
        if not path.is_file():
            copy_as_netcdf(path, staged)
        with write_dataset(staged, path, new=False) as dataset:
            leading = ("time",) if "time" in dataset.dimensions else ()
            for copy, rows in zip(copies, values, strict=True):
                for field in model.fields:
                    name = f"{field.name}_{copy}"
                    if name not in dataset.variables:
                        define_field(dataset, field, name, "f8", leading, copy in self.run.inflation.names)
                    last = -1 if "time" in dataset[name].dimensions else ...
                    dataset[name][last] = rows[0, model.slices[field.name]].reshape(field.shape)
