"""Flavor 4, relaxation to the prior spread, with a fixed weight or one that follows the innovations."""

import numpy as np

from dart_py.adaptive_inflate.multiplicative import scale_anomalies
from dart_py.adaptive_inflate.relaxation import spread_relaxation, weight_misfit
from dart_py.adaptive_inflate.series import History
from dart_py.adaptive_inflate.settings import RelaxationNml
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import POSTERIOR, FilterNml
from dart_py.obs_def.observer import Estimates, Observer
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.moments import mean_and_sd


class SpreadRelaxation:
    def __init__(self, namelist: Namelist, factors: Vector, observer: Observer, history: History) -> None:
        """`factors` gets each cycle's factors on the anomalies, which DART writes as the posterior inflation."""
        self.entries, self.groups = namelist[RelaxationNml], namelist[FilterNml].num_groups
        self.factors, self.observer = factors, observer
        self.weight = np.array([namelist[FilterNml].inf_initial[POSTERIOR]])
        self._prior_sd = np.empty(0)
        if self.entries.adaptive_rtps:
            if not self.entries.rtps_lower_bound <= self.weight[0] <= self.entries.rtps_upper_bound:
                cause = "the first weight must lie between rtps_lower_bound and rtps_upper_bound. Change one of them."
                raise namelist.error(FilterNml, "inf_initial", cause)
            history.watch("rtps_weight", self.weight)

    def carried(self) -> dict[str, Vector]:
        return {"rtps_weight": self.weight} if self.entries.adaptive_rtps else {}

    def note_prior(self, ensemble: Ensemble) -> None:
        self._prior_sd = mean_and_sd(ensemble)[1]

    def apply(self, ensemble: Ensemble, prior: Estimates) -> None:
        entries, weight = self.entries, self.weight[0]
        if entries.adaptive_rtps:
            misfit = weight_misfit(weight, prior.innovations, self.observer.preview(ensemble, prior), prior.usable)
            weight = min(max(weight + misfit / entries.rtps_memory, entries.rtps_lower_bound), entries.rtps_upper_bound)
            self.weight[0] = weight
        self.factors[:] = spread_relaxation(self._prior_sd, mean_and_sd(ensemble)[1], weight)
        scale_anomalies(ensemble, self.factors, self.groups)
