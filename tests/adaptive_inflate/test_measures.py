import numpy as np
import pytest

from dart_py.diagnostics.inflation_measures import consistency_ratio, deflation_share, eccentricity


def test_eccentricity_is_that_of_an_ellipse_with_axes_1_and_root_lambda():
    """With axes 5 and 4, the focus is at 3."""
    np.testing.assert_allclose(eccentricity([25 / 16, 16 / 25, 1, 0, np.inf, np.nan]), [0.6, 0.6, 0, 1, 1, np.nan])


def test_deflation_is_below_one():
    inflation = [[0.9, 1.0, np.nan], [0.5, 1.2, np.nan]]
    assert deflation_share(inflation) == 0.5
    np.testing.assert_array_equal(deflation_share(inflation, axis=0), [1, 0, np.nan])


def test_consistency_is_a_ratio_of_means_over_the_same_times():
    assert consistency_ratio([1, 5, np.nan], [1, 3, 100]) == pytest.approx(1.5)
    np.testing.assert_array_equal(consistency_ratio([[1, 2], [3, 2]], [[2, 1], [6, 1]], axis=0), [0.5, 2])
