"""The kernels' special functions against scipy's, and the sampling error table against a simulation."""

import sys

import numpy as np
import pytest
from scipy import special, stats

from dart_py.assim_tools.distributions import normal_cdf, normal_quantile, skewed_cdf, skewed_quantile
from dart_py.assim_tools.ordering import sort_members
from dart_py.assim_tools.probit import Probits, with_fit
from dart_py.assim_tools.qceff_options import OPTION, RANK_HISTOGRAM
from dart_py.assim_tools.sampling_error import compute_table

QUANTILES = np.r_[1e-30, 1e-12, 1e-4, np.linspace(0.01, 0.99, 15), 1 - 1e-4, 1 - 1e-9]


def test_the_normal_distribution():
    z = np.r_[np.linspace(-4.5, 4.5, 2001), np.nextafter([-4, 4], 0)]
    np.testing.assert_allclose([normal_cdf(value) for value in z], special.ndtr(z), rtol=1e-14)
    np.testing.assert_allclose([normal_quantile(q) for q in QUANTILES], special.ndtri(QUANTILES), 1e-14, 1e-16)


@pytest.mark.parametrize("a", [0.2, 1.0, 7.5, 300.0])
@pytest.mark.parametrize(("is_beta", "b"), [(False, 0.3), (True, 0.7), (True, 4.0), (True, 2000.0)])
def test_the_gamma_and_beta_distributions(is_beta, a, b):
    law = stats.beta(a, b) if is_beta else stats.gamma(a, scale=b)
    x = np.array([skewed_quantile(is_beta, a, b, q) for q in QUANTILES])
    np.testing.assert_allclose(x, law.ppf(QUANTILES), rtol=1e-10)
    np.testing.assert_allclose([skewed_cdf(is_beta, a, b, value) for value in x], law.cdf(x), rtol=1e-10)


@pytest.mark.parametrize("size", [2, 3, 20, 201])
@pytest.mark.parametrize("decimals", [0, 12])
def test_members_are_sorted_with_and_without_ties(size, decimals, rng):
    x, order = rng.normal(size=size).round(decimals), np.empty(size, np.int64)
    sort_members(x, order)
    assert sorted(order) == list(range(size))
    np.testing.assert_array_equal(x[order], np.sort(x))


@pytest.mark.parametrize("size", [8, 30])
def test_the_sampling_error_table_agrees_with_random_ensembles(size, rng):
    """Bartlett's decomposition draws each ensemble's covariance from three numbers."""
    count = 2_000_000
    rho, first = rng.uniform(-1, 1, count), np.sqrt(rng.chisquare(size - 1, count))
    along = rho * first + np.sqrt(1 - rho**2) * rng.normal(size=count)
    second = np.sqrt(along**2 + (1 - rho**2) * rng.chisquare(size - 2, count))
    bins, slopes = ((along / second + 1) * 100).astype(int).clip(0, 199), rho * second / first
    true, mean, square = (np.bincount(bins, values) / np.bincount(bins) for values in (rho, slopes, slopes**2))
    alpha = mean**2 / (mean**2 + (square - mean**2) * (1 + 1 / size))
    errors = compute_table(size) - [true, alpha]
    assert np.abs(errors).max() < 0.025
    assert np.abs(errors).mean() < 0.003


def test_a_fit_that_python_hands_to_a_kernel_keeps_its_references():
    """A function without reference counts once returned a view of the fit, and the kernel then freed that too often."""
    options = np.array([(RANK_HISTOGRAM, -np.inf, np.inf, 0.0, False)], OPTION)
    fit = Probits(np.array([[1.0], [2.0], [4.0]]), np.arange(1), options).fits[0, 0]
    before, value = sys.getrefcount(fit), np.array([2.0])
    assert with_fit(value, options[0], fit) and abs(value[0]) < 1e-15 and sys.getrefcount(fit) == before
