"""Estimating a factor λ_o on the error variance of each type of observation, while the state's inflation adapts.

In the kernels, `estimates` has a row for each type, and `kinds` gives each observation's row, or -1 if it is not to
count. `prior` holds the variances that the filter used, which are the stated ones times the factors as they stood.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.adaptive_inflate.scheme import InflationScheme
from dart_py.adaptive_inflate.step import IDENTITY, AnalysisStep
from dart_py.namelist import Group, Namelist, entry
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.obs_def.schedule import Schedule
from dart_py.obs_def.windows import Window
from dart_py.utilities.arrays import Indices, Matrix, Memory, Table, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.errors import did_you_mean

FACTOR, USUAL_COUNT = range(2)  # the columns of `estimates`: λ_o, and the running mean of a window's observations
RESIDUALS = "site_residuals"


class ObsErrorEstimationNml(Group, name="obs_error_estimation_nml"):
    method: str = entry(
        "none",
        "How a factor on each type's error variance is estimated: from the innovations' likelihood, "
        "their product with the residuals, or their change since a site's last residual.",
        choices=("none", "likelihood", "desroziers", "persistence"),
    )
    obs_types: tuple[str, ...] = entry((), "The types to estimate, IDENTITY among them; blank for all.")
    factor_initial: float = entry(1.0, "First factor on the stated error variances.", above=0)
    factor_sd: float = entry(0.02, "likelihood: the factor's standard deviation, as a share of the factor.", above=0)
    memory: float = entry(200.0, "desroziers and persistence: cycles over which the estimate averages.", minimum=1)
    lower_bound: float = entry(0.01, "Least factor.", above=0)
    upper_bound: float = entry(100.0, "Greatest factor.", above=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.lower_bound <= self.factor_initial <= self.upper_bound:
            yield "factor_initial", "must lie between lower_bound and upper_bound. Change one of them."


class ObsErrorEstimation(InflationScheme):
    """A window is assimilated with the factors that the windows before it left."""

    @staticmethod
    def is_asked_for(namelist: Namelist) -> bool:
        return namelist[ObsErrorEstimationNml].method != "none"

    def start(self, step: AnalysisStep) -> None:
        namelist, observer, schedule = step.model.namelist, step.observer, step.observer.schedule
        self.entries = namelist[ObsErrorEstimationNml]
        if self.entries.method != "likelihood" and not namelist[FilterNml].compute_posterior:
            cause = f"method = '{self.entries.method}' needs it. Set it to .true."
            raise namelist.error(FilterNml, "compute_posterior", cause)
        names = _estimated_types(namelist)  # also those that this run lacks, which a later one may have
        self.estimates = np.tile([self.entries.factor_initial, 0.0], (len(names), 1))
        self._rows = {f"error_variance_factor_{name}": row for name, row in zip(names, self.estimates, strict=True)}
        self.variances_used, observer.error_variances_vary = observer.observed["error_variance"], True
        observer.gathers_innovations = True

        self._kinds = np.full(len(schedule.types), -1, np.int32)
        for kind, name in enumerate(names):
            chosen = schedule.types < 0 if name == IDENTITY else schedule.sequence.is_of_type([name])[schedule.order]
            self._kinds[chosen] = kind
        self._sites = RepeatedSites(schedule) if self.entries.method == "persistence" else None
        if self._sites is not None and self._sites.never_repeat():
            cause = "'persistence' needs the same sites, in the same order, in successive windows. Choose another."
            raise namelist.error(ObsErrorEstimationNml, "method", cause)

    def before_forecast(self, step: AnalysisStep) -> None:
        """Scale this window's error variances, before any scheme can look at them."""
        window, factors = step.window, np.append(self.estimates[:, FACTOR], 1.0)  # the last is for kind -1
        self.variances_used[window.start : window.stop] *= factors[self._kinds[window.start : window.stop]]

    def end_cycle(self, step: AnalysisStep) -> None:
        entries, window, prior, posterior = self.entries, step.window, step.screened_prior, step.screened_posterior
        assert prior is not None
        kinds = np.where(prior.observed["qc"] == ASSIMILATED, self._kinds[window.start : window.stop], -1)
        bounds = entries.lower_bound, entries.upper_bound
        if entries.method == "likelihood" or posterior is None:
            update_by_likelihood(self.estimates, kinds, prior.innovations, entries.factor_sd, *bounds)
            return
        innovations, residuals = departures(prior.innovations), departures(posterior.innovations)
        if self._sites is None:
            samples = desroziers_samples(innovations, residuals)
        else:
            kinds, previous = self._sites.exchange(window, kinds, residuals)
            samples = persistence_samples(innovations, previous)
        update_running_mean(self.estimates, kinds, samples, prior.innovations, entries.memory, *bounds)

    def series_arrays(self) -> dict[str, Vector]:
        return {name: row for kind, (name, row) in enumerate(self._rows.items()) if kind in self._kinds}

    def carried_arrays(self) -> Memory:
        return Memory(self._rows | ({} if self._sites is None else {RESIDUALS: self._sites.last.reshape(-1)}), {})

    def checkpointed_arrays(self) -> dict[str, NDArray[Any]]:
        return {"error_variances_used": self.variances_used}

    def take_carried(self, name: str, live: Vector, stored: Vector) -> bool:
        if name == RESIDUALS and stored.ndim == 1:  # as long as the fullest window, which differs from run to run
            live[: len(stored)] = stored[: len(live)]
            return True
        return super().take_carried(name, live, stored) and bool(live[FACTOR] > 0 and live.min() >= 0)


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
        """Say whether no observation of the run has a partner."""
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


