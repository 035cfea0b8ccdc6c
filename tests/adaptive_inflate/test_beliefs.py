"""Each update of λ against a numerical maximization of the density that it stands for."""

import numpy as np
import pytest
from adaptive_inflate.cases import analysed, anomalies
from core.naive import gaspari_cohn
from scipy.optimize import brentq, minimize_scalar

from dart_py.adaptive_inflate.bayesian import RULE, update_uniform
from dart_py.obs_def.quality_control import INNOVATION

N, R, LAMBDA, SD, CUTOFF = 12, 1.5, 1.3, 0.25, 0.3


def likelihood(d, theta2):
    return np.exp(-0.5 * d**2 / theta2) / np.sqrt(theta2)


def gaussian(x):
    return np.exp(-0.5 * ((x - LAMBDA) / SD) ** 2)


def inverse_gamma(x):
    def sd(alpha):
        return LAMBDA * (alpha + 1) / ((alpha - 1) * np.sqrt(alpha - 2))

    alpha = brentq(lambda alpha: sd(alpha) - SD, 2.001, 1e4, xtol=1e-13)
    return (x / LAMBDA) ** -(alpha + 1) * np.exp((alpha + 1) * (1 - LAMBDA / x))


def mode(density, low=0.5, high=2.5):
    return minimize_scalar(lambda x: -density(x), bounds=(low, high), options={"xatol": 1e-11}).x


def linearized_mode(prior, like):
    slope = (like(LAMBDA + 1e-6) - like(LAMBDA - 1e-6)) / 2e-6
    return mode(lambda x: prior(x) * (1 + slope / like(LAMBDA) * (x - LAMBDA)))


def belief(flavors, **others):
    pairs = {"inf_initial": LAMBDA, "inf_sd_initial": SD, "inf_sd_lower_bound": SD, "inf_lower_bound": 0.0}
    entries = {f"filter_nml.{name}": (value, value) for name, value in pairs.items()}
    return entries | {"filter_nml.inf_flavor": flavors, "assim_tools_nml.cutoff": CUTOFF, "inflation_nml": others}


def gammas(ensemble, flavor):
    places = np.arange(ensemble.shape[1]) / ensemble.shape[1]
    reach = gaspari_cohn(np.minimum(places, 1 - places) / CUTOFF)
    return np.ones(len(places)) if flavor == 3 else reach * abs(np.corrcoef(ensemble.T)[0])


@pytest.mark.parametrize("y", [0.1, 3.5])
@pytest.mark.parametrize("flavor", [2, 3, 5])
@pytest.mark.parametrize("side", ["prior", "posterior", "direct"])
def test_the_linearized_update_is_the_mode_of_prior_times_tangent(side, flavor, y, rng):
    ensemble = 0.7 * rng.normal(size=(N, 5)) + 0.5 * rng.normal(size=(N, 1))
    flavors = (flavor, 0) if side == "prior" else (0, flavor)
    run = analysed(ensemble, [0], [y], belief(flavors, direct_posterior_likelihood=side == "direct"), R)
    seen = run.ensemble if side != "prior" else ensemble.mean(axis=0) + np.sqrt(LAMBDA) * anomalies(ensemble)
    for gamma, found in zip(gammas(seen, flavor), run.inflation.table[0], strict=True):
        mean, s2 = seen[:, 0].mean(), seen[:, 0].var(ddof=1) / (1 + gamma * (np.sqrt(LAMBDA) - 1)) ** 2
        if side == "posterior":  # Bayes' rule backwards
            mean, s2 = (mean / s2 - y / R) / (1 / s2 - 1 / R), 1 / (1 / s2 - 1 / R)

        def like(x, gamma=gamma, mean=mean, s2=s2):
            variance = ((1 + gamma * (np.sqrt(x) - 1)) ** 2 - (flavor == 5) / N) * s2
            return likelihood(y - mean, R - variance if side == "direct" else R + variance)

        assert found == pytest.approx(linearized_mode(inverse_gamma if flavor == 5 else gaussian, like), abs=2e-7)
    assert abs(run.inflation.table[0, 0] - LAMBDA) > 1e-3


@pytest.mark.parametrize("flavor", [2, 3, 5])
def test_a_spread_beyond_the_error_has_no_direct_likelihood(flavor, rng):
    settings = belief((0, flavor), direct_posterior_likelihood=True) | {"filter_nml.inf_sd_lower_bound": (0, 0)}
    run = analysed(50 * rng.normal(size=(N, 1)), [0], [0.0], settings, R)
    np.testing.assert_array_equal(run.inflation.table, [[LAMBDA], [SD]])


@pytest.mark.parametrize("y", [0.1, 6.0])
@pytest.mark.parametrize("flavor", [1, 3])
def test_the_exact_mode_is_the_posteriors(flavor, y, rng):
    h = rng.normal(size=(N, 1))
    run = analysed(h, [0], [y], belief((flavor, 0), exact_mode=True), R)
    expected = mode(lambda x: gaussian(x) * likelihood(y - h.mean(), x * h.var(ddof=1) + R))
    assert run.inflation.table[0, 0] == pytest.approx(expected, abs=1e-7)


def test_the_exact_mode_is_the_nearest_root_of_the_cubic(rng):
    rule = np.zeros(1, RULE)
    rule["exact"], rule["lower_bound"], rule["upper_bound"] = True, -np.inf, np.inf
    three_roots = 0
    for s2, r, d, sd in np.exp(rng.uniform([-3, -5, -4, -3], [3, 2, 3, 0.5], (400, 4))):
        roots = np.roots([1, -(r + s2), 0.5 * (sd * s2) ** 2, -0.5 * (sd * s2 * d) ** 2])
        real = (roots[roots.imag == 0].real - r) / s2
        found, _ = update_uniform(1.0, sd, np.array([[(d, r, 0, s2)]], INNOVATION), np.arange(1), N, rule)
        assert found == pytest.approx(real[abs(real - 1).argmin()], abs=1e-9)
        three_roots += len(real) == 3
    assert three_roots > 5
    assert update_uniform(1.2, 0.3, np.array([[(2, 1, 0, 0)]], INNOVATION), np.arange(1), N, rule)[0] == 1.2


def test_flavor_1_is_an_inflated_analysis_of_the_observation_regressed_on_an_uninflated_state(rng):
    ensemble, y = rng.normal(size=(N, 4)) + rng.normal(size=(N, 1)), 3.0
    run = analysed(ensemble, [0], [y], belief((1, 0)) | {"assim_tools_nml.cutoff": 1e9}, R)
    h, v = ensemble[:, 0], ensemble[:, 0].var(ddof=1)
    inflation = linearized_mode(gaussian, lambda x: likelihood(y - h.mean(), x * v + R))
    q = R / (v + R)  # as in Lanai, the gain is that of the variance before inflation
    posterior = q * h.mean() + (1 - q) * y + np.sqrt(q * inflation) * anomalies(h)
    np.testing.assert_allclose(run.ensemble, ensemble + np.outer(posterior - h, np.cov(ensemble.T)[0] / v), atol=1e-6)
    series = run.inflation.series()
    assert (series["obs_space_inflation_mean"][0], series["obs_space_inflation_sd"][0]) == pytest.approx(
        (inflation, SD)
    )
