"""The LETKF, against the Kalman filter, a naive LETKF and DAPPER's published score."""

import numpy as np
import pytest
from core.naive import gaspari_cohn

import dart_py
from dart_py import Carryover, DartError, Experiment, Letkf, Locations, analyse
from dart_py.assim_tools.letkf.quadrature import GROWTH, rules
from dart_py.location import Vertical


def naive_letkf(ensemble, priors, values, variances, weights, inflation=1.0, sd=0.04):
    """Hunt et al. (2007, section 2.3), and Miyoshi's (2011) next inflation. `weights` is (variables, observations)."""
    size, y, d = len(ensemble), priors - priors.mean(axis=0), values - priors.mean(axis=0)
    posterior, inflation = ensemble.copy(), np.full(len(weights), inflation)
    for i in np.flatnonzero(weights.any(axis=1)):
        c, x = y * weights[i] / variances, ensemble[:, i]
        eigenvalues, vectors = np.linalg.eigh((size - 1) / inflation[i] * np.eye(size) + c @ y.T)
        shift = vectors / eigenvalues @ vectors.T @ c @ d
        posterior[:, i] = x.mean() + (vectors * np.sqrt((size - 1) / eigenvalues) @ vectors.T + shift) @ (x - x.mean())
        number, spread = weights[i].sum(), (c * y).sum() / (size - 1)
        observed = ((weights[i] * d**2 / variances).sum() - number) / spread
        variance = 2 / number * ((inflation[i] * spread + number) / spread) ** 2
        inflation[i] = (inflation[i] * variance + observed * sd**2) / (variance + sd**2)
    return posterior, inflation


def random_case(rng, members, variables, count):
    ensemble = 3 + rng.normal(size=(members, variables))
    priors = ensemble[:, rng.integers(variables, size=count)] + 0.3 * rng.normal(size=(members, count))
    return ensemble, priors, 3 + 2 * rng.normal(size=count), rng.uniform(0.1, 2, count)


def test_each_rule_gives_the_inverse_square_root_to_rounding():
    for level, (shifts, weights) in enumerate(rules()):
        x = np.geomspace(1, GROWTH ** (level + 1), 500)
        np.testing.assert_allclose((weights / (x[:, None] + shifts)).sum(axis=1), x**-0.5, rtol=1e-14)


@pytest.mark.parametrize(("members", "count"), [(2, 1), (2, 5), (3, 2), (12, 1), (12, 5), (12, 200), (50, 30)])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_without_localization_it_is_the_kalman_filter(rng, members, count, scale):
    ensemble = rng.normal(size=(members, 300))
    priors, values, variances = ensemble[:, :count], rng.normal(size=count), scale * rng.uniform(0.5, 2, count)
    posterior = analyse(ensemble, priors, values, variances, analysis=Letkf())
    covariance = np.cov(ensemble.T)
    gain = np.linalg.solve(covariance[:count, :count] + np.diag(variances), covariance[:count]).T
    mean, tolerance = ensemble.mean(axis=0) + gain @ (values - priors.mean(axis=0)), 1e-12 / min(scale, 1)
    np.testing.assert_allclose(posterior.mean(axis=0), mean, rtol=0, atol=tolerance)
    np.testing.assert_allclose(np.cov(posterior.T), covariance - gain @ covariance[:count], rtol=0, atol=tolerance)


@pytest.mark.parametrize(("members", "count", "cutoff"), [(10, 30, 0.06), (7, 150, 0.3), (30, 6, 0.02)])
def test_on_the_circle_it_is_the_naive_letkf_with_miyoshis_inflation(rng, members, count, cutoff):
    x, sites = np.tile(np.arange(37) / 37, 2), rng.uniform(size=count)
    weights = gaspari_cohn(abs((x[:, None] - sites + 0.5) % 1 - 0.5) / cutoff)
    where = {"state_locations": Locations.on_circle(x), "obs_locations": Locations.on_circle(sites), "cutoff": cutoff}
    inflation = np.where(np.arange(74) % 5, 1.2, rng.uniform(1, 2, 74))
    letkf, carry = Letkf(miyoshi_inflation=True, miyoshi_sd=0.1), Carryover(priorinf_mean=inflation)
    for _ in range(2):
        case = random_case(rng, members, len(x), count)
        expected, inflation = naive_letkf(*case, weights, inflation, 0.1)
        posterior = analyse(*case, **where, analysis=letkf, carry=carry)
        np.testing.assert_allclose(posterior, expected, rtol=0, atol=1e-12)
        np.testing.assert_allclose(carry["priorinf_mean"], inflation := inflation.clip(1), rtol=1e-12)
    assert np.array_equal(posterior[:, ~weights.any(axis=1)], case[0][:, ~weights.any(axis=1)])