@kernel
def update_by_likelihood(estimates: Matrix, kinds: Indices, prior: Table, sd: float, low: float, high: float) -> None:
    """Update λ_o as flavor 3 updates λ, with σ = sd·λ_o. The innovation is taken as N(0, θ²), θ² = v + λ_o·r."""
    applied = estimates[:, FACTOR].copy()
    for i in range(len(kinds)):
        for group in range(prior.shape[1]):
            seen, kind = prior[i, group], kinds[i]
            if kind >= 0 and seen.error_variance > 0.0:
                r, factor = seen.error_variance / applied[kind], estimates[kind, FACTOR]
                theta2, sigma = seen.variance + factor * r, sd * factor
                w = sigma * r * ((seen.value - seen.mean) ** 2 - theta2) / (theta2 * theta2)  # 2uσ
                estimates[kind, FACTOR] = min(max(factor + w * sigma / (1.0 + math.hypot(1.0, w)), low), high)


def departures(innovations: Table) -> Vector:
    """Return y − x̄ for each observation, from the whole ensemble's mean."""
    return np.asarray(innovations["value"][:, 0] - innovations["mean"].sum(axis=1) / innovations.shape[1])


def desroziers_samples(prior: Vector, posterior: Vector) -> Vector:
    """Return (y − x̄_b)(y − x̄_a), Desroziers's statistic, which averages to r if the gain is right (Li et al. 2009)."""
    return prior * posterior


def persistence_samples(prior: Vector, previous_posterior: Vector) -> Vector:
    """Return half the square of the change from the last residual at a site to its next innovation.

    That change is the difference of two independent observation errors, plus the growth of the state's error over one
    interval. The error itself cancels, however wrong the gain or the model, so with frequent observations this is r.
    """
    return 0.5 * (prior - previous_posterior) ** 2


@kernel
def update_running_mean(
    estimates: Matrix, kinds: Indices, samples: Vector, prior: Table, memory: float, low: float, high: float
) -> None:
    """Move the factors towards these samples of the error variance. Each counts alike, in a full window or a sparse."""
    excess, counts = np.zeros(len(estimates)), np.zeros(len(estimates))
    for i in range(len(kinds)):
        if kinds[i] >= 0 and prior[i, 0].error_variance > 0.0:
            excess[kinds[i]] += samples[i] / prior[i, 0].error_variance - 1.0
            counts[kinds[i]] += 1.0
    for kind in range(len(estimates)):
        if counts[kind]:
            usual = estimates[kind, USUAL_COUNT]
            usual = usual + (counts[kind] - usual) / memory if usual else counts[kind]
            factor = estimates[kind, FACTOR] * (1.0 + excess[kind] / (memory * usual))
            estimates[kind, FACTOR], estimates[kind, USUAL_COUNT] = min(max(factor, low), high), usual
