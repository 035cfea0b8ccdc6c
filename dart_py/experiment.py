"""Experiments in memory: the same truth and filter as in a work directory, with no files."""

import copy
import dataclasses
import tempfile
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dart_py.cycle.recorders import BatchRecorder
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.errors import DartError
from dart_py.filter import Filter
from dart_py.model import Model
from dart_py.model_registry import load_model, model_folder
from dart_py.namelist import Namelist, all_groups
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import Truth, TruthRun, truth_namelist
from dart_py.twin import Climate, Observing, example_sequence
from dart_py.work_directory.creation import create_work_directory, example_namelist
from dart_py.work_directory.inputs import input_files, read_ensemble, start_time
from dart_py.work_directory.model_choice import choose_model
from dart_py.work_directory.run_truth import prepare_truth
from dart_py.work_directory.stage_files import stage_copies

if TYPE_CHECKING:
    from dart_py.diagnostics.result import Result

Settings = Mapping[str, Any]  # namelist entries: {"filter_nml.ens_size": 40} or {"filter_nml": {"ens_size": 40}}


class Experiment:
    """A truth, its observations and a first ensemble, on which filters can be run. The truth is made once.

    >>> experiment = Experiment("lorenz_96", cycles=500)
    >>> result = experiment.run({"filter_nml.inf_flavor": (2, 0)})
    >>> result.scores().rmse.sel(stage="prior")
    """

    _climate: Climate | None = None  # where the states come from, if not from files
    _example: tuple[Namelist, Observing] | None = None  # how it was made, if not from a work directory

    def __init__(
        self,
        model: str | PathLike[str] | type[Model] = "lorenz_96",
        settings: Settings | None = None,
        *,
        cycles: int | None = None,
        variables: ArrayLike | None = None,
        sites: ArrayLike | None = None,
        error_variance: float | None = None,
        period_steps: int | None = None,
        seed: int = 0,
    ) -> None:
        """The experiment that `dart-py init MODEL` would set up, with these changes.

        settings: laid over the model's input.nml, for the truth and for every run.
        cycles, period_steps: how many times to observe, and how many model steps apart.
        variables: observe these state variables (from 0); or sites: interpolate to these places on the circle.
        seed: another truth, first ensemble and set of observation errors.
        """
        model_class = model if isinstance(model, type) else load_model(str(model))
        observing = Observing(cycles, variables, sites, error_variance, period_steps)
        self._from_example(model_class, example_namelist(model_class).with_values(settings or {}), observing, seed)

    def _from_example(self, model_class: type[Model], namelist: Namelist, observing: Observing, seed: int) -> Self:
        self._example = namelist, observing
        if hasattr(model_class, "write_example"):  # its example is made of files
            if observing.changes_network:
                raise DartError(f"{model_class.name} brings its own network. To change it, use Experiment.from_folder.")
            self._scratch = tempfile.TemporaryDirectory(prefix="dart-py-")
            folder, home = Path(self._scratch.name), str(model_folder(model_class))
            create_work_directory(home, folder, lambda _: namelist, observing.cycles)
            return self._begin(model_class, Namelist.read(folder / "input.nml"), seed)
        self._begin(model_class, namelist, seed)
        self._namelist.folder = Path()
        self._climate, self._network = Climate(self._truth_model, seed), observing.network(self._truth_model)
        return self

    @classmethod
    def from_folder(
        cls, folder: str | PathLike[str], settings: Settings | None = None, *, model: str | None = None, seed: int = 0
    ) -> Self:
        """The experiment of a work directory, in which nothing is written. `seed` gives other observation errors.

        Without an obs_seq.in there is no truth, and the filter's own observations are used.
        """
        namelist = Namelist.read(Path(folder) / "input.nml").with_values(settings or {})
        return cls.__new__(cls)._begin(choose_model(namelist, model), namelist, seed)

    # What follows, up to `run`, also serves dart_py.sweeps.

    def _begin(self, model_class: type[Model], namelist: Namelist, seed: int) -> Self:
        if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**31):
            raise DartError(f"seed is {seed!r}. Give a whole number from 0.")
        self._model_class, self._namelist, self._seed = model_class, namelist, seed
        self._groups = [*all_groups(), model_class.Settings, *model_class.groups]
        namelist.check_overrides(self._groups)
        self._truth_model = model_class(truth_namelist(namelist))
        return self

    def _variant(self, settings: Settings, observing: Mapping[str, Any], seed: int) -> Self:
        """Another truth: with more settings, changes to `Observing`, and this seed."""
        if self._example is not None and (self._climate is not None or settings or observing):
            namelist, own = self._example
            changed = dataclasses.replace(own, **observing)
            return self.__new__(type(self))._from_example(
                self._model_class, namelist.with_values(settings), changed, seed
            )
        if observing:
            raise DartError(f"a work directory's obs_seq.in settles its {', '.join(observing)}. Use a model's example.")
        other = copy.copy(self)  # which keeps an example's files alive
        vars(other).pop("_truth", None)
        return other._begin(self._model_class, self._namelist.with_values(settings), seed)

    @cached_property
    def _truth(self) -> Truth | None:
        return self._make_truth(self._truth_model)

    def _make_truth(self, model: Model) -> Truth | None:
        if self._climate is not None and self._example is not None:
            observing = self._example[1]
            definitions = example_sequence(model, observing.cycles, self._network, observing.period_steps)
            return TruthRun(model, definitions, self._climate.truth, 0, self._seed).run_in_memory()
        return prepare_truth(model, self._seed).run_in_memory() if self._has_truth else None

    @property
    def _has_truth(self) -> bool:
        definitions = self._namelist.folder / self._namelist[PerfectModelObsNml].obs_seq_in_file_name
        return self._climate is not None or definitions.is_file()

    def _prepare(self, settings: Settings | None, variance_factor: float = 1.0) -> Filter:
        """A filter that is ready to run, and has no recorders. The factor misstates the observations' errors to it."""
        namelist = self._namelist.with_values(settings or {})
        namelist.check_overrides(self._groups)
        model, entries = self._model_class(namelist), namelist[FilterNml]
        sequence = self._truth.sequence if self._truth else read_obs_seq(namelist.folder / entries.obs_sequence_in_name)
        if variance_factor != 1.0:
            sequence = dataclasses.replace(sequence, error_variances=variance_factor * sequence.error_variances)
        time = start_time(entries, model, input_files(model)[0]) if self._climate is None else entries.init_time or 0
        run = Filter(model, sequence, Layout(Ranks(), model.locations), time)
        if self._climate is None:
            read_ensemble(run)
        elif run.inflation.from_restart():
            raise DartError("there are no files to restart the inflation from. Use Experiment.from_folder.")
        else:
            run.ensemble[:] = model.from_truth(self._climate.members(entries.ens_size), self._truth_model)
            run.complete_ensemble()
        return run

    def run(self, settings: Settings | None = None, *, progress: bool = False) -> "Result":
        """Run the filter. These settings are its own, so a change of &model_nml here is a model error.

        The result has the stages of stages_to_write, with num_output_state_members members. What the inflation
        methods estimated, if anything, is in stages["inflation"].
        """
        from dart_py.diagnostics.labelled import Collector, state_dataset
        from dart_py.diagnostics.result import Result

        run = self._prepare(settings)
        collectors, batches = {}, []
        for stage in run.entries.stages_to_write:
            copies = stage_copies(run, stage)
            collectors[stage] = Collector(run.model, copies)
            batches.append(
                BatchRecorder(
                    run.ensemble, run.inflation.table, run.inflation.names, copies, run.layout, collectors[stage]
                )
            )
            run.recorders[stage].append(batches[-1])
        run.run(progress)
        for batch in batches:
            batch.flush()
        truth = None
        if self._truth is not None:
            states = run.model.from_truth(self._truth.states, self._truth_model)
            truth = state_dataset(run.model, self._truth.times, {"": states[:, None]})
        stages = {stage: collector.dataset() for stage, collector in collectors.items()}
        if series := run.inflation.series():
            times = state_dataset(run.model, series.pop("time"), {})[["time"]]
            stages["inflation"] = times.assign({name: ("time", values) for name, values in series.items()})
        return Result(stages, truth, run.observer.final_sequence, run.model.namelist)
