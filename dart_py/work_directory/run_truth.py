"""perfect_model_obs in a work directory: files in, the truth, files out."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs, check_writable, real_path, remove_stale_partials
from dart_py.model import Field, Model
from dart_py.model.forecast import BlowUp
from dart_py.namelist import Namelist
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.perfect_model_obs import NOT_USED, TruthRun, truth_namelist
from dart_py.state_io import old_diagnostics
from dart_py.state_io.any_format import check_members, read_members
from dart_py.state_io.file_names import check_distinct, files_of_one_state, true_state_file
from dart_py.state_io.member_files import check_member_files, write_member_file
from dart_py.state_io.reading import by_domain, check_times
from dart_py.state_io.recorders import BatchRecorder
from dart_py.state_io.single_file import SingleFile, write_members
from dart_py.state_io.text_restarts import vector_order, write_restart
from dart_py.utilities.arrays import MISSING
from dart_py.work_directory.inputs import start_time
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.old_files import give_old_title, record_old_truth
from dart_py.work_directory.recovery import finish_interrupted, keep_blown_up, sole_run
from dart_py.work_directory.run_log import RunLog
from dart_py.work_directory.stopping import Signals
from dart_py.work_directory.truth_stamp import STAMP, stamp_of

PROGRAM = "perfect_model_obs"

log = logging.getLogger("dart_py")


def truth_files(model: Model, side: str) -> list[Path]:
    """Return the "input" or "output" files of the truth: one for each domain, or a single file for them all."""
    entries = model.namelist[PerfectModelObsNml]
    is_single = entries.single_file_in if side == "input" else entries.single_file_out
    return files_of_one_state(model, PerfectModelObsNml, f"{side}_state_files", is_single)


def _fields_needed(run: TruthRun) -> Collection[str] | None:
    """Return the keys of the fields that the truth needs if nobody records it, or None for all."""
    entries, sequence = run.entries, run.schedule.sequence
    if entries.write_output_state_to_file or entries.single_file_out or run.schedule.windows.end_time != run.time:
        return None
    types = np.unique(sequence.types[run.schedule.rows]).tolist()
    if min(types, default=0) < 0:  # an identity observation may be of any variable
        return None
    return run.model.fields_to_observe({sequence.type_names[number].upper() for number in types})


def _fields_to_write(files: list[Path], model: Model) -> list[Field]:
    """Leave the NO_COPY_BACK fields of an existing file alone. A new file gets them, so a run can start from it."""
    return [
        field for path, _, fields in by_domain(files, model) for field in fields if field.update or not path.is_file()
    ]


def prepare_truth(model: Model, seed: int = 0, only_to_observe: bool = False) -> TruthRun:
    """Return a truth that is ready to run, from the folder's files. Nothing is written.

    With `only_to_observe`, fields that the run has no use for are not read, and are NaN in its state.
    """
    namelist, entries = model.namelist, model.namelist[PerfectModelObsNml]
    sequence = read_obs_seq(namelist.folder / entries.obs_seq_in_file_name)
    if entries.read_input_state_from_file:
        files = truth_files(model, "input")
        check_members(files, model, 1)
        check_times(files, model, files[0])
        run = TruthRun(model, sequence, np.broadcast_to(np.nan, model.size), start_time(entries, model, files[0]), seed)
        read_members(files, model, np.arange(1), run.state, 1, _fields_needed(run) if only_to_observe else None)
        return run
    if entries.init_time:
        log.warning("as in DART, a cold start is at time 0 whatever init_time_days and init_time_seconds say.")
    return TruthRun(model, sequence, model.initial_state(), 0, seed)


def run_truth(namelist: Namelist, model_name: str | None) -> None:
    """Run perfect_model_obs in the namelist's folder, and write its observations and states."""
    namelist = truth_namelist(namelist)
    entries, folder = namelist[PerfectModelObsNml], namelist.folder
    with Signals() as signals, sole_run(folder, PROGRAM), RunLog(namelist, PROGRAM, entries.silence) as run_log:
        finish_interrupted(folder, PROGRAM)
        namelist.log_release()
        model, old, true_state = open_model(namelist, model_name), old_files(namelist), true_state_file(namelist)
        binary, single_precision = (
            namelist[ObsSequenceNml].write_binary_obs_sequence,
            namelist[StateVectorIoNml].single_precision_output,
        )
        run, obs_path = prepare_truth(model, only_to_observe=True), folder / entries.obs_seq_out_file_name
        last_state = truth_files(model, "output") if entries.write_output_state_to_file else []
        paths = [obs_path, *last_state, *[true_state] * entries.single_file_out]
        check_distinct(paths)
        for path in paths:
            check_writable(path)
        if last_state and old.old_truth_files:
            vector_order(model)
        elif last_state and not entries.single_file_out:
            check_member_files(last_state, model, _fields_to_write(last_state, model))
        remove_stale_partials([folder, *(real_path(path).parent for path in paths)])
        run_log.begin()
        log.info(
            "%d variables; %d observations in %d windows.",
            model.size,
            len(run.schedule.rows),
            len(run.schedule.windows),
        )

        inputs = [folder / name for name in (entries.obs_seq_in_file_name, *entries.input_state_files)]
        with Outputs(folder, PROGRAM, inputs=inputs) as outputs:
            first_time, history = run.time, None
            if entries.single_file_out:
                kind = old_diagnostics.OldDiagnostics if old.old_truth_files else SingleFile
                file = kind(outputs.stage(true_state), true_state, model, [0], {STAMP: stamp_of(model)})
                history = BatchRecorder(run.state, np.empty((0, model.size)), [], [0], run.layout, file.append)
                run.recorders.append(record_old_truth(run, history) if old.old_truth_files else history)
            try:
                observed = run.run(progress=True)
            except BlowUp as error:
                if history is not None:
                    history.flush()
                    if file.records:
                        error.message += f" The truth so far is in {keep_blown_up(file.path, file.known_as).name}."
                raise
            if history is not None:
                history.flush()
            write_obs_seq(staged := outputs.stage(obs_path), observed, binary)
            if old.old_truth_files:
                give_old_title(staged)
            for path in last_state[:1]:
                if old.old_truth_files:
                    write_restart(outputs.stage(path), model, run.time, run.state, old.write_binary_restart_files)
                elif entries.single_file_out:
                    write_members(outputs.stage(path), path, model, run.state, run.time)
                else:
                    moved = run.time != first_time
                    write_member_file(
                        outputs,
                        last_state,
                        model,
                        run.state[0],
                        run.time,
                        fields=_fields_to_write(last_state, model),
                        single_precision=single_precision,
                        redate=moved,
                    )
            failed = np.flatnonzero((observed.qc[:, 0] > NOT_USED) & (observed.copies[:, 1] == MISSING))
            if entries.output_forward_op_errors:
                outputs.stage(folder / "forward_op_errors0").write_text(
                    "".join(f"{row + 1:12d}{observed.qc[row, 0] - NOT_USED:12.0f}\n" for row in failed)
                )
            signals.deferred = True  # all that is left is to name the files
        if len(failed):
            log.info("The forward operator failed for %d observations; their QC is above %d.", len(failed), NOT_USED)
