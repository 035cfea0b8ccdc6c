"""Joint estimation of each observation type's error variance, as &obs_error_estimation_nml asks for it."""

import numpy as np

from dart_py.adaptive_inflate.obs_errors import FACTOR, update_by_likelihood, update_by_residuals
from dart_py.arrays import Vector
from dart_py.errors import did_you_mean
from dart_py.inflation.series import History
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.inflation import ObsErrorEstimationNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_sequence.quality_control import ASSIMILATED
from dart_py.obs_sequence.windows import Window
from dart_py.observer import Estimates, Observer

IDENTITY = "IDENTITY"  # all identity observations count as one type


class ObsErrorEstimation:
    """A window is assimilated with the factors that the windows before it left."""

    def __init__(self, namelist: Namelist, observer: Observer, history: History) -> None:
        self.entries = namelist[ObsErrorEstimationNml]
        if self.entries.method == "desroziers" and not namelist[FilterNml].compute_posterior:
            raise namelist.error(FilterNml, "compute_posterior", "method = 'desroziers' needs it. Set it to .true.")
        self.names = _estimated_types(namelist)  # also those that this run lacks, which a later one may have
        self.beliefs = np.tile([self.entries.factor_initial, 0.0], (len(self.names), 1))
        self.used, observer.error_variances_vary = observer.observed["error_variance"], True

        schedule = observer.schedule
        self._kinds = np.full(len(schedule.types), -1, np.int32)
        for kind, name in enumerate(self.names):
            numbers = [number for number, known in schedule.sequence.type_names.items() if known.upper() == name]
            chosen = schedule.types < 0 if name == IDENTITY else np.isin(schedule.types, numbers)
            self._kinds[chosen] = kind
            if chosen.any():
                history.watch(f"error_variance_factor_{name}", self.beliefs[kind, FACTOR:])

    def carried(self) -> dict[str, Vector]:
        return {f"error_variance_factor_{name}": belief for name, belief in zip(self.names, self.beliefs, strict=True)}

    def apply(self, window: Window) -> None:
        factors = np.append(self.beliefs[:, FACTOR], 1.0)  # the last is for kind -1
        self.used[window.start : window.stop] *= factors[self._kinds[window.start : window.stop]]

    def learn(self, prior: Estimates, posterior: Estimates | None) -> None:
        entries, window = self.entries, prior.window
        kinds = np.where(prior.observed["qc"] == ASSIMILATED, self._kinds[window.start : window.stop], -1)
        bounds = entries.lower_bound, entries.upper_bound
        if entries.method == "desroziers" and posterior is not None:
            update_by_residuals(self.beliefs, kinds, prior.innovations, posterior.innovations, entries.memory, *bounds)
        else:
            update_by_likelihood(self.beliefs, kinds, prior.innovations, entries.factor_sd, *bounds)


def _estimated_types(namelist: Namelist) -> list[str]:
    assimilated = {IDENTITY, *(name.upper() for name in namelist[ObsKindNml].assimilate_these_obs_types)} - {"", "NULL"}
    chosen = {name.upper() for name in namelist[ObsErrorEstimationNml].obs_types} - {"", "NULL"}
    for name in sorted(chosen - assimilated):
        hint = did_you_mean(name, assimilated) or " Add it to assimilate_these_obs_types, or remove it."
        raise namelist.error(ObsErrorEstimationNml, "obs_types", f"{name} is not assimilated.{hint}")
    return sorted(chosen or assimilated)
