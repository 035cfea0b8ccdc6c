"""The inverse square root as a short sum of reciprocals, so that a matrix's needs no eigenvectors.

x^(−1/2) = (2/π)∫ dt/(t² + x). With t = sc(u), Jacobi's elliptic function, the midpoint rule in u gives
x^(−1/2) ≈ Σ_k weight_k/(x + shift_k), whose error for x from 1 to κ is about 4·exp(−2π²·terms/ln 16κ)
(Hale, Higham and Trefethen 2008, method 3).
"""

import math
from functools import cache

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector

LEVELS, GROWTH = 28, 4.0  # the rule of level n holds for x up to GROWTH**(n + 1)
ERROR = 4e-16
SHIFT, WEIGHT = 0, 1


@cache
def rules() -> Matrix:
    """Return the rule of each level, (LEVELS, 2, terms): its shifts and weights, which are padded with zeros."""
    found = [_rule(GROWTH ** (level + 1)) for level in range(LEVELS)]
    table = np.zeros((LEVELS, 2, len(found[-1][0]) + 1))
    for row, (shifts, weights) in zip(table, found, strict=True):
        row[:, : len(shifts)] = shifts, weights
    return table


def _rule(largest: float) -> tuple[Vector, Vector]:
    terms = math.ceil(math.log(4 / ERROR) * math.log(16 * largest) / (2 * math.pi**2))
    moduli = [largest**-0.5]  # Landen's sequence, from the complementary modulus down to 0
    while moduli[-1] > 1e-40:
        moduli.append((moduli[-1] / (1 + math.sqrt(1 - moduli[-1] ** 2))) ** 2)
    high, low = 1.0, moduli[0]
    for _ in range(12):
        high, low = (high + low) / 2, math.sqrt(high * low)
    step = math.pi / (2 * high) / terms  # the quarter period follows from that arithmetic-geometric mean

    # The recurrence keeps its digits over half the period, and the other half is its mirror image.
    t = np.sinh(step * (np.arange((terms + 1) // 2) + 0.5) / math.prod(1 + modulus for modulus in moduli[1:]))
    for modulus in moduli[:0:-1]:
        t = (1 + modulus) * t / (1 - modulus * t * t)
    shifts = np.append(t * t, largest / t[: terms // 2][::-1] ** 2)
    return shifts, 2 / math.pi * step * np.sqrt((1 + shifts) * (1 + shifts / largest))
