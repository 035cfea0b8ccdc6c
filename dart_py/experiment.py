"""Experiments in memory: the same truth and filter as in a work directory, with no files."""

import tempfile
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.errors import DartError
from dart_py.filter import Filter
from dart_py.location import Locations
from dart_py.model import Model
from dart_py.model_registry import load_model, model_folder
from dart_py.namelist import Namelist, all_groups
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_sequence import ObsSequence, networks
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import Truth, TruthRun, truth_namelist
from dart_py.recorders import BatchRecorder
from dart_py.twin import Climate, example_sequence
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
        for name, value in (("cycles", cycles), ("period_steps", period_steps)):
            if value is not None and not (isinstance(value, int | np.integer) and value > 0):
                raise DartError(f"{name} is {value!r}. Give a whole number, 1 or more.")
        if hasattr(model_class, "write_example"):  # its example is made of files
            if any(value is not None for value in (variables, sites, error_variance, period_steps)):
                raise DartError(f"{model_class.name} brings its own network. To change it, use Experiment.from_folder.")
            self._scratch = tempfile.TemporaryDirectory(prefix="dart-py-")
            folder, home = Path(self._scratch.name), str(model_folder(model_class))
            create_work_directory(home, folder, lambda namelist: namelist.with_values(settings or {}), cycles)
            self._begin(model_class, Namelist.read(folder / "input.nml"), seed)
            return
        self._begin(model_class, example_namelist(model_class).with_values(settings or {}), seed)
        self._namelist.folder = Path()
        self._climate = Climate(self._truth_model, seed)
        network = _network(self._truth_model, variables, sites, error_variance)
        self._definitions = example_sequence(self._truth_model, cycles, network, period_steps)

    @classmethod
    def from_folder(
        cls, folder: str | PathLike[str], settings: Settings | None = None, *, model: str | None = None, seed: int = 0
    ) -> Self:
        """The experiment of a work directory, in which nothing is written. `seed` gives other observation errors.

        Without an obs_seq.in there is no truth, and the filter's own observations are used.
        """
        namelist = Namelist.read(Path(folder) / "input.nml").with_values(settings or {})
        experiment = cls.__new__(cls)
        experiment._begin(choose_model(namelist, model), namelist, seed)
        return experiment

    def _begin(self, model_class: type[Model], namelist: Namelist, seed: int) -> None:
        self._model_class, self._namelist, self._seed = model_class, namelist, seed
        self._groups = [*all_groups(), model_class.Settings, *model_class.groups]
        namelist.check_overrides(self._groups)
        self._truth_model = model_class(truth_namelist(namelist))

    @cached_property
    def _truth(self) -> Truth | None:
        model = self._truth_model
        if self._climate is not None:
            return TruthRun(model, self._definitions, self._climate.truth, 0, self._seed).run_in_memory()
        if (model.namelist.folder / model.namelist[PerfectModelObsNml].obs_seq_in_file_name).is_file():
            return prepare_truth(model, self._seed).run_in_memory()
        return None

    def _prepare(self, settings: Settings | None) -> Filter:
        """A filter that is ready to run, and has no recorders."""
        namelist = self._namelist.with_values(settings or {})
        namelist.check_overrides(self._groups)
        model, entries = self._model_class(namelist), namelist[FilterNml]
        sequence = self._truth.sequence if self._truth else read_obs_seq(namelist.folder / entries.obs_sequence_in_name)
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

        The result has the stages of stages_to_write, with num_output_state_members members.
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
        return Result(stages, truth, run.observer.final_sequence, run.model.namelist)


def _network(
    model: Model, variables: ArrayLike | None, sites: ArrayLike | None, error_variance: float | None
) -> ObsSequence:
    if variables is not None and sites is not None:
        raise DartError("both variables and sites are given. Choose one.")
    variance = 1.0 if error_variance is None else error_variance
    if variables is not None:
        return networks.identity_network(model.locations, variables, variance)
    if sites is not None:
        return networks.network(Locations.on_circle(sites), error_variance=variance)
    network = model.example_network()
    if error_variance is not None:
        network.error_variances = np.full(len(network), float(error_variance))
    return network
