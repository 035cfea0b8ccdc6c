"""Running a sweep: check every run's settings, make each truth once, then hand out the runs."""

import logging
import pickle
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.inflation import inflation_problems
from dart_py.assim_tools.own_methods import Choice, as_settings
from dart_py.diagnostics import SPIN_UP
from dart_py.ensemble_manager.task_farm import HandOut, farm, has_ranks
from dart_py.experiments.experiment import Experiment, scenario_of
from dart_py.experiments.scenario import Scenario, Settings
from dart_py.experiments.sweeps.fingerprint import keys_of, set_up_of, truth_key
from dart_py.experiments.sweeps.measures import field_scores, method_estimates, observation_scores
from dart_py.experiments.sweeps.method_choices import as_stored, groups_of_choices, methods_of, with_labels
from dart_py.experiments.sweeps.plan import Run, Values, axes_of, runs_of
from dart_py.experiments.sweeps.results import SweepResult, describe
from dart_py.experiments.sweeps.store import open_store
from dart_py.experiments.sweeps.trial import Measure, Outcome, Trial, carry_out
from dart_py.namelist import Group
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.progress import with_bar
from dart_py.utilities.errors import DartError
from dart_py.work_directory.mistakes import all_mistakes_together

# Every cycle is scored, and nothing is kept for files.
SCORING = {
    "filter_nml": {"output_interval": 1, "num_output_obs_members": 0, "output_forward_op_errors": False},
    "perfect_model_obs_nml": {"output_interval": 1},
}

log = logging.getLogger("dart_py")


