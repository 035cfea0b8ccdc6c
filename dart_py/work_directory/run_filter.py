"""Running filter in a work directory: reading its files, cycling, and writing its outputs all together."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate.inflation import inflation_problems
from dart_py.adaptive_inflate.settings import InflationNml
from dart_py.assim_tools.settings import AssimToolsNml, CovCutoffNml
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.node_memory import once_on_each_machine
from dart_py.ensemble_manager.outputs import Outputs, check_writable, real_path, remove_stale_partials
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.model.forecast import BlowUp
from dart_py.namelist import Namelist
from dart_py.namelist.groups.checkpoint import CheckpointNml
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml, ObsSequenceNml, QualityControlNml
from dart_py.namelist.groups.old_files import old_files
from dart_py.namelist.groups.system import EnsembleManagerNml
from dart_py.obs_def.divided_observer import DividedObserver
from dart_py.obs_def.quality_control import MEANINGS
from dart_py.obs_sequence.divided_writer import write_in_pages
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.state_io.file_names import check_distinct, input_files
from dart_py.utilities.compiled import thread_count
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError
from dart_py.utilities.locks import LockFile
from dart_py.work_directory.checkpoint import Checkpoint, remove_checkpoint
from dart_py.work_directory.checkpointing import Checkpointing
from dart_py.work_directory.early_writing import EarlyWriting
from dart_py.work_directory.inputs import check_input_files, read_ensemble, start_time
from dart_py.work_directory.memory_checks import check_memory, check_window_memory
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.old_files import OldStageFiles, give_old_title
from dart_py.work_directory.receipt import Receipt
from dart_py.work_directory.recovery import blown_up_name, keep_blown_up, sole_run
from dart_py.work_directory.resuming import can_resume, has_ended, resume_from
from dart_py.work_directory.run_log import RunLog
from dart_py.work_directory.stage_files import StageFiles
from dart_py.work_directory.stopping import Signals, command

FILTER_GROUPS = (
    FilterNml,
    AssimToolsNml,
    CovCutoffNml,
    ObsKindNml,
    QualityControlNml,
    EnsembleManagerNml,
    CheckpointNml,
    ObsSequenceNml,
)

log = logging.getLogger("dart_py")


def check_filter_settings(model: Model) -> None:
    """Raise now whatever is wrong in the groups that every filter reads."""
    for group in FILTER_GROUPS:
        model.namelist[group]
    for problem in inflation_problems(model.namelist):
        raise problem


def prepare_filter(model: Model, ranks: Ranks) -> Filter:
    """Return a filter that is ready to run, made from the folder's files. Nothing is written."""
    check_filter_settings(model)
    namelist, entries = model.namelist, model.namelist[FilterNml]
    check_input_files(model)
    time = start_time(entries, model, input_files(model)[0])
    sequence = once_on_each_machine(ranks, lambda: read_obs_seq(namelist.folder / entries.obs_sequence_in_name))
    check_memory(model, sequence, ranks)
    run = Filter(model, sequence, Layout(ranks, model.locations), time)
    check_window_memory(run)
    read_ensemble(run)
    return run


def stage_files_of(run: Filter) -> StageFiles:
    """Return the writer of the run's state files, in the formats of the release that its namelist is for."""
    return OldStageFiles(run) if old_files(run.model.namelist).old_filter_files else StageFiles(run)


