"""Relaxing the posterior towards the prior's perturbations (RTPP) or its spread (RTPS): Whitaker and Hamill (2012)."""

import math
from collections.abc import Iterator

import numpy as np

from dart_py.adaptive_inflate.anomalies import add_centred, scale_anomalies
from dart_py.adaptive_inflate.bayesian import MEAN
from dart_py.adaptive_inflate.flavors import RELAXATION, Flavor, read_column
from dart_py.adaptive_inflate.scheme import InflationScheme
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.namelist import Group, Namelist, entry
from dart_py.namelist.groups.filter import POSTERIOR, FilterNml
from dart_py.utilities.arrays import Ensemble, Indices, Memory, Table, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.errors import DartError


class RelaxationNml(Group, name="relaxation_nml"):
    rtpp_weight: float = entry(0.0, "Share of the prior perturbations in the posterior's.", minimum=0, maximum=1)
    adaptive_rtps: bool = entry(False, "Flavor 4: estimate the weight from the innovations, starting at inf_initial.")
    rtps_memory: float = entry(100.0, "Cycles over which that estimate averages.", minimum=1)
    rtps_lower_bound: float = entry(0.0, "Least estimated weight.", minimum=0)
    rtps_upper_bound: float = entry(2.0, "Greatest estimated weight.", minimum=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.rtps_lower_bound > self.rtps_upper_bound:
            yield "rtps_lower_bound", "is above rtps_upper_bound. Lower it."


def relaxation_problems(namelist: Namelist) -> Iterator[DartError]:
    """Yield each way in which &relaxation_nml disagrees with the inf_* entries."""
    options, posterior = namelist[RelaxationNml], read_column(namelist, POSTERIOR)
    if options.adaptive_rtps and posterior.flavor != RELAXATION:
        cause = "it estimates the weight of flavor 4. Set inf_flavor(2) to 4, or this to .false."
        yield namelist.error(RelaxationNml, "adaptive_rtps", cause)
    elif options.adaptive_rtps and not options.rtps_lower_bound <= posterior.initial <= options.rtps_upper_bound:
        cause = "the first weight must lie between rtps_lower_bound and rtps_upper_bound. Change one of them."
        yield namelist.error(FilterNml, "inf_initial", cause)


class RelaxationToPriorPerturbations(InflationScheme):
    """RTPP: x′ ← (1 − α)·x′ + α·x′_prior (eq. 2). Variables that the analysis did not move keep every bit."""

    is_steady = True

    @staticmethod
    def is_asked_for(namelist: Namelist) -> bool:
        return namelist[RelaxationNml].rtpp_weight > 0

    def start(self, step: AnalysisStep) -> None:
        namelist = step.model.namelist
        self.weight, self.groups = namelist[RelaxationNml].rtpp_weight, namelist[FilterNml].num_groups
        self._prior = np.empty((step.ens_size, step.variable_count))

    def note_prior(self, step: AnalysisStep) -> None:
        _copy(step.ensemble, self._prior)

    def after_analysis(self, step: AnalysisStep) -> None:
        _subtract(step.ensemble, self._prior)
        add_centred(step.ensemble, self._prior, self.weight, self.groups)


class RelaxationToPriorSpread(Flavor):
    """RTPS, flavor 4, with a fixed weight or one that follows the innovations.

    As in DART, the state files get the factors on the anomalies, and not their squares, as the posterior inflation.
    """

    def start(self, step: AnalysisStep) -> None:
        self.options, self.groups = step.model.namelist[RelaxationNml], step.model.namelist[FilterNml].num_groups
        self.weight, self.is_steady = np.array([self.entries.initial]), not self.options.adaptive_rtps
        step.observer.gathers_innovations |= self.options.adaptive_rtps

    def note_prior(self, step: AnalysisStep) -> None:
        self._prior_sd = step.mean_and_spread()[1]

    def after_analysis(self, step: AnalysisStep) -> None:
        if self.options.adaptive_rtps:
            self._adapt_weight(step)
        posterior_sd = step.mean_and_spread()[1]
        factors = spread_relaxation(self._prior_sd, posterior_sd, self.weight[0], self.field[MEAN])
        scale_anomalies(step.ensemble, factors, self.groups)

    def _adapt_weight(self, step: AnalysisStep) -> None:
        options, weight, prior = self.options, self.weight[0], step.screened_prior
        assert prior is not None
        misfit = weight_misfit(weight, prior.innovations, step.observer.preview(step.ensemble, prior), prior.usable)
        weight += misfit / options.rtps_memory
        self.weight[0] = min(max(weight, options.rtps_lower_bound), options.rtps_upper_bound)

    def series_arrays(self) -> dict[str, Vector]:
        return {"rtps_weight": self.weight} if self.options.adaptive_rtps else {}

    def carried_arrays(self) -> Memory:
        return Memory(self.series_arrays(), {})

    def take_carried(self, name: str, live: Vector, stored: Vector) -> bool:
        return InflationScheme.take_carried(self, name, live, stored) and live[0] >= 0


def spread_relaxation(prior_sd: Vector, posterior_sd: Vector, alpha: float, shown: Vector | None = None) -> Vector:
    """Return the factors of RTPS on the posterior anomalies (eq. 3). A variable without spread has the factor 1.

    `shown` is filled with the factors as DART records them, which is α where there is nothing to scale.
    """
    factors = np.empty(len(posterior_sd))
    if not len(prior_sd) == len(factors) == len(shown := factors.copy() if shown is None else shown):
        raise ValueError("there must be one prior and one posterior spread for each variable")
    _fill_factors(prior_sd, posterior_sd, float(alpha), factors, shown)
    return factors


@kernel
def _fill_factors(prior_sd: Vector, posterior_sd: Vector, alpha: float, factors: Vector, shown: Vector) -> None:
    for i in range(len(factors)):
        before, after = prior_sd[i], posterior_sd[i]
        factors[i] = 1.0 + alpha * ((before - after) / after) if before > 0.0 and after > 0.0 else 1.0
        shown[i] = alpha if after == 0.0 else factors[i]


@kernel
def _copy(ensemble: Ensemble, to: Ensemble) -> None:
    for m in range(len(ensemble)):
        for i in range(ensemble.shape[1]):
            to[m, i] = ensemble[m, i]


@kernel
def _subtract(ensemble: Ensemble, of: Ensemble) -> None:
    for m in range(len(ensemble)):
        for i in range(ensemble.shape[1]):
            of[m, i] -= ensemble[m, i]


@kernel
def weight_misfit(alpha: float, prior: Table, posterior: Table, rows: Indices) -> float:
    """Return how far one window's innovations put the RTPS weight from α, or 0 if they say nothing.

    In a consistent filter the increment times the residual averages to the posterior variance. RTPS scales that
    variance by (1 + αq)², with q = σ_b/σ_a − 1; this is Newton's step on α towards agreement. Each observation counts
    in units of its error variance, so that types can be summed.
    """
    wanted = before = after = 0.0
    for row in rows:
        for group in range(prior.shape[1]):
            b, a = prior[row, group], posterior[row, group]
            if b.error_variance > 0.0 and math.isfinite(a.variance):
                wanted += (a.mean - b.mean) * (a.value - a.mean) / b.error_variance
                before += b.variance / b.error_variance
                after += a.variance / b.error_variance
    if not 0.0 < after < before:
        return 0.0
    q = math.sqrt(before / after) - 1.0
    factor = 1.0 + alpha * q
    return (wanted / after - factor * factor) / (2.0 * factor * q) if q > 0.0 else 0.0
