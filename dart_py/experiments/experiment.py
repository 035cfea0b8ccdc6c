"""Experiments in memory: the same truth and filter as in a work directory, with no files."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from dart_py.assim_tools.own_methods import Choice, as_settings
from dart_py.experiments.creation import example_namelist
from dart_py.experiments.scenario import Scenario, Settings
from dart_py.experiments.twin import Observing
from dart_py.model import Model
from dart_py.model.loading import load_model, with_operators
from dart_py.namelist import Namelist
from dart_py.obs_def.operator import ForwardOperator
from dart_py.state_io.recorders import BatchRecorder
from dart_py.work_directory.stage_files import stage_copies

if TYPE_CHECKING:
    from dart_py.diagnostics.result import Result


class Experiment:
    """A truth, its observations and a first ensemble, on which filters can be run. The truth is made once.

    >>> experiment = Experiment("lorenz_96", cycles=500)
    >>> result = experiment.run({"filter_nml.inf_flavor": (2, 0)})
    >>> result.scores().rmse.sel(stage="prior")
    """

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
        operators: Sequence[type[ForwardOperator]] = (),
        obs_type: str | None = None,
    ) -> None:
        """Set up the experiment that `dart-py init MODEL` would, with these changes and without a QCEFF table.

        settings: laid over the model's input.nml, for the truth and for every run.
        cycles, period_steps: how many times to observe, and how many model steps apart.
        variables: observe these state variables (from 0); or sites: interpolate to these places on the circle.
        seed: another truth, first ensemble and set of observation errors.
        operators: forward operators of your own; obs_type: the type to observe at `sites`, and to assimilate.
        """
        model_class = model if isinstance(model, type) else load_model(str(model))
        observing = Observing(cycles, variables, sites, error_variance, period_steps, obs_type and obs_type.upper())
        chosen = {"obs_kind_nml.assimilate_these_obs_types": (obs_type,)} if obs_type else {}
        namelist = example_namelist(model_class).with_values(chosen).with_values(settings or {})
        model_class = with_operators(model_class, namelist, operators)
        self._scenario = Scenario.of_example(model_class, namelist, observing, seed)

    @classmethod
    def from_folder(
        cls,
        folder: str | PathLike[str],
        settings: Settings | None = None,
        *,
        model: str | None = None,
        seed: int = 0,
        operators: Sequence[type[ForwardOperator]] = (),
    ) -> Self:
        """Set up a work directory's experiment. Nothing is written there. `seed` gives other observation errors.

        Without an obs_seq.in there is no truth, and the filter's own observations are used.
        """
        namelist = Namelist.read(Path(folder) / "input.nml").with_values(settings or {})
        experiment = cls.__new__(cls)
        experiment._scenario = Scenario.of_folder(namelist, model, seed, operators)
        return experiment

    def run(
        self,
        settings: Settings | None = None,
        *,
        inflation: Choice = None,
        obs_update: Choice = None,
        analysis: Choice = None,
        progress: bool = False,
        live: bool = False,
    ) -> "Result":
        """Run the filter. These settings are its own, so a change of &model_nml here is a model error.

        inflation, obs_update, analysis: your own `InflationScheme` (or a list of them), `ObservationUpdate` (or a plain
            function) and `Analysis`. See docs/own_methods.md.
        live: draw error, spread, inflation and the state while it runs, in the notebook or else in a window.

        The result has the stages of stages_to_write, with num_output_state_members members. What the inflation
        methods estimated, if anything, is in stages["inflation"].
        """
        from dart_py.diagnostics.data.labelled import Collector, state_dataset
        from dart_py.diagnostics.result import Result

        scenario, methods = self._scenario, as_settings(inflation=inflation, obs_update=obs_update, analysis=analysis)
        run = scenario.prepare({**(settings or {}), **methods})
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
        truth = None
        if scenario.truth is not None:
            states = run.model.from_truth(scenario.truth.states, scenario.truth_model)
            truth = state_dataset(run.model, scenario.truth.times, {"": states[:, None]})
        if live:
            from dart_py.diagnostics.live.frames import Monitor
            from dart_py.diagnostics.live.screens import open_screen

            with open_screen() as screen, Monitor(run, screen, truth):
                run.run(progress)
        else:
            run.run(progress)
        for batch in batches:
            batch.flush()
        stages = {stage: collector.dataset() for stage, collector in collectors.items()}
        if series := run.inflation.series():
            times = state_dataset(run.model, series.pop("time"), {})[["time"]]
            stages["inflation"] = times.assign({name: ("time", values) for name, values in series.items()})
        return Result(stages, truth, run.observer.final_sequence, run.model.namelist)


def scenario_of(experiment: Experiment) -> Scenario:
    """Return the scenario behind an experiment. It is no attribute of the class, because those are all public."""
    return experiment._scenario
