"""The state pass alone, on invented records, against a loop over observations that updates whole arrays."""

import numpy as np
import pytest
from core.naive import gaspari_cohn

from dart_py import Locations
from dart_py.adaptive_inflate.bayesian import NO_RULE
from dart_py.assim_tools.records import ANOMALIES, INVERSE_NORM, MEAN_INCREMENT, SCALE, new_options, new_records
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.location import Vertical, distance
from dart_py.location.localization import GASPARI_COHN
from dart_py.location.neighbours import tile_places
from dart_py.obs_def.quality_control import INNOVATION

SIZE, COUNT, SITES, FIELDS = 7, 150, 40, 5


def places(rng, count, metric, columns):
    where = Locations.on_sphere(*rng.uniform(0, 0.7, (3, count)), Vertical.HEIGHT)
    return distance.places_of(where, metric, columns)


def problem(rng, metric, general=False):
    """Fields share sites, cutoffs lie on both sides of SHORT_CUTOFF, and some observations leave little spread."""
    state = np.repeat(places(rng, SITES, metric, distance.PLACE_COLUMNS), FIELDS, axis=0)
    sources = places(rng, COUNT, metric, distance.SOURCE_COLUMNS)
    sources[:, distance.CUTOFF] = rng.choice([0.04, 0.19, 0.3, 50.0], COUNT)
    sources[:, distance.VERTICAL_SCALE] = rng.choice([0.0, 0.5], COUNT)
    records = new_records(COUNT, SIZE, 1, general)
    records[:] = rng.normal(size=records.shape)
    for part in (records[..., ANOMALIES : ANOMALIES + SIZE], records[..., -SIZE:]):
        part -= part.mean(axis=2, keepdims=True)
    records[..., INVERSE_NORM] = 1 / np.linalg.norm(records[..., ANOMALIES : ANOMALIES + SIZE], axis=2)
    records[..., SCALE] = rng.choice([-0.1, -0.99], (COUNT, 1))
    innovations = np.ones((COUNT, 1), INNOVATION)
    innovations["value"] += rng.normal(0, 1.4, (COUNT, 1))
    inflation = np.array([10 ** rng.uniform(-1.5, 1.5, len(state)), np.full(len(state), 0.6)])
    return rng.normal(size=(SIZE, len(state))), inflation, state, Observations(sources, records, innovations)


def passed(ensemble, inflation, state, observations, metric, columns):
    """Return the ensemble and its flavor 5 inflation after a pass over these columns."""
    ensemble, inflation, rule = ensemble.copy(), inflation.copy(), NO_RULE.copy()
    rule["upper_bound"], rule["sd_lower_bound"], rule["sd_max_change"], rule["inverse_gamma"] = 100.0, 0.6, 1.05, True
    tiles = tile_places(state, columns, np.ones(5))
    options = new_options(metric=metric, taper=GASPARI_COHN, update=True, adapt=True)
    state_pass(ensemble, [Region(state, tiles, tiles.order)], observations, np.arange(COUNT), options, inflation, rule)
    return ensemble, inflation


def naive_mode(mean, sd, applied, gamma, observed):
    """El Gharamti's (2018) update, with the prior's shape from its cubic by Newton's method."""
    q = (mean / sd) ** 2
    t = q + 7
    for _ in range(20):
        t -= ((t - 2) ** 2 * (t - 3) - q * t**2) / (3 * t**2 - 2 * (7 + q) * t + 16)
    s2, g = observed["variance"] / (1 + gamma * (np.sqrt(applied) - 1)) ** 2, 1 + gamma * (np.sqrt(mean) - 1)
    theta2 = np.where(g**2 < 1 / SIZE, g**2, g**2 - 1 / SIZE) * s2 + observed["error_variance"]
    w = s2 * gamma * g * ((observed["value"] - observed["mean"]) ** 2 / theta2 - 1) / theta2 * np.sqrt(mean) / t
    return mean * (1 + w / (1 - w + np.sign(1 - w) * np.sqrt((1 - w) ** 2 + w**2 * (t - 1))))


@pytest.mark.parametrize("general", [False, True])
def test_the_pass_equals_a_loop_over_observations(general, rng):
    x, inflation, state, observations = problem(rng, distance.SPHERE, general)
    found, (found_mean, _) = passed(x, inflation, state, observations, distance.SPHERE, np.arange(len(state)))
    centre, mean, x = x.mean(axis=0), inflation[0], x - x.mean(axis=0)
    for source, (record,), (observed,) in zip(*observations[:3], strict=True):
        angle = 2 * np.arcsin(np.linalg.norm(state[:, :3] - source[:3], axis=1) / 2)
        rise = (state[:, distance.VERTICAL] - source[distance.VERTICAL]) * source[distance.VERTICAL_SCALE]
        weight, a = gaspari_cohn(np.hypot(angle, rise) / source[distance.CUTOFF]), record[ANOMALIES : ANOMALIES + SIZE]
        gamma = weight * np.abs(a @ x) / np.linalg.norm(a) / np.linalg.norm(x, axis=0)
        mean = naive_mode(mean, 0.6, inflation[0], gamma, observed)
        slope = weight * (a @ x) / (a @ a)
        centre, x = centre + slope * record[MEAN_INCREMENT], x + np.outer(record[SCALE] * record[-SIZE:], slope)
    np.testing.assert_allclose(found, centre + x, atol=1e-11 * np.abs(found).max())
    np.testing.assert_allclose(found_mean, mean, rtol=1e-9)


@pytest.mark.parametrize("metric", [distance.SPHERE, distance.ROUNDED_SPHERE])
def test_a_variable_has_the_same_bits_in_any_tile(metric, rng):
    ensemble, inflation, state, observations = problem(rng, metric)
    inflation[1, 3::40] = 0.9  # these take their tiles off the usual path, as the next does its batch
    observations.innovations["value"][70] = 90.0
    columns = np.arange(len(state))
    together = passed(ensemble, inflation, state, observations, metric, columns)
    for chosen in (columns[::FIELDS], columns[:3], rng.choice(columns, 90, replace=False)):
        for apart, whole in zip(
            passed(ensemble, inflation, state, observations, metric, chosen), together, strict=True
        ):
            np.testing.assert_array_equal(apart[:, chosen], whole[:, chosen])
