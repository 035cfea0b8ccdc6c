"""What a run produced, whether it ran in memory or in a work directory."""

from collections.abc import Callable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from dart_py.dart_time import DAY
from dart_py.diagnostics.labelled import observation_dataset, read_dataset, state_dataset
from dart_py.diagnostics.scores import field_names, observation_scores, state_scores
from dart_py.errors import DartError
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.perfect_model_obs import truth_namelist

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIDES = {
    "prior": ("preassim", "forecast"),
    "posterior": ("analysis", "postassim"),
}  # the stages that can stand for each
SPIN_UP = 0.1  # the share of the cycles that time means leave out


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

    @classmethod
    def read(cls, folder: str | PathLike[str] = ".") -> Self:
        """The files that filter, ours or Fortran's, left in a work directory."""
        return cls.from_files(Namelist.read(Path(folder) / "input.nml"))

    @classmethod
    def from_files(cls, namelist: Namelist, model: type[Model] | None = None) -> Self:
        entries, folder = namelist[FilterNml], namelist.folder
        written = [stage for side in SIDES.values() for stage in side if stage in entries.stages_to_write]
        files = {stage: folder / f"{stage}.nc" for stage in written if entries.single_file_out}
        stages = {stage: read_dataset(file) for stage, file in files.items() if file.is_file()}
        stages = {
            stage: dataset for stage, dataset in stages.items() if dataset.sizes.get("time") and field_names(dataset)
        }
        truth = read_dataset(folder / "true_state.nc") if (folder / "true_state.nc").is_file() else None
        if truth is not None and any(_differs_in_shape(truth, stage) for stage in stages.values()):
            from dart_py.work_directory.model_choice import choose_model

            truth = _as_the_ensemble_has_it(truth, model or choose_model(namelist, quietly=True), namelist)
        return cls(stages, truth, lambda: read_obs_seq(folder / entries.obs_sequence_out_name), namelist)

    def _side(self, side: str) -> xr.Dataset | None:
        return next((self.stages[stage] for stage in SIDES[side] if stage in self.stages), None)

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
        """The analysis stage, or else postassim."""
        return self._required("posterior")

    @cached_property
    def observations(self) -> xr.Dataset:
        """obs_seq.final: value, truth, prior_mean, prior_spread, ..., qc along `observation`."""
        return observation_dataset(self._sequence())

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
        sides = [side for side in SIDES if f"{side}_mean" in self.observations]
        scores = [observation_scores(self.observations, side) for side in sides]
        return xr.concat(scores, "stage", join="outer").assign_coords(stage=sides)

    def scores(self, spin_up: float = SPIN_UP) -> xr.Dataset:
        """The time means of `series`, without this share of the first cycles."""
        if not 0 <= spin_up < 1:
            raise DartError(f"spin_up is {spin_up}. It is the share of the cycles to leave out, from 0 to below 1.")
        return self.series.isel(time=slice(int(spin_up * self.series.sizes["time"]), None)).mean("time")

    def summary(self, spin_up: float = SPIN_UP) -> str:
        """The scores as a table: against the truth where there are states, else against the observations."""
        if not self.stages:
            return _observation_table(self.observation_series)
        scores, count = self.scores(spin_up), self.series.sizes["time"]
        rows = [f"Means over the last {count - int(spin_up * count)} of {count} recorded cycles:"]
        rows.append(f"{'':24}{'RMSE':>11}{'spread':>11}{'inflation':>11}")
        for field in scores["field"].values:
            for side in scores["stage"].values:
                cell = scores.sel(field=field, stage=side)
                label = f"{side} {field}" if scores.sizes["field"] > 1 else side
                rows.append(
                    f"{label:24}" + "".join(_cell(float(cell[name])) for name in ("rmse", "spread", "inflation"))
                )
        return "\n".join(rows)

    def plot(self) -> "Figure":
        """Error, spread and inflation against time."""
        from dart_py.diagnostics.summary_plot import plot_observation_series, plot_series

        return plot_series(self.series) if self.stages else plot_observation_series(self.observation_series)


def _cell(value: float) -> str:
    return f"{value:#11.4g}" if np.isfinite(value) else f"{'-':>11}"


def _observation_table(series: xr.Dataset) -> str:
    rows = [f"{'Against the observations:':46}{'count':>8}{'bias':>11}{'RMSE':>11}{'expected':>11}"]
    for name in series["type"].values:
        for side in series["stage"].values:
            cell = series.sel(type=name, stage=side).fillna(0)
            powers = {"bias": 1, "rmse": 2, "total_spread": 2}
            means = [
                (cell[key] ** power).weighted(cell["count"]).mean() ** (1 / power) for key, power in powers.items()
            ]
            rows.append(f"{f'{side} {name}':46}{int(cell['count'].sum()):8d}" + "".join(_cell(float(v)) for v in means))
    return "\n".join(rows)


def _differs_in_shape(truth: xr.Dataset, stage: xr.Dataset) -> bool:
    return any(
        size != stage.sizes.get(name, size) for name, size in truth.sizes.items() if name not in ("time", "member")
    )


def _as_the_ensemble_has_it(truth: xr.Dataset, model_class: type[Model], namelist: Namelist) -> xr.Dataset:
    model, truth_model = model_class(namelist), model_class(truth_namelist(namelist))
    states = np.concatenate(
        [truth[field.name].values.reshape(truth.sizes["time"], -1) for field in truth_model.fields], axis=1
    )
    if states.shape[1] != truth_model.size:
        raise DartError(
            "it is the truth of another model. Run perfect_model_obs again.", namelist.folder / "true_state.nc"
        )
    times = np.round(truth["time"].values * DAY).astype(np.int64)
    return state_dataset(model, times, {"": model.from_truth(states, truth_model)[:, None]})
