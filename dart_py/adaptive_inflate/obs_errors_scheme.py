"""Joint estimation of each observation type's error variance, as &obs_error_estimation_nml asks for it."""

from itertools import pairwise

import numpy as np

from dart_py.adaptive_inflate import obs_errors
from dart_py.adaptive_inflate.obs_errors import FACTOR, departures
from dart_py.adaptive_inflate.series import RESIDUALS, History
from dart_py.adaptive_inflate.settings import ObsErrorEstimationNml
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.observer import Estimates, Observer
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.obs_def.schedule import Schedule
from dart_py.obs_def.windows import Window
from dart_py.utilities.arrays import Indices, Vector
from dart_py.utilities.errors import did_you_mean

IDENTITY = "IDENTITY"  # all identity observations count as one type


class ObsErrorEstimation:
    """A window is assimilated with the factors that the windows before it left."""

    def __init__(self, namelist: Namelist, observer: Observer, history: History) -> None:
        self.entries = namelist[ObsErrorEstimationNml]
        if self.entries.method != "likelihood" and not namelist[FilterNml].compute_posterior:
            cause = f"method = '{self.entries.method}' needs it. Set it to .true."
            raise namelist.error(FilterNml, "compute_posterior", cause)
        self.names = _estimated_types(namelist)  # also those that this run lacks, which a later one may have
        self.beliefs = np.tile([self.entries.factor_initial, 0.0], (len(self.names), 1))
        self.used, observer.error_variances_vary = observer.observed["error_variance"], True

        schedule = observer.schedule
        self._kinds = np.full(len(schedule.types), -1, np.int32)
        for kind, name in enumerate(self.names):
            chosen = schedule.types < 0 if name == IDENTITY else schedule.sequence.is_of_type([name])[schedule.order]
            self._kinds[chosen] = kind
            if chosen.any():
                history.watch(f"error_variance_factor_{name}", self.beliefs[kind, FACTOR:])
        self._sites = RepeatedSites(schedule) if self.entries.method == "persistence" else None
        if self._sites is not None and self._sites.never_repeat():
            cause = "'persistence' needs the same sites, in the same order, in successive windows. Choose another."
            raise namelist.error(ObsErrorEstimationNml, "method", cause)

    def carried(self) -> dict[str, Vector]:
        factors = {f"error_variance_factor_{name}": row for name, row in zip(self.names, self.beliefs, strict=True)}
        return factors if self._sites is None else factors | {RESIDUALS: self._sites.last.reshape(-1)}

    def apply(self, window: Window) -> None:
        factors = np.append(self.beliefs[:, FACTOR], 1.0)  # the last is for kind -1
        self.used[window.start : window.stop] *= factors[self._kinds[window.start : window.stop]]

    def learn(self, prior: Estimates, posterior: Estimates | None) -> None:
        entries, window = self.entries, prior.window
        kinds = np.where(prior.observed["qc"] == ASSIMILATED, self._kinds[window.start : window.stop], -1)
        bounds = entries.lower_bound, entries.upper_bound
        if entries.method == "likelihood" or posterior is None:
            obs_errors.update_by_likelihood(self.beliefs, kinds, prior.innovations, entries.factor_sd, *bounds)
            return
        innovations, residuals = departures(prior.innovations), departures(posterior.innovations)
        if self._sites is None:
            samples = obs_errors.desroziers_samples(innovations, residuals)
        else:
            kinds, previous = self._sites.exchange(window, kinds, residuals)
            samples = obs_errors.persistence_samples(innovations, previous)
        obs_errors.update_running_mean(self.beliefs, kinds, samples, prior.innovations, entries.memory, *bounds)


class RepeatedSites:
    """Pairs each observation with the one at its place in the window before, if they differ only in time and value."""

    def __init__(self, schedule: Schedule) -> None:
        self._edges = schedule.windows.edges
        columns = (*schedule.locations.coordinates.T, schedule.types, schedule.sequence.error_variances[schedule.order])
        self._marks = np.ones(len(schedule.types))  # tell sites apart; 0 is for none
        for prime, column in zip((2, 3, 5, 7, 11, 13), columns, strict=False):
            self._marks += np.sqrt(prime) * np.nan_to_num(column, posinf=0, neginf=0)
        self.last = np.zeros((np.diff(self._edges).max(), 2))  # the mark and residual at each place

    def never_repeat(self) -> bool:
        windows = np.split(self._marks, self._edges[1:-1])
        return len(windows) > 1 and not any((a[: len(b)] == b[: len(a)]).any() for a, b in pairwise(windows))

    def exchange(self, window: Window, kinds: Indices, residuals: Vector) -> tuple[Indices, Vector]:
        """Keep these residuals. Return `kinds`, with -1 where there is no partner, and the partners' residuals."""
        marks, (old_marks, old_residuals) = self._marks[window.start : window.stop], self.last[: len(kinds)].T.copy()
        self.last[:] = 0.0
        counted = np.flatnonzero(kinds >= 0)
        self.last[counted, 0], self.last[counted, 1] = marks[counted], residuals[counted]
        return np.where(marks == old_marks, kinds, -1), old_residuals


def _estimated_types(namelist: Namelist) -> list[str]:
    assimilated = {IDENTITY, *(name.upper() for name in namelist[ObsKindNml].assimilate_these_obs_types)} - {"", "NULL"}
    chosen = {name.upper() for name in namelist[ObsErrorEstimationNml].obs_types} - {"", "NULL"}
    for name in sorted(chosen - assimilated):
        hint = did_you_mean(name, assimilated) or " Add it to assimilate_these_obs_types, or remove it."
        raise namelist.error(ObsErrorEstimationNml, "obs_types", f"{name} is not assimilated.{hint}")
    return sorted(chosen or assimilated)
