"""The measurements on which a diagnosis rests. They are of the run's later part, when it should have settled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from dart_py.diagnostics.scores.statistics import is_scored, type_index
from dart_py.obs_def.quality_control import OUTLIER

SETTLED, END = 0.5, 0.25  # the shares of the run, from its end, on which spread and divergence are judged
FEWEST_CYCLES, FEWEST_OBSERVATIONS = 40, 50
STRETCHES = 8  # errors persist, so a ratio's uncertainty comes from its scatter over this many stretches of the run
MEDIAN_OF_NORMAL = 0.6745  # of |z|
MEMORY = 50  # cycles for which an error may persist
GROSS = 5.0  # an outlier that is this many typical innovations away says nothing about the ensemble
ROUNDING = 1e-10


class Balance(NamedTuple):
    """The error of one field or observation type against the spread that should predict it."""

    subject: str
    error: float
    spread: float
    least_ratio: float  # of error to spread, allowing for chance
    greatest_ratio: float
    final_ratio: float  # typical of the run's end, and infinite if the states are not numbers
    evidence: str
    is_late: bool = True  # false for a single analysis, which has no later part


def last(share: float, count: int) -> slice:
    """Return the slice that takes this share of `count` items from their end, and at least one."""
    return slice(min(int((1 - share) * count), count - 1), count)


def state_balances(series: xr.Dataset, fields: dict[str, np.ndarray]) -> Iterator[Balance]:
    """Compare each field's RMSE with its spread, from one stage's series.

    `fields` has one state of each field, from which its size and magnitude are taken.
    """
    for name, state in fields.items():
        rounding = ROUNDING * np.abs(state).max()
        error, spread = (series[score].sel(field=name).values for score in ("rmse", "spread"))
        known = np.isfinite(error + spread)
        error, spread = error[known], spread[known]
        if len(error) < FEWEST_CYCLES or spread.max() <= rounding:  # a parameter that nobody estimates
            continue
        settled, end = last(SETTLED, len(error)), last(END, len(error))
        mean_error, mean_spread = float(error[settled].mean()), max(float(spread[settled].mean()), 1e-300)
        if max(mean_error, mean_spread) <= rounding:
            continue
        ratio = mean_error / mean_spread
        margin = 2 * _standard_error(error[settled] - ratio * spread[settled]) / mean_spread
        # A few variables can keep one error for a whole short run, and then the stretches agree by chance.
        margin = max(margin, 2 * ratio * (2 * state.size * len(error[settled]) / MEMORY) ** -0.5)
        final = float(np.median(error[end]) / max(np.median(spread[end]), 1e-300))
        evidence = f"the RMSE of {name} is {mean_error:.3g} and its spread {mean_spread:.3g}"
        yield Balance(name, mean_error, mean_spread, ratio - margin, ratio + margin, final, evidence)


def observation_balances(observations: xr.Dataset, since: float) -> Iterator[Balance]:
    """Compare each type's prior innovations, from the day `since` on, with their expected variance.

    An innovation is an observation less the prior mean, and its variance should be the prior's plus the observation's
    own. All is in units of each observation's error, so that levels and places with other errors can go together.
    """
    names, index = type_index(observations)
    value, mean, sd, variance, qc, time = (
        observations[name].values for name in ("value", "prior_mean", "prior_spread", "error_variance", "qc", "time")
    )
    usable = (variance > 0) & np.isfinite(value + mean + sd) & (time >= since)
    scored = is_scored(observations, "prior")
    for k, name in enumerate(names):
        rows = np.flatnonzero(usable & (index == k) & (scored | (qc == OUTLIER)))
        if len(rows) < FEWEST_OBSERVATIONS:
            continue
        squares, variances = (mean[rows] - value[rows]) ** 2 / variance[rows], sd[rows] ** 2 / variance[rows]
        # A lost filter rejects most observations, so outliers count here; the median ignores a few gross errors.
        end = last(END / SETTLED if since > time[0] else 1.0, len(rows))
        z = np.median(np.sqrt(squares[end] / (1 + variances[end]))) / MEDIAN_OF_NORMAL
        kept = scored[rows] | (squares < (GROSS * max(z, 1)) ** 2 * (1 + variances))
        squares, variances = squares[kept], variances[kept]
        found, expected = float(squares.mean()), 1 + float(variances.mean())
        # Stated error variances are seldom right to within a tenth, and that must not be laid to the ensemble.
        margin = 3 * max(_standard_error(squares), found * (2 / len(squares)) ** 0.5) + 0.1
        spread = max(expected - 1, 1e-300) ** 0.5
        error, least, greatest = (max(found - 1 + change, 0) ** 0.5 for change in (0, -margin, margin))
        evidence = f"the prior misses {name} by {(found / expected) ** 0.5:.2f} times the expected amount"
        final = error / spread if z > 2 else 1.0
        yield Balance(name, error, spread, least / spread, greatest / spread, final, evidence, since > time[0])


def _standard_error(values: np.ndarray) -> float:
    means = [part.mean() for part in np.array_split(values, STRETCHES)]
    return float(np.std(means, ddof=1) / STRETCHES**0.5)
