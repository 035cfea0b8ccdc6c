"""perfect_model_obs in a work directory: files in, the truth, files out."""

import logging

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs, check_writable, real_path, remove_stale_partials
from dart_py.model import Model
from dart_py.model.forecast import BlowUp
from dart_py.namelist import Namelist
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import StateVectorIoNml
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.perfect_model_obs import NOT_USED, TruthRun, truth_namelist
from dart_py.state_io import old_diagnostics
from dart_py.state_io.any_format import read_state
from dart_py.state_io.file_names import check_distinct, state_files, true_state_file
from dart_py.state_io.member_files import check_member_file, write_member_file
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


def prepare_truth(model: Model, seed: int = 0) -> TruthRun:
    """A truth that is ready to run, from the folder's files. Nothing is written."""
    namelist, entries = model.namelist, model.namelist[PerfectModelObsNml]
    sequence = read_obs_seq(namelist.folder / entries.obs_seq_in_file_name)
    if entries.read_input_state_from_file:
        (file,) = state_files(namelist, PerfectModelObsNml, "input", 1)
        return TruthRun(model, sequence, read_state(file, model), start_time(entries, model, file), seed)
    if entries.init_time:
        log.warning("as in DART, a cold start is at time 0 whatever init_time_days and init_time_seconds say.")
    return TruthRun(model, sequence, model.initial_state(), 0, seed)


def run_truth(namelist: Namelist, model_name: str | None) -> None:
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
        run, obs_path = prepare_truth(model), folder / entries.obs_seq_out_file_name
        last_state = (
            state_files(namelist, PerfectModelObsNml, "output", 1) if entries.write_output_state_to_file else []
        )
        paths = [obs_path, *last_state, *[true_state] * entries.single_file_out]
        check_distinct(paths)
        for path in paths:
            check_writable(path)
        if last_state and old.old_truth_files:
            vector_order(model)
        elif last_state and not entries.single_file_out:
            check_member_file(last_state[0], list(model.fields))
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
            for path in last_state:
                if old.old_truth_files:
                    write_restart(outputs.stage(path), model, run.time, run.state, old.write_binary_restart_files)
                elif entries.single_file_out:
                    write_members(outputs.stage(path), path, model, run.state, run.time)
                else:
                    moved = run.time != first_time
                    write_member_file(
                        outputs, path, model, run.state[0], run.time, single_precision=single_precision, redate=moved
                    )
            failed = np.flatnonzero((observed.qc[:, 0] > NOT_USED) & (observed.copies[:, 1] == MISSING))
            if entries.output_forward_op_errors:
                outputs.stage(folder / "forward_op_errors0").write_text(
                    "".join(f"{row + 1:12d}{observed.qc[row, 0] - NOT_USED:12.0f}\n" for row in failed)
                )
            signals.deferred = True  # all that is left is to name the files
        if len(failed):
            log.info("The forward operator failed for %d observations; their QC is above %d.", len(failed), NOT_USED)