@pytest.mark.parametrize("vertical_cutoff", [None, 800.0])
def test_on_the_sphere_a_variables_bits_depend_on_no_other(rng, vertical_cutoff):
    lon, lat = np.tile(rng.uniform(-1, 1, (2, 50)), 3)
    places = Locations.on_sphere(lon, lat, np.repeat([0, 500, 2000], 50), Vertical.HEIGHT)
    sites = Locations.on_sphere(*rng.uniform(-1, 1, (2, 40)), rng.uniform(0, 2000, 40), Vertical.HEIGHT)
    ensemble, *observations = random_case(rng, 14, 150, 40)
    ensemble[:, 7], ensemble[:, 8] = np.nan, 0.1
    lon, lat, height = places.coordinates.T[:3, :, None]
    angles = np.arccos(np.sin(lat) * np.sin(sites.lat) + np.cos(lat) * np.cos(sites.lat) * np.cos(lon - sites.lon))
    weights = gaspari_cohn(np.hypot(angles / 0.3, (height - sites.vertical) / (vertical_cutoff or np.inf)))
    options = {"obs_locations": sites, "cutoff": 0.3, "vertical_cutoff": vertical_cutoff, "analysis": Letkf()}
    posterior = analyse(ensemble, *observations, state_locations=places, **options)
    np.testing.assert_allclose(posterior, naive_letkf(ensemble, *observations, weights)[0], rtol=0, atol=1e-11)
    assert (posterior[:, 8] == 0.1).all()
    for part in np.split(rng.permutation(150), [2, 5, 40]):
        alone = analyse(ensemble[:, part], *observations, state_locations=places[part], **options)
        assert alone.tobytes() == posterior[:, part].tobytes()


def test_an_observation_without_error_is_met(rng):
    ensemble = rng.normal(size=(6, 8))
    posterior = analyse(ensemble, ensemble[:, :5], np.arange(5), [0, 1, 1, 0, 1], analysis=Letkf())
    np.testing.assert_allclose(posterior[:, [0, 3]], np.tile([0, 3], (6, 1)), atol=1e-4)


@pytest.mark.parametrize("settings", [{"rtpp_weight": 1.0}, {"inf_flavor": (0, 4), "inf_initial": (1.0, 1.0)}])
def test_full_relaxation_restores_the_prior_spread_and_keeps_the_mean(rng, settings):
    case = random_case(rng, 8, 10, 6)
    relaxed = analyse(*case, analysis=Letkf(), settings=settings)
    np.testing.assert_allclose(relaxed.std(axis=0), case[0].std(axis=0))
    np.testing.assert_allclose(relaxed.mean(axis=0), analyse(*case, settings={"use_letkf": True}).mean(axis=0))


def test_it_reaches_dappers_published_score_on_lorenz_96():
    """DAPPER lists an RMSE of 0.22 for LETKF(N=7, infl=1.04, loc_rad=4), whose half-width is 1.82 radii."""
    settings = {"ens_size": 7, "cutoff": 4 * 1.82 / 40, "inf_flavor": (0, 2), "inf_initial": (1.0, 1.04**2)}
    settings |= {"inf_sd_initial": (0, 0), "inf_damping": (1, 1), "outlier_threshold": -1}
    experiment = Experiment("lorenz_96", settings, cycles=4000, variables=range(40), error_variance=1.0)
    result = experiment.run(analysis=Letkf())
    errors = result.stages["analysis"]["state_mean"].values - result.truth["state"].values.reshape(-1, 40)
    assert np.sqrt((errors[400:] ** 2).mean(axis=1)).mean() == pytest.approx(0.22, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"analysis": Letkf(), "inflation": dart_py.AdaptiveInflation()}, "whose place the LETKF takes"),
        ({"analysis": Letkf(miyoshi_inflation=True), "inflation": 1.1}, r"inf_flavor\(1\) to 0, or set miyoshi"),
        ({"analysis": Letkf(), "settings": {"sampling_error_correction": True}}, "the LETKF takes"),
        ({"settings": {"use_letkf": True, "use_enkf_n": True}}, "Keep one"),
        ({"settings": {"miyoshi_inflation": True}}, "Set use_letkf"),
        ({"settings": {"use_letkf": True, "miyoshi_initial": 0.5}}, "between"),
    ],
)
def test_what_cannot_be_honoured_is_refused(rng, options, words):
    with pytest.raises(DartError, match=words):
        analyse(*random_case(rng, 4, 3, 2), **options)
