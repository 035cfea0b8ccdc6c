"""All the methods that are switched on, in the order in which a cycle takes them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.adaptive_inflate.additive_scheme import AdditiveInflation
from dart_py.adaptive_inflate.bayesian import MEAN, SD
from dart_py.adaptive_inflate.flavors import COPY_NAMES, OBSERVATION_SPACE, RELAXATION, UNIFORM, StateInflation
from dart_py.adaptive_inflate.obs_errors_scheme import ObsErrorEstimation
from dart_py.adaptive_inflate.relaxation import relax_to_prior_perturbations
from dart_py.adaptive_inflate.series import History, read_last_state, write_series
from dart_py.adaptive_inflate.settings import AdditiveInflationNml, InflationNml, ObsErrorEstimationNml, RelaxationNml
from dart_py.adaptive_inflate.spread_relaxation import SpreadRelaxation
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.obs_def.observer import Estimates, Observer
from dart_py.obs_def.windows import Window
from dart_py.utilities.arrays import Ensemble, Matrix, Memory, Vector


class Inflation:
    """`table` has a row for each of `names`, which is what the state files get. A method that is off is None."""

    def __init__(self, model: Model, layout: Layout, forecaster: Forecaster, observer: Observer) -> None:
        self.model, self.layout, namelist = model, layout, model.namelist
        self.entries = entries = namelist[FilterNml]
        self.names = [name for column, flavor in enumerate(entries.inf_flavor) if flavor for name in COPY_NAMES[column]]
        self.table = np.empty((len(self.names), len(layout.variables)))
        fields = iter(self.table.reshape(len(self.names) // 2, 2, len(layout.variables)))
        self.prior, self.posterior = (
            StateInflation(model, column, next(fields) if flavor else np.empty((2, 0)), layout)
            for column, flavor in enumerate(entries.inf_flavor)
        )
        self._refuse_idle_options()

        self.history = History(observer.schedule.windows.times)
        if self.prior.observation_space is not None:
            self.history.watch("obs_space_inflation_mean", self.prior.observation_space.belief[MEAN:])
            self.history.watch("obs_space_inflation_sd", self.prior.observation_space.belief[SD:])
        self.rtpp_weight = namelist[RelaxationNml].rtpp_weight
        self._prior_members = np.empty((entries.ens_size if self.rtpp_weight else 0, len(layout.variables)))
        self.rtps: SpreadRelaxation | None = None
        if self.posterior.flavor == RELAXATION:
            self.rtps = SpreadRelaxation(namelist, self.posterior.mean, observer, self.history)
        self.additive: AdditiveInflation | None = None
        if namelist[AdditiveInflationNml].library_file and namelist[AdditiveInflationNml].scale:
            self.additive = AdditiveInflation(model, layout, forecaster)
        self.obs_errors: ObsErrorEstimation | None = None
        if namelist[ObsErrorEstimationNml].method != "none":
            self.obs_errors = ObsErrorEstimation(namelist, observer, self.history)

        if (earlier := namelist[InflationNml].series_in_name) and self._carried():
            read_last_state(namelist.folder / earlier, self._carried())
        if "series_out_name" in namelist.given(InflationNml.group_name):
            check_writable(namelist.folder / namelist[InflationNml].series_out_name)

    def _refuse_idle_options(self) -> None:
        namelist, options = self.model.namelist, self.model.namelist[InflationNml]
        if options.exact_mode and not {OBSERVATION_SPACE, UNIFORM} & set(self.entries.inf_flavor):
            cause = "only flavors 1 and 3 have an exact mode. Choose one in inf_flavor, or set this to .false."
            raise namelist.error(InflationNml, "exact_mode", cause)
        if options.direct_posterior_likelihood and not self.posterior.is_multiplicative:
            cause = "there is no adaptive posterior inflation. Set inf_flavor(2) to 2, 3 or 5, or this to .false."
            raise namelist.error(InflationNml, "direct_posterior_likelihood", cause)
        if namelist[RelaxationNml].adaptive_rtps and self.posterior.flavor != RELAXATION:
            cause = "it estimates the weight of flavor 4. Set inf_flavor(2) to 4, or this to .false."
            raise namelist.error(RelaxationNml, "adaptive_rtps", cause)

    # The cycle

    def inflate_prior(self, ensemble: Ensemble, window: Window) -> None:
        self.prior.damp()
        self.prior.apply(ensemble)
        if self.rtpp_weight:
            self._prior_members[:] = ensemble
        if self.rtps is not None:
            self.rtps.note_prior(ensemble)
        if self.obs_errors is not None:
            self.obs_errors.apply(window)

    def end_assimilation(self) -> None:
        if self.prior.observation_space is not None:
            self.prior.field[:] = self.prior.observation_space.belief[:, None]
        self.posterior.damp()

    def inflate_posterior(self, ensemble: Ensemble, prior: Estimates) -> None:
        if self.rtpp_weight:
            relax_to_prior_perturbations(ensemble, self._prior_members, self.rtpp_weight, self.entries.num_groups)
        if self.rtps is not None:
            self.rtps.apply(ensemble, prior)
        else:
            self.posterior.apply(ensemble)
        if self.additive is not None:
            self.additive.apply(ensemble)

    def end_cycle(self, prior: Estimates, posterior: Estimates | None) -> None:
        if self.obs_errors is not None:
            self.obs_errors.learn(prior, posterior)
        if self.history.values:
            self.history.record(prior.window.cycle)

    # From one run to the next

    def _carried(self) -> dict[str, Vector]:
        """What a later run needs that is not in the state files."""
        streams = {"prior_inflation_noise": self.prior.stream, "posterior_inflation_noise": self.posterior.stream}
        carried = {name: stream for name, stream in streams.items() if stream is not None}
        for method in (self.rtps, self.obs_errors):
            carried |= {} if method is None else method.carried()
        return carried

    def memory(self) -> Memory:
        common: dict[str, NDArray[Any]] = {**self._carried(), **self.history.memory()}
        if self.prior.observation_space is not None:
            common["obs_space_inflation"] = self.prior.observation_space.belief
        if self.obs_errors is not None:
            common["error_variances_used"] = self.obs_errors.used
        return Memory(common, {"inflation": self.table})

    def series(self) -> dict[str, NDArray[Any]]:
        """The time, in seconds, and each method's estimates after each cycle so far; empty if no method has any."""
        return self.history.series()

    def paths(self) -> list[Path]:
        """Of the files that `write_files` writes."""
        namelist = self.model.namelist
        return [namelist.folder / namelist[InflationNml].series_out_name] * bool(self.history.values or self._carried())

    def write_files(self, outputs: Outputs) -> None:
        """Any diagnostics that are not in the state files, after the run. Every rank calls this."""
        for path in self.paths() if self.layout.ranks.is_first else ():
            self.write_estimates(outputs, path)

    def write_estimates(self, outputs: Outputs, path: Path) -> None:
        write_series(outputs.stage(path), path, self.series(), self._carried(), self.model.calendar)

    def from_restart(self) -> list[str]:
        """The names of the rows that start from files."""
        flags = self.entries.inf_initial_from_restart, self.entries.inf_sd_initial_from_restart
        columns = [column for column, part in enumerate((self.prior, self.posterior)) if part.has_belief]
        return [COPY_NAMES[column][row] for column in columns for row in (MEAN, SD) if flags[row][column]]

    def restart(self, name: str, whole: Matrix) -> None:
        """Start one of those rows from its values for the whole state."""
        column = PRIOR if name in COPY_NAMES[PRIOR] else POSTERIOR
        (self.prior, self.posterior)[column].restart(COPY_NAMES[column].index(name), whole)
