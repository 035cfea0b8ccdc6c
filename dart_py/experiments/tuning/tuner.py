"""Tuning a work directory: search on its earlier cycles, and check the winner on the later ones."""

import logging
import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dart_py.assim_tools.settings import AssimToolsNml, LetkfNml
from dart_py.diagnostics import SPIN_UP
from dart_py.ensemble_manager.task_farm import HandOut, farm, has_ranks, worker_count
from dart_py.experiments.scenario import Scenario
from dart_py.experiments.sweeps.measures import observation_scores
from dart_py.experiments.sweeps.running import SCORING
from dart_py.experiments.sweeps.trial import Outcome, Trial, carry_out
from dart_py.experiments.tuning.scoring import Comparison, compare, coverage, innovation_sums, misfit
from dart_py.experiments.tuning.search import Search, import_optuna
from dart_py.experiments.tuning.space import METHODS, Candidate, Entries, cutoff_range
from dart_py.filter import Filter
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.quality_control import EVALUATED
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

RUNS = 136  # the budget, if none is given
ROUNDS = 16  # a budget of runs is spent in about this many rounds, whatever the number of workers
IDLE_ROUNDS = 5  # the search ends after this many in a row that propose nothing new
LEADERS = 3  # the finalists are this many of the best candidates, and each method's best
STRAINED_SHARE = 0.8  # of the members, with which the finalists run again
FRAGILE = 1.05  # a finalist is passed over if its misfit then exceeds the least by this factor
CHECKED_SHARE = 1 / 3  # of the cycles, at the end, which the search never runs
LEAST_CYCLES = 30  # which leaves the check one cycle for each batch of its interval
NO_FILES = {"assim_tools_nml.output_localization_diagnostics": False}

log = logging.getLogger("dart_py")


@dataclass
class Tuning:
    """What a tuning found. Scores are mean square innovations, in units of the observations' error variances."""

    scores: dict[Candidate, float]  # over the cycles that were searched
    own_score: float  # of the folder's own settings, over the same
    winner: Candidate
    passed_over: list[Candidate]  # which scored better, but failed with fewer members
    check: Comparison  # over the cycles that were checked
    trouble: str  # why the winner diverged or blew up in the check, if it did
    searched: slice
    checked: slice
    cutoffs: tuple[float, float]  # the least and the greatest that could be tried
    cycles_run: int  # by all the runs together

    @property
    def is_better(self) -> bool:
        """Whether the check shows, beyond its interval, that the winner beats the folder's own settings."""
        check = self.check
        return math.isfinite(check.winner) and (math.isinf(check.own) or check.gain > check.half_width)


