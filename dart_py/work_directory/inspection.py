"""Everything that is wrong in a work directory. A run stops at its first problem; this goes on wherever it can."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dart_py.adaptive_inflate.inflation import inflation_problems
from dart_py.ensemble_manager.layout import BATCH_VALUES, Layout
from dart_py.ensemble_manager.outputs import check_writable
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.namelist.groups.system import UtilitiesNml
from dart_py.namelist.namelist import NamelistMistakes
from dart_py.obs_def.observer import Observer
from dart_py.obs_def.schedule import Schedule
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io.any_format import check_members, read_members, read_state
from dart_py.state_io.file_names import by_member, check_distinct, input_members, state_files
from dart_py.state_io.member_files import check_member_files
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import read_journal
from dart_py.work_directory.checkpoint import has_checkpoint
from dart_py.work_directory.known_groups import all_groups, is_of_a_tool, own_groups, program_groups
from dart_py.work_directory.mistakes import is_in_use
from dart_py.work_directory.model_choice import choose_model, open_model
from dart_py.work_directory.run_filter import prepare_filter, stage_files_of
from dart_py.work_directory.run_truth import prepare_truth, truth_files

T = TypeVar("T")

NO_TRUTH = "perfect_model_obs was not checked: its group has mistakes."


class Inspection:
    """The check of one folder. Making it fills `problems`, which would stop a run, and `notes`, which would not."""

    def __init__(self, namelist: Namelist, model_name: str | None = None) -> None:
        self.namelist, self.folder = namelist, namelist.folder
        self.problems: list[DartError] = []
        self.notes: list[str] = []
        namelist.log_release()
        self._check_leftovers()
        model_class = self._try(choose_model, namelist, model_name)
        self._check_groups(model_class)
        has_sound_settings = not self.problems
        model = self._try(open_model, namelist, model_name, True) if model_class else None
        if utilities := self._try(namelist.__getitem__, UtilitiesNml):
            self._try(check_writable, self.folder / utilities.logfilename)
        made = self._check_truth(model_name, model is not None)
        self._check_filter(model, made)
        if not has_sound_settings:
            self.notes.append("What depends on a faulty setting was not checked.")

    def _try(self, action: Callable[..., T], *arguments: Any) -> T | None:
        """Return the action's result, or record its error as a problem and return None."""
        try:
            return action(*arguments)
        except DartError as error:
            self._add(error)
        except OSError as error:
            self._add(DartError(f"{error.strerror}.", error.filename))
        return None

    def _add(self, problem: DartError) -> None:
        for each in problem.mistakes if isinstance(problem, NamelistMistakes) else [problem]:
            if str(each) not in map(str, self.problems):
                self.problems.append(each)

    def _check_leftovers(self) -> None:
        """Look for what a run that was killed or stopped has left."""
        if journal := self._try(read_journal, self.folder):
            cause = f"{journal.program} was killed while its outputs took their names. Run it again to finish that."
            self._add(DartError(cause, self.folder))
        if has_checkpoint(self.folder):
            self.notes.append("A run is saved here: `dart-py filter --resume` goes on with it.")

    def _check_groups(self, model: type[Model] | None) -> None:
        """Find the mistakes of every group. Those that stop neither filter nor a twin experiment are only noted."""
        of_model = [model.Settings, *model.groups] if model else []
        of_model += self._try(own_groups, self.namelist) or []
        if model:
            of_programs = self._try(program_groups, model) or []
            of_model += [group for group in of_programs if self.namelist.has(group.group_name)]
            with suppress(DartError):  # this gives each --set its group; its mistakes show later, in their turn
                self.namelist.check_overrides([*all_groups(), *of_model])
        found = []
        for group in dict.fromkeys([*all_groups(), *of_model]):
            if not (is_in_use(group, self.namelist, model) or group in of_model or group is FilterNml):
                continue
            problems = self.namelist.problems(group)
            if is_of_a_tool(group) or (group is PerfectModelObsNml and not any(self.folder.glob("*obs_seq*.in*"))):
                self.notes += [f"for that tool only: {problem}" for problem in problems]
            else:
                found += problems
        with suppress(DartError):  # these need sound groups, whose mistakes are found above
            found += inflation_problems(self.namelist)
        for problem in sorted(found, key=lambda problem: problem.line or sys.maxsize):
            self._add(problem)

    def _check_truth(self, model_name: str | None, has_model: bool) -> Path | None:
        """If the folder has a twin experiment, check its truth, and return the observations that this would write."""
        entries = None if self.namelist.problems(PerfectModelObsNml) else self.namelist[PerfectModelObsNml]
        if entries is None or not (self.folder / entries.obs_seq_in_file_name).exists():
            self.notes.append(
                "perfect_model_obs was not checked: it has no observations to make." if entries else NO_TRUTH
            )
            return None
        self._try(read_obs_seq, self.folder / entries.obs_seq_in_file_name)
        paths = [self.folder / entries.obs_seq_out_file_name]
        if entries.write_output_state_to_file:
            paths += self._try(state_files, self.namelist, PerfectModelObsNml, "output", 1) or []
        self._check_outputs(paths)
        namelist = self._try(truth_namelist, self.namelist) if has_model else None
        if namelist and (model := self._try(open_model, namelist, model_name, True)):
            if entries.read_input_state_from_file and (files := self._try(truth_files, model, "input")):
                self._try(read_state, files, model)
            if run := self._try(prepare_truth, model):
                self._try(_build_operators, run.schedule, run.state)
        return paths[0]

    def _check_filter(self, model: Model | None, made: Path | None) -> None:
        """Check filter's inputs and outputs. `made` is the file of observations that perfect_model_obs would write."""
        if (entries := self._try(self.namelist.__getitem__, FilterNml)) is None:
            return
        observations = self.folder / entries.obs_sequence_in_name
        is_to_come = observations == made and not observations.exists()
        if is_to_come:
            self.notes.append(f"{observations.name} is not there yet: perfect_model_obs makes it.")
        sequence = None if is_to_come else self._try(read_obs_seq, observations)
        members, count = [], 1 if entries.single_file_out else entries.ens_size
        if "output" in entries.stages_to_write and (entries.single_file_out or entries.output_members):
            domains = 1 if entries.single_file_out else None if model is None else model.domain_count
            members = self._try(state_files, self.namelist, FilterNml, "output", count, domains) or []
        self._check_outputs([self.folder / entries.obs_sequence_out_name, *members])
        if model is None:
            return
        for files in by_member(members, count) if members and not entries.single_file_out else []:
            self._try(check_member_files, files, model, [field for field in model.fields if field.update])
        known = len(self.problems)
        for files in self._try(input_members, model) or []:
            self._try(_read_through, files, model, entries.members_in_each_input)
        if sequence is None:
            return
        if len(self.problems) > known:  # the states give no time, so the run is taken to start at its observations
            start = entries.init_time if entries.init_time is not None else int(sequence.times.min(initial=2**62))
            self._try(lambda: Observer(sequence, model, Layout(Ranks(), model.locations), start))
        elif run := self._try(prepare_filter, model, Ranks()):
            self._try(_build_operators, run.observer.schedule, run.ensemble[:2])
            if stage_files := self._try(stage_files_of, run):
                paths = [self.folder / entries.obs_sequence_out_name, *stage_files.paths(), *run.paths()]
                self._check_outputs(paths)

    def _check_outputs(self, paths: list[Path]) -> None:
        self._try(check_distinct, paths)
        for path in paths:
            self._try(check_writable, path)


def _read_through(files: list[Path], model: Model, count: int) -> None:
    """Read all `count` members of these files, a batch at a time, for the errors that this raises."""
    check_members(files, model, count)
    for members in np.array_split(np.arange(count), min(count, 1 + count * model.size // BATCH_VALUES)):
        read_members(files, model, members, np.empty((len(members), model.size)), count)


def _build_operators(schedule: Schedule, states: Ensemble) -> None:
    """Build every window's forward operators, or one that cannot be computed would show only in its own cycle.

    Each of the user's own is also tried once on these states.
    """
    untried = set(schedule.model.obs_definitions.user_operators)
    for window in schedule.windows:
        for obs_type, _, operator in schedule.network(window).operator.parts:
            if obs_type in untried:
                untried.remove(obs_type)
                operator(states)
