"""The two passes against calculations that share no code with them."""

import numpy as np
import pytest
from core.naive import filtered, gaspari_cohn, serial_eakf, still_model, with_values

from dart_py import CircleModel, DartError, Locations
from dart_py.location import Vertical
from dart_py.namelist import Namelist
from dart_py.obs_def import networks
from dart_py.utilities.compiled import set_threads, thread_count


def observed(model, rng, count, variance=None):
    variables = rng.integers(model.size, size=count)
    values, variances = rng.normal(size=count), rng.uniform(0.5, 2, count) if variance is None else variance
    return variables, with_values(networks.identity_network(model.locations, variables, variances), values)


def assert_equals_the_naive_loop(model, rng, count, localization):
    """localization[i, j] is the factor between variables i and j."""
    ensemble = rng.normal(size=(9, model.size))
    variables, sequence = observed(model, rng, count)
    factors = np.hstack([localization[variables], localization[np.ix_(variables, variables)]])
    expected = serial_eakf(ensemble, ensemble[:, variables], sequence.copies[:, 0], sequence.error_variances, factors)
    np.testing.assert_allclose(filtered(model, sequence, ensemble).ensemble, expected, atol=1e-9)


@pytest.mark.parametrize(("size", "count"), [(1, 3), (15, 17), (16, 16), (333, 257), (700, 1400)])
def test_two_passes_equal_the_serial_loop_on_the_circle(size, count, rng):
    x = rng.uniform(size=size)
    gaps = np.abs(x[:, None] - x)
    model = still_model(Locations.on_circle(x), {"filter.ens_size": 9, "assim_tools.cutoff": 0.03})
    assert_equals_the_naive_loop(model, rng, count, gaspari_cohn(np.minimum(gaps, 1 - gaps) / 0.03))


def scattered(rng, count):
    """Places that crowd the poles and the date line."""
    lon, lat = rng.uniform(0, 2 * np.pi, count), rng.uniform(-np.pi / 2, np.pi / 2, count)
    lon[:100], lat[100:120] = rng.normal(0, 0.05, 100) % (2 * np.pi), rng.choice([-np.pi / 2, np.pi / 2], 20)
    return lon, lat


@pytest.mark.parametrize("cutoff", [0.1, 1.2])
@pytest.mark.parametrize("rounded", [False, True])
def test_two_passes_equal_the_serial_loop_on_the_sphere(cutoff, rounded, rng):
    lon, lat = scattered(rng, 900)
    pressure = rng.uniform(1e4, 1e5, 900)
    which = rng.choice([Vertical.PRESSURE, Vertical.UNDEFINED, Vertical.SURFACE], 900, p=[0.8, 0.1, 0.1])
    if rounded:
        phi, gap = np.trunc(100 * lat) / 100, np.trunc(100 * (lon[:, None] - lon)) / 100
        cosine = np.sin(phi)[:, None] * np.sin(phi) + np.cos(phi)[:, None] * np.cos(phi) * np.cos(gap)
        angle = np.arccos(np.trunc(1000 * cosine) / 1000)
    else:
        cosines = np.cos(lat)[:, None] * np.cos(lat)
        haversine = np.sin((lat[:, None] - lat) / 2) ** 2 + cosines * np.sin((lon[:, None] - lon) / 2) ** 2
        angle = 2 * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    rise = (pressure[:, None] - pressure) / 2e5 * np.outer(which == Vertical.PRESSURE, which == Vertical.PRESSURE)
    sphere = {"horiz_dist_only": False, "vert_normalization_pressure": 2e5, "approximate_distance": rounded}
    settings = {"filter.ens_size": 9, "assim_tools.cutoff": cutoff, "location": sphere}
    model = still_model(Locations.on_sphere(lon, lat, pressure, which), settings)
    assert_equals_the_naive_loop(model, rng, 600, gaspari_cohn(np.hypot(angle, rise) / cutoff))


def test_a_linear_problem_gives_the_kalman_filter(rng):
    dynamics = np.linalg.qr(rng.normal(size=(4, 4)))[0] * 1.05

    class Linear(CircleModel):
        model_size = 4

        def step(self, states):
            return states @ dynamics.T

    model = Linear(Namelist({"filter.ens_size": 7, "assim_tools.cutoff": 1e9}))
    ensemble, values = rng.normal(size=(7, 4)), rng.normal(size=(10, 2))
    network = networks.identity_network(model.locations, [0, 2], [0.5, 2.0])
    run = filtered(model, with_values(networks.repeat(network, 3600, 3600, 10), values), ensemble)

    mean, covariance, h, r = ensemble.mean(axis=0), np.cov(ensemble.T), np.eye(4)[[0, 2]], np.diag([0.5, 2.0])
    for y in values:
        mean, covariance = dynamics @ mean, dynamics @ covariance @ dynamics.T
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + r)
        mean, covariance = mean + gain @ (y - h @ mean), covariance - gain @ h @ covariance
    np.testing.assert_allclose(run.ensemble.mean(axis=0), mean, atol=1e-12)
    np.testing.assert_allclose(np.cov(run.ensemble.T), covariance, atol=1e-12)