def tune(
    scenario: Scenario,
    *,
    runs: int | None = None,
    seconds: float | None = None,
    methods: Sequence[str] = (),
    cutoffs: tuple[float, float] | None = None,
    spin_up: float = SPIN_UP,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Tuning:
    """Search for the inflation and cutoff whose prior fits the observations best. Under MPI every rank calls this.

    runs, seconds: the search ends when either is spent. methods: keys of `METHODS`; by default all that the folder's
    filter allows. cutoffs: the least and the greatest to try. spin_up: the share, or from 1 on the number, of the first
    cycles that are not scored.
    """
    end = time.time() + (seconds or math.inf)
    import_optuna()
    job = _Job(scenario, methods, cutoffs, spin_up)
    if job.shares_files and has_ranks():
        raise DartError("with async = 2 the runs would overwrite each other's files. Tune without MPI.")
    if runs is not None and runs < len(job.methods):
        raise DartError(f"{runs} runs cannot try {len(job.methods)} methods. Allow more runs, or choose a --method.")
    workers = 1 if job.shares_files else worker_count(workers)
    if seconds is None:
        runs = runs or RUNS
        round_size = max(runs // ROUNDS, len(job.methods))
    else:
        round_size = workers * math.ceil(len(job.methods) / workers)
    budget = _Budget(runs or math.inf, end, round_size, workers)
    return farm(lambda hand_out: job.lead(budget, seed, progress, hand_out), job.work, round_size + LEADERS, workers)


class _Budget(NamedTuple):
    runs: float
    end: float  # by the clock
    round_size: int  # the runs that are handed out together
    workers: int


class _Task(NamedTuple):
    candidate: Candidate | None  # None for the folder's own settings
    is_whole: bool  # it goes on through the cycles of the check
    latest_start: float = math.inf  # by the clock; after that it is not run
    is_strained: bool = False  # it has fewer members


class _Finished(NamedTuple):
    outcome: Outcome
    seconds: float  # by the clock, since a model that is another program takes none of our CPU time


class _Job:
    """A tuning's runs. One process calls `lead`, and each worker calls `work` for the tasks that it is handed."""

    def __init__(
        self, scenario: Scenario, methods: Sequence[str], cutoffs: tuple[float, float] | None, spin_up: float
    ) -> None:
        self.scenario, entries = scenario, scenario.namelist[FilterNml]
        self.shares_files = entries.async_ != 0
        if not (scenario.truth_model.has_dynamics or entries.async_ == 2):
            raise DartError(
                f"{scenario.truth_model.name} cannot be advanced here, and tuning scores each analysis by the forecast "
                "from it. Give the folder the model's own advance (async = 2), and observations of many cycles."
            )
        file = scenario.namelist.folder / entries.obs_sequence_in_name
        if file.is_file() or not scenario.has_truth:
            scenario.observations = read_obs_seq(file)
        own = scenario.prepare(SCORING | NO_FILES)
        self.searched, self.checked = _divide(own, spin_up)
        schedule = own.observer.schedule
        last = int(schedule.sequence.times[schedule.order][own.windows.edges[self.searched.stop] - 1])
        self.shortened = {"filter_nml.last_obs_days": last // DAY, "filter_nml.last_obs_seconds": last % DAY}
        self.cutoff = cutoff_range(own.model, cutoffs)
        self.methods = self._allowed(methods)
        self.strained = self._fewer_members(entries)

    def _fewer_members(self, entries: FilterNml) -> Entries:
        """Return the settings that strain a finalist. There are none if the folder allows no smaller ensemble."""
        groups = entries.num_groups  # which must divide the ensemble, and have two members each
        strained = {"filter_nml.ens_size": groups * max(round(STRAINED_SHARE * entries.ens_size / groups), 2)}
        try:
            self._filter(strained | self.shortened)
        except DartError as error:
            log.warning("the finalists cannot be tried with fewer members: %s", error)
            return {}
        return strained

    def _allowed(self, chosen: Sequence[str]) -> list[str]:
        """Return the methods to search. One that the folder's filter refuses is left out, unless it was asked for."""
        has_letkf = self.scenario.namelist[LetkfNml].use_letkf
        allowed, refusals = [], []
        for name in dict.fromkeys(chosen) or [name for name in METHODS if has_letkf or name != "miyoshi"]:
            values = tuple(parameter.at(0.5) for parameter in METHODS[name].parameters)
            try:
                self._filter(Candidate(name, values, self.cutoff.at(0.5)).entries | self.shortened)
                allowed.append(name)
            except DartError as error:
                refusals.append(f"{name} cannot be used with this folder's filter: {error.message}")
        if refusals and (chosen or not allowed):
            raise DartError(refusals[0])
        for refusal in refusals:
            log.info("Left out: %s", refusal)
        return allowed

    def _filter(self, entries: Entries) -> Filter:
        return self.scenario.prepare(entries | SCORING | NO_FILES)

    def work(self, task: _Task) -> _Finished | None:
        """Make one run, unless it is too late for that."""
        if (start := time.time()) > task.latest_start:
            return None
        entries = (task.candidate.entries if task.candidate else {}) | ({} if task.is_whole else self.shortened)
        entries |= self.strained if task.is_strained else {}
        measures = [innovation_sums, observation_scores] if task.is_whole else [innovation_sums]
        try:
            outcome = carry_out(lambda: Trial(self._filter(entries), None, self.scenario.truth_model, 0), measures)
        except DartError as error:
            which = f"{task.candidate.method}, {task.candidate}" if task.candidate else "the folder's own settings"
            raise DartError(f"{error.message} (In the run with {which}.)", error.file, error.line) from None
        return _Finished(outcome, time.time() - start)

    def lead(self, budget: _Budget, seed: int, progress: bool, hand_out: HandOut) -> Tuning:
        """Search, choose among the finalists, and then run the winner through all the cycles."""
        own, outcomes, full_coverage = self._search(budget, seed, progress, hand_out)
        scores = {candidate: misfit(outcome, self.searched, full_coverage) for candidate, outcome in outcomes.items()}
        ranked = sorted((candidate for candidate in scores if scores[candidate] < math.inf), key=scores.__getitem__)
        if not ranked:
            cure = "Check the folder with `dart-py run`, or try smaller values of --cutoff."
            raise DartError(f"all {len(scores)} runs blew up or could not estimate the observations. {cure}")
        best_of_method = {candidate.method: candidate for candidate in reversed(ranked)}.values()
        finalists = [candidate for candidate in ranked if candidate in (*ranked[:LEADERS], *best_of_method)]
        winner = self._first_that_is_sturdy(finalists, full_coverage, hand_out) if self.strained else ranked[0]
        ((_, (whole, _)),) = hand_out([_Task(winner, is_whole=True)])
        return Tuning(
            scores,
            misfit(own, self.searched, full_coverage),
            winner,
            finalists[: finalists.index(winner)],
            compare(own, whole, self.checked),
            whole.reason,
            self.searched,
            self.checked,
            (self.cutoff.at(0), self.cutoff.at(1)),
            cycles_run=(len(outcomes) + len(finalists) * bool(self.strained)) * self.searched.stop
            + 2 * self.checked.stop,
        )

    def _first_that_is_sturdy(self, finalists: list[Candidate], full_coverage: float, hand_out: HandOut) -> Candidate:
        """Run the finalists with fewer members, and return the first that does about as well as any.

        The least misfit is often at the brink of divergence, where one run may be lucky and the next is not.
        """
        answers = hand_out([_Task(candidate, is_whole=False, is_strained=True) for candidate in finalists])
        scores = {task.candidate: misfit(outcome, self.searched, full_coverage) for task, (outcome, _) in answers}
        return next(candidate for candidate in finalists if scores[candidate] <= FRAGILE * min(scores.values()))

    def _search(
        self, budget: _Budget, seed: int, progress: bool, hand_out: HandOut
    ) -> tuple[Outcome, dict[Candidate, Outcome], float]:
        """Return the run of the folder's own settings, each candidate's, and the most observations that any scored."""
        search = Search(self.methods, self.cutoff, self.scenario.namelist[AssimToolsNml].cutoff, seed)
        done: dict[Candidate | None, Outcome] = {}
        durations: list[float] = []
        # The last run to start must end in time for the finalists, and for the check, which is longer than the others.
        final_rounds = math.ceil((LEADERS + len(self.methods) - 1) / budget.workers)
        runs_to_finish = 1 + final_rounds + self.checked.stop / self.searched.stop
        proposed, idle_rounds, full_coverage, latest_start, least = 0, 0, 0.0, math.inf, math.inf
        while proposed < budget.runs and time.time() < latest_start and idle_rounds < IDLE_ROUNDS:
            candidates = search.propose(int(min(budget.round_size, budget.runs - proposed)))
            proposed += len(candidates)
            new = [candidate for candidate in dict.fromkeys([None, *candidates]) if candidate not in done]
            idle_rounds = 0 if new else idle_rounds + 1
            tasks = [_Task(candidate, candidate is None, latest_start) for candidate in new]
            answers = dict(hand_out(tasks))
            for task in tasks:  # in a fixed order, whichever ended first
                if finished := answers[task]:
                    done[task.candidate] = finished.outcome
                    durations.append(finished.seconds)
            full_coverage = max(coverage(outcome, self.searched) for outcome in done.values())
            scores = [misfit(done.get(candidate, Outcome()), self.searched, full_coverage) for candidate in candidates]
            search.learn(scores)
            latest_start = budget.end - statistics.median(durations) * runs_to_finish
            if progress and min(scores) < least:
                least, best = min(scores), candidates[scores.index(min(scores))]
                log.info("After %d runs: misfit %.4f with %s, %s", len(done) - 1, least, best.method, best)
        own = done.pop(None)
        return own, {candidate: outcome for candidate, outcome in done.items() if candidate}, full_coverage


def _divide(run: Filter, spin_up: float) -> tuple[slice, slice]:
    """Return the cycles that the search scores and those that the check does, or refuse if there are too few."""
    cycles, source = len(run.windows), run.observer.schedule.sequence.source
    if cycles < LEAST_CYCLES:
        found = "one analysis only" if cycles == 1 else f"{cycles} cycles"
        cause = f"the observations make {found}, and tuning needs {LEAST_CYCLES} or more to score and check forecasts."
        raise DartError(f"{cause} Give observations of more times.", source)
    if not 0 <= spin_up < math.inf or (spin_up > 1 and spin_up % 1):
        raise DartError(f"the spin-up is {spin_up}. Give a share of the cycles, from 0 to below 1, or a number.")
    first, split = int(spin_up if spin_up >= 1 else spin_up * cycles), cycles - round(CHECKED_SHARE * cycles)
    if first >= split:
        raise DartError(f"a spin-up of {first} cycles leaves none of the search's {split} to score. Shorten it.")
    observed, edges = run.observer.observed, run.windows.edges
    usable = (observed["qc"] <= EVALUATED) & (observed["error_variance"] > 0)
    for start, stop in ((first, split), (split, cycles)):
        if not usable[edges[start] : edges[stop]].any():
            cause = f"cycles {start + 1} to {stop} have no observation in use with an error variance above 0."
            raise DartError(f"{cause} Check assimilate_these_obs_types and input_qc_threshold.", source)
    return slice(first, split), slice(split, cycles)
