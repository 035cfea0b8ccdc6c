"""Confidence intervals. Neighbouring cycles are alike, so a run's samples are the means of long batches of them."""

import numpy as np
from numpy.typing import ArrayLike

from dart_py.diagnostics.scores.time_means import stretch_means
from dart_py.utilities.arrays import Vector

BATCHES = 10  # few, so that each is long beside the memory of a filter and its inflation
CONFIDENCE = 0.95


def block_means(values: Vector, blocks: int) -> Vector:
    """Average the values over at most `blocks` stretches of nearly equal length, leaving out NaN."""
    blocks = min(blocks, len(values))
    return stretch_means(values, np.arange(blocks) * len(values) // blocks)


def half_width(samples: ArrayLike) -> float:
    """Return half the width of Student's 95% interval for the mean of independent samples."""
    from scipy.special import stdtrit

    if (count := np.size(samples)) < 2:
        return np.nan
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.std(np.asarray(samples), ddof=1) / np.sqrt(count))
