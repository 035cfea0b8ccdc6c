"""Scoring a filter without a truth, by how near its prior comes to observations that it has not yet assimilated.

An observation's error is independent of the prior, so the mean square innovation is the prior's mean square error plus
a part that no setting changes. Ranking filters by the one therefore ranks them by the other.
"""

from typing import NamedTuple

import numpy as np

from dart_py.experiments.sweeps.measures import Finish
from dart_py.experiments.sweeps.statistics import BATCHES, half_width
from dart_py.experiments.sweeps.trial import Measured, Outcome, Trial
from dart_py.obs_def.quality_control import EVALUATED_POSTERIOR_FAILED, OUTLIER

SQUARES, COUNTS = "innovation_squares", "innovation_counts"
LEAST_COVERAGE = 0.99  # a run is scored only if it estimates this share of the observations that the best-covered does


def innovation_sums(trial: Trial) -> Finish:
    """Measure each cycle's sum of squared innovations, each divided by its error variance, and their number.

    Nothing that the filter decides can lower the sum, except a better prior mean: outliers count, the spread has no
    part, and the variances are those of the file, even if the filter estimates others.
    """
    observer = trial.filter.observer
    schedule = observer.schedule
    variances = np.array(schedule.sequence.error_variances[schedule.order])

    def finish() -> Measured:
        observed = observer.observed
        used = ((observed["qc"] <= EVALUATED_POSTERIOR_FAILED) | (observed["qc"] == OUTLIER)) & (variances > 0)
        prior = observer.copies[observed["row"], observer.copy_names.index("prior ensemble mean")]
        cycles = np.repeat(np.arange(trial.cycles), np.diff(schedule.windows.edges))[used]
        squares = (observed["value"] - prior)[used] ** 2 / variances[used]
        return {SQUARES: np.bincount(cycles, squares, trial.cycles), COUNTS: np.bincount(cycles, None, trial.cycles)}

    return finish


def coverage(outcome: Outcome, cycles: slice) -> float:
    """Return the number of observations that a run is scored on in these cycles. It is 0 if the run blew up."""
    return float(outcome.arrays[COUNTS][cycles].sum()) if COUNTS in outcome.arrays else 0.0


def misfit(outcome: Outcome, cycles: slice, full_coverage: float) -> float:
    """Return the mean square innovation of these cycles, in units of the error variances.

    It is infinite for a run that blew up, and for one whose forward operators failed on observations that others
    estimated, since leaving out the hard ones would flatter it.
    """
    count = coverage(outcome, cycles)
    if not count or count < LEAST_COVERAGE * full_coverage:
        return np.inf
    return float(np.nan_to_num(outcome.arrays[SQUARES][cycles].sum() / count, nan=np.inf, posinf=np.inf))


class Comparison(NamedTuple):
    """The misfits of the folder's own settings and of the winner, and half the 95% interval of their difference."""

    own: float
    winner: float
    half_width: float

    @property
    def gain(self) -> float:
        return self.own - self.winner


def compare(own: Outcome, winner: Outcome, cycles: slice) -> Comparison:
    """Compare two runs over these cycles, batch by batch, so that what the observations' errors add to both cancels."""
    full = max(coverage(own, cycles), coverage(winner, cycles))
    misfits = misfit(own, cycles, full), misfit(winner, cycles, full)
    if not np.isfinite(misfits).all():
        return Comparison(*misfits, np.nan)
    # Each cycle's part of the difference of the misfits, so that cycles weigh as their observations do.
    own_parts, winner_parts = (run.arrays[SQUARES][cycles] / coverage(run, cycles) for run in (own, winner))
    batches = np.array_split((own_parts - winner_parts) * len(own_parts), min(BATCHES, len(own_parts)))
    return Comparison(*misfits, half_width([batch.mean() for batch in batches]))
