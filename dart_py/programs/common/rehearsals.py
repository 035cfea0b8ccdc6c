"""Rehearsals: short runs whose only purpose is to call, and so to compile, the kernels that a real run will call.

A kernel is compiled for the types of its arguments, which only running the code around it can tell. Rehearsals are
independent, so several processes can make them at once, and the cache lets only one compile each kernel.
"""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.experiments.creation import create_work_directory
from dart_py.experiments.starting_points import StartingPoint, starting_points
from dart_py.filter import Filter
from dart_py.location import Locations
from dart_py.model import Model
from dart_py.model.loading import built_in_models
from dart_py.namelist import Namelist
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_def.networks import network
from dart_py.obs_def.windows import Windows
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.perfect_model_obs import TruthRun, truth_namelist
from dart_py.state_io.file_names import input_files
from dart_py.state_io.recorders import BatchRecorder
from dart_py.work_directory.inputs import check_input_files, read_ensemble, start_time
from dart_py.work_directory.mistakes import all_mistakes_together
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.run_filter import check_filter_settings, run_filter
from dart_py.work_directory.run_truth import prepare_truth, run_truth

Rehearsal = Callable[[], object]

CYCLES = 2
OBSERVATIONS = 600  # more than two of the observation pass's blocks
LARGE_ENSEMBLE, FEW_MEMBERS = 10**7, 4  # beyond so many values, each group is cut to so many members

# With every observation an outlier, a run skips the observation pass and goes straight on to the state pass. These two
# take longest to compile, and so a second process can compile the one while the first is at the other.
ALL_OUTLIERS = {"quality_control_nml.outlier_threshold": 1e-30}


def of_folder(namelist: Namelist, model_name: str | None) -> list[Rehearsal]:
    """Return the rehearsals of a work directory."""
    variants = namelist, namelist.with_values(ALL_OUTLIERS)
    return [*(partial(rehearse_folder, each, model_name, Ranks()) for each in variants), _observation_files]


def of_model(name: str) -> list[Rehearsal]:
    """Return the rehearsals of the folder that `dart-py init` makes for a model."""
    return [partial(_example, name), partial(_example, name, ALL_OUTLIERS), _observation_files]


def of_lessons() -> list[Rehearsal]:
    """Return the rehearsals of the tutorial's lessons and apps."""
    others = [partial(_example, name) for name in ("lorenz_96_tracer_advection", "lorenz_63")]
    return [*of_model("lorenz_96"), *others, _inflation_in_memory, _apps]


def of_everything() -> list[Rehearsal]:
    """Return the rehearsals of the lessons, the built-in models, the methods of namelists/, and sweeps."""
    starts = map(StartingPoint, starting_points())
    methods = [start for start in starts if start.model_name.startswith("lorenz") and not start.first_command]
    return [
        *of_lessons(),
        *(partial(_example, name) for name in built_in_models()),
        *(partial(_example, start.model_name, start=start) for start in methods),
        partial(_example, "lorenz_96", {"assim_tools_nml.sampling_error_correction": True}),
        partial(_example, "lorenz_96", {"obs_sequence_nml.write_binary_obs_sequence": True}),
        _sweep,
    ]