def run_filter(
    namelist: Namelist,
    model_name: str | None,
    ranks: Ranks,
    resume: bool = False,
    watch: Callable[[Filter], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Run filter in the namelist's folder. Every rank calls this. If it raises, earlier outputs are as they were.

    The cycles run inside `with watch(filter)`, which is how a live plot sees them.
    """
    entries, folder, receipt = namelist[FilterNml], namelist.folder, Receipt(namelist)
    with (
        Signals() as signals,
        sole_run(folder, "filter") if ranks.is_first else nullcontext() as lock,
        RunLog(namelist, "filter", entries.silence, ranks.is_first) as run_log,
    ):
        if ranks.from_first(lambda: has_ended(namelist, resume, receipt)):
            return
        namelist.log_release()
        check_writable(final_path := folder / entries.obs_sequence_out_name)
        run = prepare_filter(open_model(namelist, model_name), ranks)
        stage_files = stage_files_of(run)
        check_distinct(paths := [final_path, *stage_files.paths(), *run.paths()])
        resume = ranks.from_first(lambda: can_resume(namelist, resume))
        saves = namelist[CheckpointNml].write_checkpoints and len(run.windows) > 1
        checkpoint = Checkpoint(run) if saves or resume else None
        if checkpoint and resume:
            checkpoint.load()
        ranks.barrier()  # every rank has found its part of the input good
        ranks.from_first(lambda: remove_stale_partials([folder, *(real_path(path).parent for path in paths)]))
        run_log.begin()
        _log_plan(run)

        inputs = [folder / entries.obs_sequence_in_name, *input_files(run.model)]
        inputs += [folder / name for name in old_files(namelist).inf_in_file_name]
        inputs.append(folder / namelist[InflationNml].series_in_name)
        with Outputs(folder, "filter", ranks, inputs) as outputs, EarlyWriting(run) as early:
            stage_files.attach(outputs)
            if checkpoint and resume:
                resume_from(run, checkpoint, stage_files)
            if checkpoint and saves:
                run.recorders["cycle"].append(Checkpointing(run, checkpoint, stage_files, signals))
                signals.deferred = True
            early.attach(stage_files, final_path)
            try:
                with watch(run):
                    run.run(progress=ranks.is_first)
                stage_files.finish()
            except BlowUp as error:
                error.message += _keep_diagnostics(run, stage_files)
                raise
            _write_results(run, outputs, early)
            updated = outputs.replaced_inputs()
            ranks.from_first(lambda: _prepare_commit(outputs, updated, receipt, lock))
            signals.ignored = True  # all that is left is to name the files
        command.has_updated_members = bool(updated)
        if ranks.is_first:
            with suppress(OSError):
                remove_checkpoint(folder)
            receipt.sign()
        counts = np.bincount(run.observer.observed["qc"])
        for qc in np.flatnonzero(counts):
            log.info("QC %d: %d observations, %s.", qc, counts[qc], MEANINGS[qc])


def _prepare_commit(outputs: Outputs, updated: list[Path], receipt: Receipt, lock: LockFile | None) -> None:
    """Make sure that the analysis which is about to replace the `updated` inputs will be the only one."""
    if lock is not None and lock.is_lost():
        raise DartError("another filter took over this folder while this one was suspended, so nothing was written.")
    if updated:
        receipt.stage(outputs, updated)


def _write_results(run: Filter, outputs: Outputs, early: EarlyWriting) -> None:
    """Stage the outputs that are not states: obs_seq.final, and the files of the inflation and the analysis."""
    namelist = run.model.namelist
    run.inflation.write_files(outputs)
    run.analysis.write_files(outputs)
    observer, binary = run.observer, namelist[ObsSequenceNml].write_binary_obs_sequence
    path = outputs.stage(namelist.folder / run.entries.obs_sequence_out_name) if run.layout.ranks.is_first else None
    if isinstance(observer, DividedObserver):
        write_in_pages(path, observer.sequence_with(observer.copies), observer.pages, binary)
    elif path is not None and not early.finish_final(path):
        write_obs_seq(path, observer.final_sequence(), binary)
    if path is not None:
        if old_files(namelist).old_filter_files:
            give_old_title(path)
        if run.entries.output_forward_op_errors:
            _write_failures(run, outputs)


def _keep_diagnostics(run: Filter, stage_files: StageFiles) -> str:
    """Save the cycles before a blow-up, and return a sentence that says where. Every rank calls this."""
    stage_files.flush()
    namelist, done = run.model.namelist, run.observer.schedule.rows[: run.windows.edges[run.cycles_done]]
    final = run.observer.final_sequence()

    def keep() -> str:
        if not len(done):
            return ""
        kept = [keep_blown_up(history.path, history.known_as) for history in stage_files.histories.values()]
        kept.append(blown_up_name(namelist.folder / run.entries.obs_sequence_out_name))
        with Outputs() as outputs:
            binary = namelist[ObsSequenceNml].write_binary_obs_sequence
            write_obs_seq(outputs.stage(kept[-1]), final.take(done), binary)
            for path in run.inflation.paths():
                kept.append(blown_up_name(path))
                run.inflation.write_estimates(outputs, kept[-1])
        return f" The diagnostics up to cycle {run.cycles_done} are in {', '.join(path.name for path in kept)}."

    return run.layout.ranks.from_first(keep)


def _log_plan(run: Filter) -> None:
    """Log the size of the problem, and of the job."""
    first, last = (describe(time, run.model.calendar) for time in (run.windows.first_time, run.windows.end_time))
    spans = {0: f"no analysis of the state at {first}", 1: f"one analysis at {first}"}
    span = spans.get(len(run.windows), f"{len(run.windows)} cycles from {first} to {last}")
    log.info(
        "%d members of %d variables; %d observations in %s.",
        len(run.ensemble),
        run.model.size,
        len(run.observer.observed),
        span,
    )
    log.info("Ranks: %d. Threads for each: %d.", run.layout.ranks.size, thread_count())


def _write_failures(run: Filter, outputs: Outputs) -> None:
    """Write a line for each failure: the member, the observation's place in its window, its key, and a status."""
    for side, is_prior in (("prior", True), ("post", False))[: 1 + run.entries.compute_posterior]:
        lines = (f"{member:12d}{place:12d}{key:12d}{1:12d}\n" for member, place, key in run.observer.failures[is_prior])
        outputs.stage(run.model.namelist.folder / f"{side}_forward_ope_errors000000").write_text("".join(lines))