def test_variables_out_of_reach_keep_every_bit(rng):
    model = still_model(Locations.on_circle(np.arange(50) / 50), {"filter.ens_size": 9, "assim_tools.cutoff": 0.025})
    ensemble = rng.normal(size=(9, 50))
    sequence = with_values(networks.identity_network(model.locations, [0]), [3.0])
    changed = (filtered(model, sequence, ensemble).ensemble != ensemble).any(axis=0)
    assert np.flatnonzero(changed).tolist() == [0, 1, 2, 48, 49]


def test_a_perfect_observation_is_matched_unless_the_ensemble_is_certain_too(rng):
    model = still_model(Locations.on_circle([0.0, 0.5]), {"filter.ens_size": 9})
    ensemble = np.column_stack([rng.normal(size=9), np.ones(9)])
    of_the_first, of_the_second = (
        with_values(networks.identity_network(model.locations, [i], 0.0), [3.0]) for i in (0, 1)
    )
    np.testing.assert_allclose(filtered(model, of_the_first, ensemble).ensemble[:, 0], 3.0)
    with pytest.raises(DartError, match="no error variance and the ensemble no spread"):
        filtered(model, of_the_second, ensemble)


def test_threads_change_no_bit(rng):
    inflation = {"inf_flavor": (5, 2), "inf_sd_initial": (0.6, 0.6), "inf_deterministic": (False, True)}
    settings = {"filter": {"ens_size": 9, "inf_initial": (1.1, 1.1), **inflation}, "assim_tools.cutoff": 0.3}
    model = still_model(Locations.on_sphere(*scattered(rng, 3000)), settings)
    ensemble, (_, sequence), before = rng.normal(size=(9, 3000)), observed(model, rng, 1500), thread_count()
    runs = []
    try:
        for threads in (1, 2, 5):
            set_threads(threads)
            runs.append(filtered(model, sequence, ensemble))
    finally:
        set_threads(before)
    for run in runs[1:]:
        np.testing.assert_array_equal(run.ensemble, runs[0].ensemble)
        np.testing.assert_array_equal(run.inflation.table, runs[0].inflation.table)


@pytest.mark.parametrize("flavor", [2, 3, 5])
@pytest.mark.parametrize("innovation", [0.1, 4.0])
def test_the_new_inflation_is_the_mode_of_the_linearized_posterior(flavor, innovation, rng):
    from scipy.optimize import brentq, minimize_scalar

    mean, sd, size = 1.3, 0.4, 10
    inflation = {"inf_flavor": flavor, "inf_initial": mean, "inf_sd_initial": sd, "inf_lower_bound": 0.0}
    model = still_model(Locations.on_circle([0.0]), {"filter": {"ens_size": size, **inflation}})
    ensemble = rng.normal(size=(size, 1))
    sequence = with_values(networks.identity_network(model.locations, [0], 0.7), [ensemble.mean() + innovation])

    def likelihood(factor):
        variance = (factor - (flavor == 5) / size) * ensemble.var(ddof=1) + 0.7
        return np.exp(-0.5 * innovation**2 / variance) / np.sqrt(variance)

    slope = (likelihood(mean + 1e-5) - likelihood(mean - 1e-5)) / 2e-5
    shape = brentq(lambda a: (mean * (a + 1)) ** 2 / ((a - 1) ** 2 * (a - 2)) - sd**2, 2.001, 1e4)

    def cost(factor):
        gaussian, inverse_gamma = 0.5 * ((factor - mean) / sd) ** 2, (shape + 1) * (np.log(factor) + mean / factor)
        return (inverse_gamma if flavor == 5 else gaussian) - np.log(likelihood(mean) + slope * (factor - mean))

    mode = minimize_scalar(cost, bounds=(1.0, 2.0), options={"xatol": 1e-10}).x
    assert filtered(model, sequence, ensemble).inflation.table[0, 0] == pytest.approx(mode, abs=1e-6)