@contextmanager
def _backstage() -> Iterator[Path]:
    """Give a scratch folder, and silence what a run would tell its user."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory(prefix="dart-py-") as scratch, redirect_stdout(StringIO()):
            yield Path(scratch)
    finally:
        logging.disable(before)


# A user's folder


def rehearse_folder(namelist: Namelist, model_name: str | None, ranks: Ranks) -> None:
    """Make the first cycles of a work directory in memory, with a sample of its observations. Every rank calls this."""
    with _backstage() as scratch, all_mistakes_together(namelist, model_name, "filter"):
        model, entries = open_model(namelist, model_name, quietly=True), namelist[FilterNml]
        check_filter_settings(model)
        check_input_files(model)
        if entries.ens_size * model.size > LARGE_ENSEMBLE and not entries.single_file_in:
            few = min(entries.ens_size, FEW_MEMBERS * entries.num_groups)
            model = type(model)(namelist.with_values({"filter_nml.ens_size": few}))
        time = start_time(entries, model, input_files(model)[0])
        run = Filter(model, *_filter_start(model, time, ranks))
        read_ensemble(run)
        recorder = BatchRecorder(run.ensemble, run.inflation.table, run.inflation.names, ["mean"], run.layout, None)
        run.recorders["analysis"].append(recorder)
        run.run()
        recorder.flush()
        final = run.observer.final_sequence()
        if ranks.is_first:
            write_obs_seq(scratch / "obs_seq.final", final, namelist[ObsSequenceNml].write_binary_obs_sequence)
            read_obs_seq(scratch / "obs_seq.final")


def _filter_start(model: Model, time: int, ranks: Ranks) -> tuple[ObsSequence, Layout, int]:
    """Return the observations, made by a truth if the folder is a twin experiment, the layout, and the first time."""
    namelist, entries = model.namelist, model.namelist[FilterNml]
    observed = namelist.folder / entries.obs_sequence_in_name
    definitions = namelist.folder / namelist[PerfectModelObsNml].obs_seq_in_file_name
    if definitions.is_file() and not observed.is_file():
        whole = prepare_truth(type(model)(truth_namelist(namelist)))
        sample, start = _sample(whole.schedule.sequence, whole.model, whole.entries, whole.time)
        sequence = TruthRun(whole.model, sample, whole.state[0], start).run()
    else:
        sequence = read_obs_seq(observed)
    sequence, time = _sample(sequence, model, entries, time)
    return sequence, Layout(ranks, model.locations), time


def _sample(sequence: ObsSequence, model: Model, entries: CyclingEntries, time: int) -> tuple[ObsSequence, int]:
    """Return some observations of the first windows, among them one of each kind, and the time at which to start.

    A rehearsal never starts an external model, so with one it begins and ends at the first window.
    """
    sequence = sequence.between(*entries.obs_time_range)
    rows = sequence.numbered(sequence.time_order())
    windows, advances = Windows(sequence.times[rows], time, model.time_step), model.has_dynamics and not entries.async_
    rows = rows[: windows.edges[min(CYCLES if advances else 1, len(windows))]]
    kinds = np.maximum(sequence.types[rows], 0) * 16
    if (places := sequence.locations[rows]).kind != "loc1d":
        kinds = kinds + places.which_vertical
    evenly = np.arange(0, len(rows), max(len(rows) // OBSERVATIONS, 1))
    chosen = np.union1d(evenly, np.unique(kinds, return_index=True)[1])
    return sequence.take(rows[chosen]), time if advances else windows.first_time


# Our own examples


def _observation_files() -> None:
    with _backstage() as scratch:
        write_obs_seq(scratch / "obs_seq", network(Locations.on_circle([0.5]), "RAW_STATE_VARIABLE", 1.0))
        read_obs_seq(scratch / "obs_seq")


def _example(model: str, settings: dict[str, Any] | None = None, start: StartingPoint | None = None) -> None:
    """Do what `dart-py init` and `dart-py run` would, for a few cycles."""
    with _backstage() as scratch:
        create_work_directory(model, scratch, lambda namelist: namelist.with_values(settings or {}), CYCLES, start)
        namelist = Namelist.read(scratch / "input.nml")
        if (scratch / namelist[PerfectModelObsNml].obs_seq_in_file_name).is_file():
            run_truth(namelist, None)
        run_filter(namelist, None, Ranks())


def _inflation_in_memory() -> None:
    from dart_py.adaptive_inflate.library import write_library
    from dart_py.experiments.experiment import Experiment, scenario_of

    with _backstage() as scratch:
        experiment = Experiment("lorenz_96", cycles=CYCLES)
        model = scenario_of(experiment).truth_model
        write_library(scratch / "library.nc", model, np.eye(model.size))
        relaxation = {"relaxation_nml": {"adaptive_rtps": True, "rtpp_weight": 0.5}}
        additive = {"additive_inflation_nml": {"library_file": str(scratch / "library.nc"), "scale": 0.1}}
        experiment.run({"filter_nml.inf_flavor": (3, 4), **relaxation, **additive})
        for flavors in ((2, 2), (5, 5)):
            experiment.run({"filter_nml.inf_flavor": flavors})


def _apps() -> None:
    from dart_py.tutorial import one_step
    from dart_py.tutorial.apps import updates

    members = np.linspace(1.0, 2.0, 10).reshape(5, 2) ** 2
    for flavor in (2, 3, 5):
        one_step.update_inflation(1.0, 0.6, 1.0, 1.0, 1.0, flavor=flavor)
    for filter_name in updates.FILTERS:
        for distribution in (None, *updates.DISTRIBUTIONS):
            updates.observe_first(members, 2.0, 1.0, filter_name, distribution=distribution)
    for distribution in updates.DISTRIBUTIONS:
        updates.to_probit(members, [updates.inflate(members, 1.1, distribution)], [distribution] * 2)


def _sweep() -> None:
    from dart_py.experiments.experiment import Experiment, scenario_of
    from dart_py.experiments.sweeps import measures, trial

    scenario = scenario_of(Experiment("lorenz_96", cycles=CYCLES))
    wanted = [measures.field_scores, measures.rank_histograms, measures.time_mean_maps]
    trial.carry_out(lambda: trial.Trial(scenario.prepare({}), scenario.truth, scenario.truth_model, 0), wanted)
