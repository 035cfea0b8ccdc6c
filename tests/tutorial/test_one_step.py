import numpy as np
import pytest

from dart_py import DartError
from dart_py.tutorial.one_step import assimilate, update_inflation


def test_one_observation_gives_the_kalman_filters_mean_and_covariance(rng):
    prior = rng.normal(size=(7, 3))
    kept, covariance, mean = prior.copy(), np.cov(prior.T), prior.mean(axis=0)
    gain = covariance[1] / (covariance[1, 1] + 0.5)
    posterior = assimilate(prior, 2.0, 0.5, variable=1)
    np.testing.assert_allclose(posterior.mean(axis=0), mean + gain * (2.0 - mean[1]))
    np.testing.assert_allclose(np.cov(posterior.T), covariance - np.outer(gain, covariance[1]))
    np.testing.assert_array_equal(prior, kept)


@pytest.mark.parametrize("flavor", [2, 3])
def test_the_inflation_is_the_mode_of_the_prior_times_the_likelihoods_tangent(flavor):
    inflation, sd, innovation, variance, error_variance = 1.4, 0.3, 3.0, 0.7, 2.0
    expected = inflation * variance + error_variance
    slope = variance * (innovation**2 - expected) / (2 * expected**2)
    steps = np.linspace(-1, 1, 200_001)
    mode = inflation + steps[np.argmax(np.exp(-0.5 * (steps / sd) ** 2) * (1 + slope * steps))]
    new, new_sd = update_inflation(inflation, sd, innovation, variance, error_variance, flavor=flavor)
    assert new == pytest.approx(mode, abs=1e-5) and new_sd < sd


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: assimilate([1.0], 0, 1), "2 or more members"),
        (lambda: assimilate([1, np.nan], 0, 1), "not finite"),
        (lambda: assimilate([1, 2], 0, -1), "error variance"),
        (lambda: assimilate([1, 2], 0, 1, variable=1), "no state variable"),
        (lambda: update_inflation(1, 0.6, 1, -1, 1), "variance of 0 or more"),
        (lambda: update_inflation(1, 0.6, 1, 1, 1, flavor=4), "Choose 2"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(DartError, match=words):
        call()
