"""Sums and random numbers whose bits do not depend on how the variables are divided among ranks."""

import math

import numpy as np

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.utilities.arrays import Ensemble, Indices, Matrix
from dart_py.utilities.compiled import inner, kernel

DIGIT_BITS, DIGITS = 30, 4  # a sum of 2**33 such digits fits in an int64


def sum_over_ranks(values: Matrix, ranks: Ranks) -> Matrix:
    """Sum the last axis over all ranks. Collective.

    Each term is cut into integer digits below the largest term's leading bit. Integers add up exactly, in any order.
    """
    finite = np.isfinite(values)
    rest = np.where(finite, values, 0.0)
    largest = np.max(ranks.collect(np.abs(rest).max(axis=-1, initial=0.0)), axis=0)
    exponent = np.frexp(largest)[1]
    rest, sums = np.ldexp(rest, -exponent[..., None]), []
    for _ in range(DIGITS):
        rest, digit = np.modf(rest * 2.0**DIGIT_BITS)
        sums.append(digit.astype(np.int64).sum(axis=-1))
    all_sums, not_finite = zip(*ranks.collect((sums, np.where(finite, 0.0, values).sum(axis=-1))), strict=True)
    total = np.zeros(values.shape[:-1])
    for digit_sum in np.sum(all_sums, axis=0)[::-1]:
        total = (total + digit_sum) / 2.0**DIGIT_BITS
    return np.ldexp(total, exponent) + np.sum(not_finite, axis=0)


@kernel
def noise_by_variable(key: int, members: int, variables: Indices) -> Ensemble:
    """Return standard normal numbers (members, variables), each a function of the key, the member and the variable."""
    noise = np.empty((members, len(variables)))
    for m in range(members):
        seed = _split_mix(np.uint64(key), m)
        for i in range(len(variables)):
            radius = math.sqrt(-2.0 * math.log(_uniform(seed, 2 * variables[i])))  # Box and Muller (1958)
            noise[m, i] = radius * math.cos(2.0 * math.pi * _uniform(seed, 2 * variables[i] + 1))
    return noise


@inner
def _split_mix(seed: np.uint64, position: int) -> np.uint64:
    """Return the word at any position of a SplitMix64 stream (Steele, Lea and Flood 2014)."""
    z = seed + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def _uniform(seed: np.uint64, position: int) -> float:
    return (float(_split_mix(seed, position) >> np.uint64(12)) + 0.5) / 2.0**52
