"""filter in a work directory: files in, the cycle, files out."""

import logging

import numpy as np

from dart_py.compiled import thread_count
from dart_py.dart_time import describe
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.assim_tools import AssimToolsNml, CovCutoffNml
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml, ObsSequenceNml, QualityControlNml
from dart_py.namelist.groups.system import EnsembleManagerNml
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.quality_control import MEANINGS
from dart_py.outputs import Outputs, check_writable
from dart_py.work_directory.file_names import check_distinct
from dart_py.work_directory.inputs import input_files, read_ensemble, start_time
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.run_log import RunLog
from dart_py.work_directory.stage_files import StageFiles

log = logging.getLogger("dart_py")


def check_filter_settings(model: Model) -> None:
    """Raise now whatever is wrong in the groups that every filter reads."""
    for group in (FilterNml, AssimToolsNml, CovCutoffNml, ObsKindNml, QualityControlNml, EnsembleManagerNml):
        model.namelist[group]


def prepare_filter(model: Model, ranks: Ranks) -> Filter:
    """A filter that is ready to run, from the folder's files. Nothing is written."""
    check_filter_settings(model)
    namelist, entries = model.namelist, model.namelist[FilterNml]
    time = start_time(entries, model, input_files(model)[0])
    sequence = read_obs_seq(namelist.folder / entries.obs_sequence_in_name)
    run = Filter(model, sequence, Layout(ranks, model.locations), time)
    read_ensemble(run)
    return run


def run_filter(namelist: Namelist, model_name: str | None, ranks: Ranks) -> None:
    entries = namelist[FilterNml]
    with RunLog(namelist, "filter", entries.silence, ranks.is_first) as run_log:
        binary = namelist[ObsSequenceNml].write_binary_obs_sequence
        final_path = namelist.folder / entries.obs_sequence_out_name
        check_writable(final_path)
        run = prepare_filter(open_model(namelist, model_name), ranks)
        stage_files = StageFiles(run)
        check_distinct([final_path, *stage_files.paths()])
        ranks.barrier()  # every rank has found its part of the input good
        run_log.begin()
        _log_plan(run)

        with Outputs() as outputs:
            stage_files.attach(outputs)
            run.run(progress=ranks.is_first)
            stage_files.finish()
            run.inflation.write_files(outputs)
            run.analysis.write_files(outputs)
            if ranks.is_first:
                write_obs_seq(outputs.stage(final_path), run.observer.final_sequence(), binary)
                if entries.output_forward_op_errors:
                    _write_failures(run, outputs)
            ranks.barrier()  # no file takes its name until all are written
        ranks.barrier()
        counts = np.bincount(run.observer.observed["qc"])
        for qc in np.flatnonzero(counts):
            log.info("QC %d: %d observations, %s.", qc, counts[qc], MEANINGS[qc])


def _log_plan(run: Filter) -> None:
    first, last = (describe(int(time), run.model.calendar) for time in run.windows.times[[0, -1]])
    span = f"{len(run.windows)} cycles from {first} to {last}" if len(run.windows) > 1 else f"one analysis at {first}"
    log.info(
        "%d members of %d variables; %d observations in %s.",
        len(run.ensemble),
        run.model.size,
        len(run.observer.observed),
        span,
    )
    log.info("Ranks: %d. Threads for each: %d.", run.layout.ranks.size, thread_count())


def _write_failures(run: Filter, outputs: Outputs) -> None:
    """A line for each failure: the member, the observation's place in its window, its key, and a status."""
    for side, is_prior in (("prior", True), ("post", False))[: 1 + run.entries.compute_posterior]:
        lines = (f"{member:12d}{place:12d}{key:12d}{1:12d}\n" for member, place, key in run.observer.failures[is_prior])
        outputs.stage(run.model.namelist.folder / f"{side}_forward_ope_errors000000").write_text("".join(lines))