def sweep(
    experiment: Experiment,
    vary: Mapping[str, Values] | None = None,
    *,
    inflation: Choice = None,
    obs_update: Choice = None,
    analysis: Choice = None,
    seeds: int | Iterable[int] = 1,
    spin_up: float = SPIN_UP,
    measures: Sequence[Measure] = (),
    folder: str | PathLike[str] | None = None,
    restart: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> SweepResult:
    """Run the filter for every combination of the values in `vary`, and score each run.

    >>> result = sweep(Experiment("lorenz_96"), {"cutoff": [0.1, 0.2, 0.4], "inf_flavor(1)": [2, 5]}, seeds=3)
    >>> result.scores.prior_rmse.sel(cutoff=0.2)

    vary: entries with their values, or any name with {label: settings}. They are the filter's alone, so a change of
        &model_nml is a model error; "truth.model_nml.forcing" or "truth.error_variance" changes the truth too.
    inflation, obs_update, analysis: your own methods, for every run. `vary` may name their settings. To compare
        methods, vary these names themselves: {"inflation": [None, Mine(), Other()]}.
    seeds: how many, counting from the experiment's own, or which.
    spin_up: the cycles that are not scored: their share, or from 1 on their number.
    measures: more to measure; see dart_py.sweeps.measures.
    folder: where finished runs are kept, so that the same call resumes. `restart` discards them.
    workers: processes (default: one for each core). Under mpiexec every rank calls this, and the ranks are the workers.
    """
    scenario = scenario_of(experiment)
    methods = as_settings(inflation=inflation, obs_update=obs_update, analysis=analysis)
    return sweep_scenario(scenario, vary or {}, seeds, spin_up, measures, folder, restart, workers, progress, methods)


def sweep_scenario(
    scenario: Scenario,
    vary: Mapping[str, Values],
    seeds: int | Iterable[int],
    spin_up: float,
    measures: Sequence[Measure],
    folder: str | PathLike[str] | None,
    restart: bool,
    workers: int | None,
    progress: bool = True,
    methods: Settings | None = None,
) -> SweepResult:
    """Do what `sweep` does, for a scenario. `dart-py sweep` comes in here."""
    if not 0 <= spin_up < np.inf or (spin_up > 1 and spin_up % 1):
        raise DartError(f"spin_up is {spin_up}. Give a share of the cycles, from 0 to below 1, or a number of them.")
    if workers is not None and workers < 1:
        raise DartError(f"workers is {workers}. Give 1 or more.")
    vary, methods = with_labels(vary), dict(methods or {})
    groups = [*scenario.groups, *groups_of_choices(scenario.namelist, {"given": methods, "varied": vary})]
    axes, seeds = axes_of(vary, groups), _seeds(seeds, scenario)
    runs = [run._replace(settings=methods | run.settings) for run in runs_of(axes, seeds)]
    usual = [*([] if scenario.has_truth else [observation_scores]), field_scores, method_estimates]
    measures = [*usual, *(measure for measure in measures if measure not in usual)]
    job = _Job(scenario, runs, spin_up, measures, groups)
    if job.shares_files and has_ranks():
        raise DartError("with async = 2 the runs would overwrite each other's files. Run the sweep without MPI.")
    lead = partial(job.lead, None if folder is None else Path(folder), restart, progress)
    return SweepResult(axes, seeds, farm(lead, job.work, len(job.runs), 1 if job.shares_files else workers))


def _seeds(seeds: int | Iterable[int], scenario: Scenario) -> list[int]:
    chosen = list(seeds) if isinstance(seeds, Iterable) else [seeds]
    if not all(isinstance(seed, int | np.integer) and 0 <= seed < 2**31 for seed in chosen):
        raise DartError(f"seeds is {seeds!r}. Give their number, or a list of whole numbers from 0.")
    if not isinstance(seeds, Iterable):
        chosen = [scenario.seed + offset for offset in range(min(seeds, 2**20))]
    if not chosen or len(set(chosen)) < len(chosen):
        raise DartError(f"seeds is {seeds!r}. Give one or more, and none twice.")
    if len(chosen) > 1 and not scenario.has_truth:
        raise DartError("seeds change the observations' errors, but with no obs_seq.in those are given. Use one seed.")
    return [int(seed) for seed in chosen]


class _Task(NamedTuple):
    run: int
    truth_only: bool
    truth_file: Path | None  # through which the runs that have this truth share it


class _Job:
    """A sweep's runs. One process calls `lead`, and each worker calls `work` for the tasks that it is handed."""

    def __init__(
        self, scenario: Scenario, runs: list[Run], spin_up: float, measures: list[Measure], groups: list[type[Group]]
    ) -> None:
        self.groups = groups
        self.scenario, self.runs, self.spin_up, self.measures = scenario, runs, spin_up, measures
        self.truth_keys = [truth_key(run) for run in runs]
        self.most_members, self.shares_files = 0, False
        self._at_hand: dict[str, Scenario] = {}  # the last truth that this process used
        for run in {tuple(run.point.values()): run for run in runs}.values():
            if run.truth_settings and not scenario.has_truth:
                raise DartError("there is no truth to vary, since there is no obs_seq.in. Vary the filter's entries.")
            namelist, methods = methods_of(run, scenario.namelist)
            with all_mistakes_together(namelist, scenario.model_class, "filter"):
                namelist.check_overrides(groups)
                methods.for_run(namelist)
                for problem in inflation_problems(namelist):
                    raise problem
            self.most_members = max(self.most_members, namelist[FilterNml].ens_size)
            self.shares_files |= namelist[FilterNml].async_ != 0

    def lead(self, folder: Path | None, restart: bool, progress: bool, hand_out: HandOut) -> list[Outcome]:
        """Hand out the runs that are not stored yet, store each as it ends, and return all the outcomes in order."""
        with ExitStack() as stack:
            done: dict[int, Outcome] = {}
            if folder is None:
                scratch = Path(tempfile.mkdtemp(prefix="dart-py-"))
            else:
                keys = keys_of(as_stored(self.runs, self.scenario.namelist), self.scenario)
                set_up = set_up_of(self.scenario, self.spin_up, self.measures)
                store = stack.enter_context(open_store(folder, set_up, keys, restart))
                done = {run: outcome for run, key in enumerate(keys) if (outcome := store.load(key))}
                scratch = folder.resolve() / ".truths"  # here, ranks on other nodes can see it
                shutil.rmtree(scratch, ignore_errors=True)
                scratch.mkdir()
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            if done and progress:
                log.info("%d of the %d runs are in %s already.", len(done), len(self.runs), folder)
            tasks = self._share_truths([run for run in range(len(self.runs)) if run not in done], scratch, hand_out)
            finished = hand_out(tasks)
            shown = with_bar(finished, "sweep", "run", len(tasks)) if progress else finished
            for task, outcome in shown:
                done[task.run] = outcome
                if folder is not None:
                    store.save(keys[task.run], outcome)
                if progress and shown is finished:
                    log.info("[%d/%d] %s: %s", len(done), len(self.runs), self.runs[task.run], describe(outcome))
        return [done[run] for run in range(len(self.runs))]

    def _share_truths(self, runs: list[int], scratch: Path, hand_out: HandOut) -> list[_Task]:
        """Have the workers make the truths that several runs need. Returns the runs' tasks, grouped by truth."""
        users: dict[str, list[int]] = {}
        for run in runs:
            users.setdefault(self.truth_keys[run], []).append(run)
        files = {key: scratch / key for key in users if len(users[key]) > 1 and self.scenario.has_truth}
        for _ in hand_out([_Task(users[key][0], True, file) for key, file in files.items()]):
            pass
        return [_Task(run, False, files.get(key)) for key in users for run in users[key]]

    def work(self, task: _Task) -> Outcome | None:
        """Make one run, or only its truth if that is what the task asks for."""
        run = self.runs[task.run]
        try:
            scenario = self._with_truth(task)
            return None if task.truth_only else carry_out(partial(self._trial, scenario, run), self.measures)
        except DartError as error:
            raise DartError(f"{error.message} (In the run with {run}.)", error.file, error.line) from None

    def _trial(self, scenario: Scenario, run: Run) -> Trial:
        prepared = scenario.prepare(run.settings | SCORING, run.variance_factor, self.groups)
        return Trial(prepared, scenario.truth, scenario.truth_model, self.spin_up)

    def _with_truth(self, task: _Task) -> Scenario:
        run, key, file = self.runs[task.run], self.truth_keys[task.run], task.truth_file
        if key in self._at_hand:
            return self._at_hand[key]
        self._at_hand.clear()
        scenario = self.scenario.variant(run.truth_settings, run.observing, run.seed)
        climate = scenario.climate
        if file is not None and file.is_file():
            with file.open("rb") as stream:
                scenario.truth, states = pickle.load(stream)
            if climate is not None:
                climate.states = states
        else:
            every_cycle = scenario.truth_model.namelist.with_values(SCORING)
            scenario.truth = scenario.make_truth(scenario.model_class(every_cycle))
            if climate is not None:
                climate.members(self.most_members)
            if task.truth_only and file is not None and file.parent.is_dir():
                with file.open("wb") as stream:
                    pickle.dump((scenario.truth, climate and climate.states), stream, pickle.HIGHEST_PROTOCOL)
        self._at_hand[key] = scenario
        return scenario
