"""What the runs of an experiment or a sweep share: a model, its settings, a truth and a first ensemble."""

import dataclasses
import tempfile
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dart_py.assim_tools.own_methods import OwnMethods, own_methods, split_settings
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.experiments.creation import create_work_directory
from dart_py.experiments.twin import Climate, Observing, example_sequence
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.model.loading import model_folder, with_operators
from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_def.operator import ForwardOperator
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import Truth, TruthRun, truth_namelist
from dart_py.state_io.file_names import input_files
from dart_py.utilities.errors import DartError
from dart_py.work_directory.inputs import read_ensemble, start_time
from dart_py.work_directory.known_groups import all_groups, own_groups
from dart_py.work_directory.mistakes import all_mistakes_together
from dart_py.work_directory.model_choice import choose_model
from dart_py.work_directory.run_truth import prepare_truth

Settings = Mapping[str, Any]  # namelist entries: {"filter_nml.ens_size": 40} or {"filter_nml": {"ens_size": 40}}


class Example(NamedTuple):
    """How a scenario was made from a model's example."""

    namelist: Namelist
    observing: Observing


class Scenario:
    """A model, its settings and its inputs, from which any number of filters can be prepared.

    The truth and the first ensemble come from `climate` if there is one, and otherwise from the files in the namelist's
    folder. Nothing is written there.
    """

    def __init__(self, model_class: type[Model], namelist: Namelist, seed: int = 0) -> None:
        if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**31):
            raise DartError(f"seed is {seed!r}. Give a whole number from 0.")
        self.model_class, self.namelist, self.seed = model_class, namelist, seed
        self.groups = [*all_groups(), model_class.Settings, *model_class.groups, *own_groups(namelist)]
        with all_mistakes_together(namelist, model_class, "filter", "perfect_model_obs"):
            namelist.check_overrides(self.groups)
            self.truth_model = model_class(truth_namelist(namelist))
        self.example: Example | None = None
        self.climate: Climate | None = None
        self.observations: ObsSequence | None = None  # if set, every filter gets these, and no truth is made for it
        self.scratch: tempfile.TemporaryDirectory[str] | None = None  # of an example that is made of files

    @classmethod
    def of_folder(
        cls, namelist: Namelist, model: str | None, seed: int = 0, operators: Sequence[type[ForwardOperator]] = ()
    ) -> Self:
        """Make the scenario of the namelist's work directory, with the model of this name or else the folder's own."""
        with all_mistakes_together(namelist, model, "filter", "perfect_model_obs"):
            model_class = with_operators(choose_model(namelist, model), namelist, operators)
        return cls(model_class, namelist, seed)

    @classmethod
    def of_example(cls, model_class: type[Model], namelist: Namelist, observing: Observing, seed: int = 0) -> Self:
        """Make the scenario of a model's example. A model that writes its own example does so in a scratch folder."""
        if hasattr(model_class, "write_example"):
            if observing.changes_network:
                raise DartError(f"{model_class.name} brings its own network. To change it, use Experiment.from_folder.")
            scratch = tempfile.TemporaryDirectory(prefix="dart-py-")
            folder = Path(scratch.name)
            create_work_directory(str(model_folder(model_class)), folder, lambda _: namelist, observing.cycles)
            scenario = cls(model_class, Namelist.read(folder / "input.nml"), seed)
            scenario.scratch = scratch
        else:
            namelist.folder = Path()
            scenario = cls(model_class, namelist, seed)
            scenario.climate = Climate(scenario.truth_model, seed)
            observing.network(scenario.truth_model)  # a mistake in it shows now, and not in the first run
        scenario.example = Example(namelist, observing)
        return scenario

    def variant(self, settings: Settings, observing: Mapping[str, Any], seed: int) -> "Scenario":
        """Return a scenario with another truth: with more settings, these changes to `Observing`, and this seed."""
        if self.example is not None and (self.climate is not None or settings or observing):
            changed = dataclasses.replace(self.example.observing, **observing)
            return self.of_example(self.model_class, self.example.namelist.with_values(settings), changed, seed)
        if observing:
            raise DartError(f"a work directory's obs_seq.in settles its {', '.join(observing)}. Use a model's example.")
        other = Scenario(self.model_class, self.namelist.with_values(settings), seed)
        other.example, other.scratch = self.example, self.scratch
        return other

    @property
    def has_truth(self) -> bool:
        definitions = self.namelist.folder / self.namelist[PerfectModelObsNml].obs_seq_in_file_name
        return self.climate is not None or definitions.is_file()

    @cached_property
    def truth(self) -> Truth | None:
        """The true states and their observations, made on first use. It is None where the observations are real."""
        with all_mistakes_together(self.namelist, self.model_class, "filter", "perfect_model_obs"):
            return self.make_truth(self.truth_model)

    def make_truth(self, model: Model) -> Truth | None:
        """Run this model as the truth, and observe it."""
        if self.climate is not None and self.example is not None:
            observing = self.example.observing
            definitions = example_sequence(model, observing.cycles, observing.network(model), observing.period_steps)
            return TruthRun(model, definitions, self.climate.truth, 0, self.seed).run_in_memory()
        return prepare_truth(model, self.seed).run_in_memory() if self.has_truth else None

    def prepare(self, settings: Settings, variance_factor: float = 1.0, groups: Sequence[type[Group]] = ()) -> Filter:
        """Make a filter that is ready to run, and has no recorders.

        The settings may hold a user's methods, and may set these further `groups`. The factor misstates the
        observations' error variances to the filter.
        """
        entries_given, methods_given = split_settings(settings)
        namelist = self.namelist.with_values(entries_given)
        with all_mistakes_together(namelist, self.model_class, "filter"):
            methods = own_methods(namelist, methods_given)
            namelist.check_overrides([*self.groups, *own_groups(namelist, methods), *groups])
            return self._filter(namelist, methods, variance_factor)

    def _filter(self, namelist: Namelist, methods: OwnMethods, variance_factor: float) -> Filter:
        model, entries = self.model_class(namelist), namelist[FilterNml]
        if (sequence := self.observations) is None:
            file = namelist.folder / entries.obs_sequence_in_name
            sequence = self.truth.sequence if self.truth else read_obs_seq(file)
        if variance_factor != 1.0:
            sequence = dataclasses.replace(sequence, error_variances=variance_factor * sequence.error_variances)
        time = start_time(entries, model, input_files(model)[0]) if self.climate is None else entries.init_time or 0
        run = Filter(model, sequence, Layout(Ranks(), model.locations), time, methods)
        if self.climate is None:
            read_ensemble(run)
        elif run.inflation.from_restart():
            raise DartError("there are no files to restart the inflation from. Use Experiment.from_folder.")
        else:
            run.ensemble[:] = model.from_truth(self.climate.members(entries.ens_size), self.truth_model)
            run.complete_ensemble()
        return run
