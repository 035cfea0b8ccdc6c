"""One run's states, observations and scores, whether it ran in memory or in a work directory."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from dart_py.diagnostics import SPIN_UP
from dart_py.diagnostics.data.labelled import observation_dataset, on_calendar, with_dates
from dart_py.diagnostics.data.run_folder import read_stages, read_truth, settings_of_run
from dart_py.diagnostics.data.stored_states import field_names
from dart_py.diagnostics.scores.statistics import observation_scores, observed_sides, state_scores
from dart_py.diagnostics.scores.tables import Table, observation_table, state_table
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.state_io.datasets import is_netcdf
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from dart_py.model.grid_model import GridModel

# The stages that can stand for each side of the analysis, the better one first.
SIDES = {"prior": ("preassim", "forecast"), "posterior": ("analysis", "postassim")}


class RunData:
    """The data of a finished run. The plots, the diagnosis and the report take one; `Result` adds methods to it.

    `stages` holds a dataset for each stage that the run kept, such as "preassim", and `truth` holds the true states or
    is None. Their variables have the names of DART's files: state (time, member, ...), state_mean (time, ...), state_sd
    and so on. A "side" is "prior" or "posterior". The coordinate `time` is in days. With a calendar, `date` stands
    beside it and has the same times as dates.
    """

    _is_lone_file = _has_calendar = False

    def __init__(
        self,
        stages: Mapping[str, xr.Dataset],
        truth: xr.Dataset | None,
        sequence: Callable[[], ObsSequence],
        namelist: Namelist,
    ) -> None:
        """Hold a run's data. `sequence` returns its obs_seq.final, and is called only when that is needed."""
        self._has_calendar = any(map(on_calendar, stages.values()))
        self.stages = {name: self._dated(stage) for name, stage in stages.items()}
        self.truth = None if truth is None else self._dated(truth)
        self._sequence, self.namelist = sequence, namelist
        self.final_path: Path | None = None  # where the observations are, unless in memory
        self.model: type[Model] | str | None = None  # for maps: its class, name or path; by default the folder's
        self.why_no_grid_model = ""

    @classmethod
    def read(cls, folder: str | PathLike[str] = ".", *, truth: str | PathLike[str] | None = None) -> Self:
        """Read the files that filter, ours or Fortran's, left in a folder. `truth` stands in for true_state.nc.

        In place of the folder, an obs_seq.final under any name gives a result with observations and no states.
        """
        if (path := Path(folder)).is_file() and not is_netcdf(path) and path.suffix != ".nml":
            if truth is not None:
                raise DartError("this file has no states to compare with a truth. Name the run's folder.", path)
            result = cls.from_observations(path)
            _ = result.observations  # a wrong file is reported now, and not at its first use
            return result
        result = cls.from_files(settings_of_run(Path(folder)), truth=None if truth is None else Path(truth))
        if not result.stages and not result.has_observations:
            raise DartError("filter has left no results here. Run `dart-py run` or `dart-py filter` first.", folder)
        return result

    @classmethod
    def from_files(cls, namelist: Namelist, model: type[Model] | None = None, truth: Path | None = None) -> Self:
        """Read the files of the run that had these settings. Files that are not there are left out."""
        stages, final = read_stages(namelist), namelist.folder / namelist[FilterNml].obs_sequence_out_name
        result = cls(
            stages, read_truth(namelist, stages, model, truth), partial(read_obs_seq, final.absolute()), namelist
        )
        result.final_path, result.model = final.absolute(), model
        return result

    @classmethod
    def from_observations(cls, final: Path) -> Self:
        """Read an obs_seq.final by itself, under any name."""
        result = cls({}, None, partial(read_obs_seq, final.absolute()), Namelist(folder=final.parent))
        result.final_path, result._is_lone_file = final.absolute(), True
        return result

    def _dated(self, dataset: xr.Dataset) -> xr.Dataset:
        return with_dates(dataset) if self._has_calendar or on_calendar(dataset) else dataset

    @property
    def has_observations(self) -> bool:
        """Whether the run's obs_seq.final is at hand, in memory or as a file."""
        return self.final_path is None or self.final_path.is_file()

    @cached_property
    def grid_model(self) -> "GridModel | None":
        """The run's model, if that is a GridModel and its grid can be read. Maps take their grids from it."""
        from dart_py.model.grid_model import GridModel
        from dart_py.work_directory.model_choice import choose_model

        try:
            kind = self.model if isinstance(self.model, type) else choose_model(self.input_namelist(), self.model, True)
            return kind(self.namelist) if issubclass(kind, GridModel) else None
        except DartError as error:
            self.why_no_grid_model = f"The model has the grid, and it cannot be set up: {error}"
            return None

    @property
    def state_stages(self) -> dict[str, xr.Dataset]:
        """The stages that hold model states of at least one time, by name."""
        return {name: stage for name, stage in self.stages.items() if stage.sizes.get("time") and field_names(stage)}

    @property
    def knows_settings(self) -> bool:
        """Whether `namelist` has the run's real settings. Without an input.nml they are guessed from the files."""
        return self.final_path is None or self.namelist.path is not None

    @property
    def has_history(self) -> bool:
        """Whether the states can be scored: there is a truth to compare them with, or more than one time."""
        stages = [stage for name, stage in self.state_stages.items() if any(name in names for names in SIDES.values())]
        return any(self.truth is not None or stage.sizes["time"] > 1 for stage in stages)

    def stage_name(self, side: str) -> str | None:
        """Name the stage that stands for the "prior" or the "posterior". It is None if the run kept none."""
        names = [name for name in SIDES[side] if name in self.state_stages]
        if side == "posterior" and "output" in self.state_stages:  # CAM's runs of one cycle write no other posterior
            prior = self._stage_of("prior")
            if prior is None or prior["time"].values.tolist() == self.stages["output"]["time"].values.tolist():
                names.append("output")
        return next(iter(names), None)

    def _stage_of(self, side: str) -> xr.Dataset | None:
        return self.stages.get(self.stage_name(side) or "")

    def required_stage(self, side: str) -> xr.Dataset:
        """Return the states of the "prior" or the "posterior", or raise an error that says how to keep them."""
        if (stage := self._stage_of(side)) is None:
            raise DartError(self.why_no_states(side, SIDES[side][0]))
        return stage

    def why_no_states(self, wanted: str, stage: str) -> str:
        """Word an error that says how to get the `wanted` states, which this stage would hold."""
        if self._is_lone_file:
            return "an obs_seq file holds no states. Name the work directory of the run."
        return f"the run kept no {wanted} states. Add '{stage}' to stages_to_write and run it again."

    @property
    def prior(self) -> xr.Dataset:
        """The states before the analysis: the preassim stage, or else the forecast stage."""
        return self.required_stage("prior")

    @property
    def posterior(self) -> xr.Dataset:
        """The states after the analysis: the analysis or postassim stage, or else output if it has the same times."""
        return self.required_stage("posterior")

    @cached_property
    def observations(self) -> xr.Dataset:
        """The obs_seq.final as a dataset along `observation`: value, truth, prior_mean, prior_spread, qc, ..."""
        observations = observation_dataset(self._sequence())
        if not {"value", "qc", "prior_mean", "prior_spread"} <= set(observations):
            cure = "Name an obs_seq.final." if self._is_lone_file else "Run filter again."
            raise DartError(f"it lacks the copies that filter adds. {cure}", self.final_path)
        return self._dated(observations)

    @cached_property
    def series(self) -> xr.Dataset:
        """The rmse, spread and inflation, with the dimensions stage ("prior", "posterior"), field and time."""
        stages = {side: stage for side in SIDES if (stage := self._stage_of(side)) is not None} or {"prior": self.prior}
        scores = [
            state_scores(stage, self.truth, "priorinf" if side == "prior" else "postinf").reset_coords(drop=True)
            for side, stage in stages.items()
        ]
        return self._dated(xr.concat(scores, "stage", join="outer").assign_coords(stage=list(stages)))

    @cached_property
    def observation_series(self) -> xr.Dataset:
        """The bias, rmse, total_spread and count, with the dimensions stage, (observation) type and time."""
        sides = observed_sides(self.observations)
        scores = [observation_scores(self.observations, side) for side in sides]
        return self._dated(xr.concat(scores, "stage", join="outer").assign_coords(stage=sides))

    def scores(self, spin_up: float = SPIN_UP) -> xr.Dataset:
        """Return the time means of `series`. `spin_up` is the share of the first cycles that they leave out."""
        if not 0 <= spin_up < 1:
            raise DartError(f"spin_up is {spin_up}. It is the share of the cycles to leave out, from 0 to below 1.")
        return self.series.isel(time=slice(int(spin_up * self.series.sizes["time"]), None)).mean("time")

    @property
    def is_one_analysis(self) -> bool:
        """Whether the run kept states, and all of them are of one time."""
        return {stage.sizes["time"] for stage in self.state_stages.values()} == {1}

    @property
    def is_one_window(self) -> bool:
        """Whether the run seems to be a single analysis: one state, and observations within a day."""
        times = self.observations["time"].values
        return all(stage.sizes["time"] == 1 for stage in self.stages.values()) and not (times > times[:1] + 1).any()

    def end_of_spin_up(self, spin_up: float = SPIN_UP) -> float:
        """Return the day from which observations are scored. A run of a single window has no spin-up."""
        times = np.unique(self.observations["time"].values)
        return float(times[0 if self.is_one_window else int(spin_up * len(times))])

    def input_namelist(self) -> Namelist:
        """Read the run's input.nml, for other programs' groups, which filter's record of its settings lacks."""
        path = self.namelist.folder / "input.nml"
        return Namelist.read(path) if self.final_path and path.is_file() else self.namelist

    def score_tables(self, spin_up: float = SPIN_UP, every: bool = False) -> list[Table]:
        """Tabulate the scores against the truth, or else against the observations; with `every`, against both."""
        tables = []
        if self.has_history or ((every or not self.has_observations) and any(map(self._stage_of, SIDES))):
            scores, count = self.scores(spin_up), self.series.sizes["time"]
            tables.append(state_table(scores, count - int(spin_up * count), count))
        if self.has_observations and (every or not tables or self.truth is None):
            tables.append(observation_table(self.observations))
        return tables

    def description(self) -> str:
        """Say in one line what the run holds: its model, cycles, fields and stages."""
        if not (stages := self.state_stages):
            return "Result with no states, only observations"
        longest = max(stages.values(), key=lambda stage: stage.sizes["time"])
        return (
            f"Result of {longest.attrs.get('model', 'a run')}: {longest.sizes['time']} recorded "
            f"cycle{'s' * (longest.sizes['time'] != 1)} of {', '.join(field_names(longest))}; "
            f"stages {', '.join(self.stages)}; {'no' if self.truth is None else 'with a'} truth"
        )
