"""What a run produced, whether it ran in memory or in a work directory."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from dart_py.diagnostics import SPIN_UP
from dart_py.diagnostics.labelled import observation_dataset
from dart_py.diagnostics.run_folder import read_stages, read_truth, settings_of_run
from dart_py.diagnostics.scores import field_names, observation_scores, observed_sides, state_scores
from dart_py.diagnostics.tables import Table, observation_table, state_table
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dart_py.diagnostics.diagnosis import Finding

SIDES = {
    "prior": ("preassim", "forecast"),
    "posterior": ("analysis", "postassim"),
}  # the stages that can stand for each


class Result:
    """`stages` and `truth` are xarray datasets with the variables of DART's files: state, state_mean, state_sd, ..."""

    def __init__(
        self,
        stages: Mapping[str, xr.Dataset],
        truth: xr.Dataset | None,
        sequence: Callable[[], ObsSequence],
        namelist: Namelist,
    ) -> None:
        """Results come from `Experiment.run` and `Result.read`."""
        self.stages, self.truth, self._sequence, self._namelist = dict(stages), truth, sequence, namelist
        self._final: Path | None = None  # where the observations are, unless in memory

    @classmethod
    def read(cls, folder: str | PathLike[str] = ".", *, truth: str | PathLike[str] | None = None) -> Self:
        """The files that filter, ours or Fortran's, left in a work directory. `truth` stands in for true_state.nc."""
        result = cls.from_files(settings_of_run(Path(folder)), truth=None if truth is None else Path(truth))
        if not result.stages and not result._has_observations:
            raise DartError("filter has left no results here. Run `dart-py run` or `dart-py filter` first.", folder)
        return result

    @classmethod
    def from_files(cls, namelist: Namelist, model: type[Model] | None = None, truth: Path | None = None) -> Self:
        stages, final = read_stages(namelist), namelist.folder / namelist[FilterNml].obs_sequence_out_name
        result = cls(
            stages, read_truth(namelist, stages, model, truth), partial(read_obs_seq, final.absolute()), namelist
        )
        result._final = final.absolute()
        return result

    @classmethod
    def _of_observations(cls, final: Path) -> Self:
        """An obs_seq.final by itself, under any name."""
        result = cls({}, None, partial(read_obs_seq, final.absolute()), Namelist(folder=final.parent))
        result._final = final.absolute()
        return result

    @property
    def _has_observations(self) -> bool:
        return self._final is None or self._final.is_file()

    @property
    def _states(self) -> dict[str, xr.Dataset]:
        """The stages that hold any."""
        return {name: stage for name, stage in self.stages.items() if stage.sizes.get("time") and field_names(stage)}

    @property
    def _knows_settings(self) -> bool:
        return self._final is None or self._namelist.path is not None

    @property
    def _has_history(self) -> bool:
        """Whether there are states of more than the run's end, and something to be learned from them."""
        stages = [stage for name, stage in self._states.items() if any(name in names for names in SIDES.values())]
        return any(self.truth is not None or stage.sizes["time"] > 1 for stage in stages)

    def _stage_name(self, side: str) -> str | None:
        names = [name for name in SIDES[side] if name in self._states]
        if side == "posterior" and "output" in self._states:  # CAM's runs of one cycle write no other posterior
            prior = self._side("prior")
            if prior is None or prior["time"].values.tolist() == self.stages["output"]["time"].values.tolist():
                names.append("output")
        return next(iter(names), None)

    def _side(self, side: str) -> xr.Dataset | None:
        return self.stages.get(self._stage_name(side) or "")

    def _required(self, side: str) -> xr.Dataset:
        if (stage := self._side(side)) is None:
            raise DartError(
                f"the run kept no {side} states. Add '{SIDES[side][0]}' to stages_to_write and run it again."
            )
        return stage

    @property
    def prior(self) -> xr.Dataset:
        """The preassim stage, or else forecast."""
        return self._required("prior")

    @property
    def posterior(self) -> xr.Dataset:
        """The analysis stage, or else postassim; or else output, unless the prior has other times."""
        return self._required("posterior")

    @cached_property
    def observations(self) -> xr.Dataset:
        """obs_seq.final: value, truth, prior_mean, prior_spread, ..., qc along `observation`."""
        observations = observation_dataset(self._sequence())
        if not {"value", "qc", "prior_mean", "prior_spread"} <= set(observations):
            raise DartError("it lacks the copies that filter adds. Run filter again.", self._final)
        return observations

    @cached_property
    def series(self) -> xr.Dataset:
        """rmse, spread and inflation against stage ("prior", "posterior"), field and time."""
        stages = {side: stage for side in SIDES if (stage := self._side(side)) is not None} or {"prior": self.prior}
        scores = [
            state_scores(stage, self.truth, "priorinf" if side == "prior" else "postinf")
            for side, stage in stages.items()
        ]
        return xr.concat(scores, "stage", join="outer").assign_coords(stage=list(stages))

    @cached_property
    def observation_series(self) -> xr.Dataset:
        """bias, rmse, total_spread and count against stage, observation type and time."""
        sides = observed_sides(self.observations)
        scores = [observation_scores(self.observations, side) for side in sides]
        return xr.concat(scores, "stage", join="outer").assign_coords(stage=sides)

    def scores(self, spin_up: float = SPIN_UP) -> xr.Dataset:
        """The time means of `series`, without this share of the first cycles."""
        if not 0 <= spin_up < 1:
            raise DartError(f"spin_up is {spin_up}. It is the share of the cycles to leave out, from 0 to below 1.")
        return self.series.isel(time=slice(int(spin_up * self.series.sizes["time"]), None)).mean("time")

    @property
    def _is_one_window(self) -> bool:
        """Whether the run seems to be a single analysis: one state, and observations within a day."""
        times = self.observations["time"].values
        return all(stage.sizes["time"] == 1 for stage in self.stages.values()) and not (times > times[:1] + 1).any()

    def _end_of_spin_up(self, spin_up: float = SPIN_UP) -> float:
        """The day from which observations are scored. Those of a single window have times, but no spin-up."""
        times = np.unique(self.observations["time"].values)
        return float(times[0 if self._is_one_window else int(spin_up * len(times))])

    def _input_namelist(self) -> Namelist:
        """For the groups of other programs, which filter's record of its own settings lacks."""
        path = self._namelist.folder / "input.nml"
        return Namelist.read(path) if self._final and path.is_file() else self._namelist

    def _tables(self, spin_up: float = SPIN_UP, every: bool = False) -> list[Table]:
        tables = []
        if self._has_history or ((every or not self._has_observations) and any(map(self._side, SIDES))):
            scores, count = self.scores(spin_up), self.series.sizes["time"]
            tables.append(state_table(scores, count - int(spin_up * count), count))
        if self._has_observations and (every or not tables or self.truth is None):
            tables.append(observation_table(self.observations))
        return tables

    def summary(self, spin_up: float = SPIN_UP) -> str:
        """The scores as a table: against the truth where there are states and a truth, else the observations."""
        return "\n\n".join(table.text() for table in self._tables(spin_up))

    def diagnose(self) -> "list[Finding]":
        """What went wrong, each with the namelist entries to change. A healthy run has no findings."""
        from dart_py.diagnostics.diagnosis import diagnose

        return diagnose(self)

    def plot(self) -> "Figure":
        """Error, spread and inflation against time. `dart_py.plots` has the other plots."""
        from dart_py.diagnostics.plots.overview import summary

        return summary(self)

    def _description(self) -> str:
        if not (stages := self._states):
            return "Result with no states, only observations"
        longest = max(stages.values(), key=lambda stage: stage.sizes["time"])
        return (
            f"Result of {longest.attrs.get('model', 'a run')}: {longest.sizes['time']} recorded "
            f"cycle{'s' * (longest.sizes['time'] != 1)} of {', '.join(field_names(longest))}; "
            f"stages {', '.join(self.stages)}; {'no' if self.truth is None else 'with a'} truth"
        )

    def __repr__(self) -> str:
        return f"<{self._description()}>"

    def _repr_html_(self) -> str:
        """For notebooks."""
        names = ("prior", "posterior", "truth", "observations", "series", "scores()", "diagnose()", "plot()")
        offers = ", ".join(f"<code>.{name}</code>" for name in names)
        tables = "".join(table.html() for table in self._tables())
        return f"<p><b>{escape(self._description())}</b></p>{tables}<p>{offers}; more in <code>dart_py.plots</code></p>"
