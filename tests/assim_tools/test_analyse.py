"""dart_py.analyse, against a naive serial EAKF and against runs of the filter."""

import copy
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from core.naive import gaspari_cohn, serial_eakf

import dart_py
from dart_py import AdaptiveInflation, Carryover, DartError, Locations, analyse
from dart_py.experiments.experiment import scenario_of
from dart_py.location import Vertical

RANDOM = np.random.default_rng(4)
X, SITES = np.arange(12) / 12, RANDOM.uniform(size=5)
ENSEMBLE = RANDOM.normal(size=(8, 12)) + RANDOM.normal(size=(8, 1))
H = np.maximum(1 - 12 * abs((X[:, None] - SITES + 0.5) % 1 - 0.5), 0)
PRIORS, VALUES, VARIANCES = ENSEMBLE @ H, RANDOM.normal(size=5), RANDOM.uniform(0.5, 2, 5)
CASE = {"ensemble": ENSEMBLE, "priors": PRIORS, "values": VALUES, "error_variances": VARIANCES}
WHERE = {"state_locations": Locations.on_circle(X), "obs_locations": Locations.on_circle(SITES), "cutoff": 0.2}


def naive_eakf(ensemble, priors, values, variances, weights=None):
    """`weights` is (observations, variables + observations)."""
    return serial_eakf(ensemble, priors, values, variances, np.ones(len(values)) if weights is None else weights)


WEIGHTS = gaspari_cohn(abs((SITES[:, None] - np.append(X, SITES) + 0.5) % 1 - 0.5) / 0.2)


def test_it_equals_a_naive_serial_eakf_and_leaves_its_arguments_alone():
    case, where = copy.deepcopy((CASE, WHERE))
    np.testing.assert_allclose(analyse(**case, **where), naive_eakf(*CASE.values(), WEIGHTS), atol=1e-13)
    np.testing.assert_allclose(analyse(**case), naive_eakf(*CASE.values()), atol=1e-13)
    assert all(np.array_equal(case[name], CASE[name]) for name in CASE)
    assert np.array_equal(where["obs_locations"].position, SITES)


@pytest.mark.parametrize("form", [np.int32, np.float32, ">f8", "fortran", "list", "strided", "read-only"])
def test_any_type_and_layout_gives_the_same(form):
    def in_form(array):
        frozen = array.copy()
        frozen.flags.writeable = False
        forms = {"fortran": np.asfortranarray(array), "list": array.tolist(), "read-only": frozen}
        return (
            (forms | {"strided": np.repeat(array, 2, 0)[::2]})[form]
            if form in (*forms, "strided")
            else array.astype(form)
        )

    whole = [np.ceil(9 * array) for array in CASE.values()]
    posterior = analyse(*map(in_form, whole), **WHERE)
    assert posterior.dtype == np.float64 and np.array_equal(posterior, analyse(*whole, **WHERE))


def test_other_shapes_that_leave_no_doubt():
    expected = analyse(**CASE)
    assert np.array_equal(
        analyse(ENSEMBLE.reshape(8, 3, 4), PRIORS, VALUES[:, None], np.diag(VARIANCES)).reshape(8, 12), expected
    )
    one = analyse(ENSEMBLE[:, 0], ENSEMBLE[:, 0], 1.0, 2.0)
    np.testing.assert_allclose(one, naive_eakf(ENSEMBLE[:, :1], ENSEMBLE[:, :1], [1.0], [2.0])[:, 0])
    nowhere = WHERE | {"obs_locations": Locations.on_circle([])}
    assert np.array_equal(analyse(ENSEMBLE, PRIORS[:, :0], [], [], **nowhere), ENSEMBLE)
    np.testing.assert_allclose(
        analyse(ENSEMBLE, PRIORS[:, :0], [], 1, inflation=4).std(axis=0), 2 * ENSEMBLE.std(axis=0)
    )


def test_what_is_missing_is_left_out():
    ensemble, priors, values = np.ma.array(ENSEMBLE.copy()), PRIORS.copy(), VALUES.copy()
    ensemble[:, 3], priors[2, 1], values[4] = np.ma.masked, np.nan, np.nan
    used = [0, 2, 3]
    expected = naive_eakf(ENSEMBLE, PRIORS[:, used], VALUES[used], VARIANCES[used])
    expected[:, 3] = np.nan
    np.testing.assert_allclose(analyse(ensemble, priors, values, VARIANCES).filled(np.nan), expected, atol=1e-13)


@pytest.mark.parametrize("where", [WHERE, {}])
def test_a_constant_inflation_reaches_the_priors(where):
    inflated = ENSEMBLE.mean(axis=0) + 1.2 * (ENSEMBLE - ENSEMBLE.mean(axis=0))
    expected = naive_eakf(inflated, inflated @ H, VALUES, VARIANCES, WEIGHTS if where else None)
    for priors in (PRIORS, lambda members: members @ H):
        np.testing.assert_allclose(analyse(**CASE | {"priors": priors}, **where, inflation=1.44), expected, atol=1e-13)


@pytest.mark.parametrize(("flavor", "posterior"), [(5, False), (3, False), (2, True)])
def test_a_loop_with_adaptive_inflation_is_a_run_of_the_filter(flavor, posterior):
    adaptive = AdaptiveInflation(1.1, flavor=flavor, sd_lower_bound=0.1, posterior=posterior)
    settings = {"model_size": 12, "ens_size": 8, "cutoff": 0.2, "outlier_threshold": -1, "inf_flavor": (0, 0)}
    settings |= adaptive.entries() | {"inf_initial": (1.1, 1.1), "inf_sd_initial": (0.6, 0.6)}
    experiment = dart_py.Experiment("lorenz_96", settings, cycles=6, variables=range(0, 12, 3), error_variance=1.0)
    run = scenario_of(experiment).prepare({})
    ensemble, where = run.ensemble.copy(), WHERE | {"obs_locations": Locations.on_circle(X[::3])}
    for window in run.windows:
        run.forecaster.advance(ensemble, run.time, window.time)
        values = run.observer.observed["value"][window.start : window.stop]
        ensemble = analyse(ensemble, ensemble[:, ::3], values, 1.0, **where, inflation=adaptive)
        run.cycle(window)
    assert np.array_equal(ensemble, run.ensemble) and np.array_equal([adaptive.mean, adaptive.sd], run.inflation.table)


def test_the_manuals_examples():
    manual = (Path(__file__).parents[2] / "docs/own_arrays.md").read_text(encoding="utf-8")
    loop, ocean, rain = examples = [{}, {}, {}]
    for code, names in zip(re.findall(r"```python\n(.*?)```", manual, re.DOTALL), examples, strict=True):
        exec(code, names)
    assert (loop["ensemble"].mean(axis=0) - loop["truth"]).std() < 0.7 and loop["inflation"].mean.max() > 1
    spreads = [ocean[name].temperature.std("member") for name in ("posterior", "ocean")]
    assert spreads[0].mean() < spreads[1].mean() and spreads[0].isnull().sum() == 2
    assert rain["posterior"].min() >= 0 and rain["posterior"][:, 0].mean() < 0.1


class Creep(dart_py.InflationScheme):
    rate: float = 0.01
    factor = dart_py.Carried(1.0)

    def before_analysis(self, step):
        self.factor += self.rate
        step.scale_anomalies(self.factor)


def test_a_users_methods_run_and_carry_their_values():
    carry, scheme = Carryover(), Creep()
    for factor in (1.1, 1.2):
        posterior = analyse(**CASE, inflation=scheme, carry=carry, settings={"rate": 0.1})
        np.testing.assert_allclose(posterior, analyse(**CASE, inflation=factor**2), atol=1e-13)
    assert carry["factor"] == pytest.approx(1.2) and scheme.factor == 1.0
    halfway = analyse(ENSEMBLE[:, 0], ENSEMBLE[:, 0], 3.0, 1.0, obs_update=lambda prior, value, _: (value - prior) / 2)
    np.testing.assert_allclose(halfway, (ENSEMBLE[:, 0] + 3) / 2)


def test_random_numbers_differ_from_call_to_call_unless_they_are_seeded():
    def noise(value, **seed):
        return analyse(PRIORS[:, 0], PRIORS[:, 0], value, 1.0, filter_kind="enkf", **seed).std()

    assert noise(1.0) == noise(1.0) != pytest.approx(noise(2.0))
    assert noise(1.0, seed=3) == pytest.approx(noise(2.0, seed=3))
    assert noise(1.0, seed=3) != pytest.approx(noise(1.0, seed=4))


@pytest.mark.parametrize("kind", ["BOUNDED_NORMAL_RHF", "GAMMA_FILTER"])
def test_a_bounded_filter_keeps_to_its_bounds(kind):
    tracer = np.exp(2 * ENSEMBLE)
    case = tracer, tracer @ H, np.full(5, 0.05), 0.002
    assert analyse(*case, **WHERE, inflation=1.5).min() < 0
    posterior = analyse(*case, **WHERE, inflation=1.5, filter_kind=kind, bounds=(0, None))
    assert posterior.min() >= 0 and (posterior @ H).mean() < case[1].mean() / 2


def test_bounds_may_differ_between_variables_and_between_observations():
    ensemble, lower = np.hstack([np.exp(ENSEMBLE[:, :1]), ENSEMBLE[:, 1:2]]), [0, -np.inf]
    options = {"filter_kind": "BOUNDED_NORMAL_RHF", "bounds": (lower, None), "obs_bounds": (lower, None)}
    places = dict.fromkeys(("state_locations", "obs_locations"), Locations.on_circle([0, 0.5]))
    posterior = analyse(ensemble, ensemble, [-1, -5], 0.1, **options, **places, cutoff=0.1)
    for x, found, value, bound in zip(ensemble.T, posterior.T, (-1, -5), lower, strict=True):
        alone = analyse(x, x, value, 0.1, filter_kind="BOUNDED_NORMAL_RHF", bounds=(bound, None))
        np.testing.assert_allclose(found, alone)
    assert posterior[:, 0].min() >= 0 > posterior[:, 1].max()


@pytest.mark.parametrize("vertical", [{}, {"vertical": "depth", "vertical_cutoff": 60.0}])
def test_a_dataset_with_land(vertical):
    lon, lat, depth = np.array([-10.0, 0, 10, 20]), np.array([50.0, 60, 70]), np.array([0.0, 100])
    temp, ssh = RANDOM.normal(size=(2, 3, 4, 8)), RANDOM.normal(size=(8, 4, 3)).astype("f4")
    temp[:, 0, 0] = ssh[:, 0, 0] = np.nan
    fields = {"temp": (("depth", "lat", "lon", "member"), temp, {"units": "K"}), "ssh": (("member", "lon", "lat"), ssh)}
    ocean = xr.Dataset(fields | {"area": ("lat", lat)}, {"lon": lon, "lat": lat, "depth": depth})
    sites = {"lon": np.array([5.0, 15, -9]), "lat": np.array([55.0, 65, 51]), "depth": np.array([20.0, 90, 0])}
    priors, before = ocean.temp.interp({name: ("obs", column) for name, column in sites.items()}), ocean.copy(deep=True)
    posterior = analyse(ocean, priors, VALUES[:3], 0.5, cutoff=0.15, **vertical)

    z, y, x = np.meshgrid(depth, lat, lon, indexing="ij")
    columns = zip((x, y, z), (x[0].T, y[0].T, np.full(12, np.nan)), sites.values(), strict=True)
    x, y, z = (np.concatenate([a.ravel(), b.ravel(), c[:2]]) for a, b, c in columns)
    x, y = np.radians([x, y])
    cosines = np.sin(y[-2:, None]) * np.sin(y) + np.cos(y[-2:, None]) * np.cos(y) * np.cos(x[-2:, None] - x)
    rise = np.nan_to_num(z[-2:, None] - z) / vertical.get("vertical_cutoff", np.inf)
    weights = gaspari_cohn(np.hypot(np.arccos(cosines.clip(max=1)) / 0.15, rise))
    flat = np.hstack([temp.reshape(-1, 8).T, ssh.reshape(8, -1)])
    expected = naive_eakf(flat, priors.transpose("member", ...).values[:, :2], VALUES[:2], [0.5, 0.5], weights)
    np.testing.assert_allclose(posterior.temp.values.reshape(-1, 8).T, expected[:, :24], atol=1e-10)
    np.testing.assert_allclose(posterior.ssh.values.reshape(8, -1), expected[:, 24:], atol=1e-10)
    assert ocean.identical(before) and posterior.area.identical(ocean.area) and posterior.temp.units == "K"
    alone = analyse(ocean.temp, priors, VALUES[:3], 0.5, obs_locations=sites, cutoff=0.15, **vertical)
    assert alone.identical(posterior.temp)


def spoilt(array, value):
    array = array.copy()
    array.flat[3] = value
    return array


MISTAKES = [
    ({"ensemble": ENSEMBLE.T}, "transpose the ensemble"),
    ({"ensemble": ENSEMBLE.T, "priors": PRIORS.T}, "transpose the ensemble"),
    ({"priors": PRIORS.T}, "Transpose it"),
    ({"priors": lambda members: members}, r"calls for \(8, 5\)"),
    ({"ensemble": ENSEMBLE[:1]}, "2 or more members"),
    ({"ensemble": ENSEMBLE + 1j}, "not an array of real numbers"),
    ({"ensemble": [[1, 2], [3]]}, "not an array of real numbers"),
    ({"ensemble": spoilt(ENSEMBLE, np.nan)}, "variable 3 of the ensemble is NaN in member 0"),
    ({"ensemble": ENSEMBLE * np.nan}, "every value"),
    ({"ensemble": xr.DataArray(ENSEMBLE)}, "'member'"),
    ({"priors": spoilt(PRIORS, np.inf)}, r"priors\[0, 3\] is inf"),
    ({"values": spoilt(VALUES, 9.97e36)}, "NaN for those that are missing"),
    ({"values": None}, "values is not an array"),
    ({"values": PRIORS}, "values has the shape"),
    ({"error_variances": spoilt(VARIANCES, -1)}, r"error_variances\[3\] is -1"),
    ({"error_variances": VARIANCES[:4]}, "one for all"),
    ({"error_variances": np.ones((5, 5))}, "correlated"),
    ({"cutoff": 0.2}, "Give state_locations and obs_locations"),
    (WHERE | {"cutoff": -1}, "cutoff is -1"),
    (WHERE | {"vertical_cutoff": 1}, "no variable has a vertical"),
    (WHERE | {"state_locations": X}, "on_circle"),
    (WHERE | {"state_locations": Locations.on_circle(12 * X)}, "from 0 to 1"),
    (WHERE | {"obs_locations": Locations.on_circle(X)}, "12 places, and there are 5"),
    (WHERE | {"obs_locations": Locations.on_sphere(SITES, 45)}, "radians"),
    (WHERE | {"obs_locations": Locations.on_sphere(SITES, 0, np.nan, Vertical.HEIGHT)}, "finite vertical"),
    (WHERE | {"obs_locations": {"lon": SITES, "lat": SITES}}, "one on the sphere"),
    (WHERE | {"obs_locations": {"lon": SITES}}, "nothing for its latitude"),
    ({"filter_kind": "EAFK"}, "Did you mean 'EAKF'"),
    ({"bounds": (0, None)}, "outside its bounds"),
    ({"bounds": 0}, r"\(lower, upper\)"),
    ({"obs_bounds": (0, None)}, "cannot keep to obs_bounds"),
    ({"distribution": "uniform"}, "needs both"),
    ({"distribution": "gamma"}, "is not inside"),
    ({"inflation": -1}, "above 0"),
    ({"inflation": [1.1, AdaptiveInflation()]}, "Keep one of each"),
    ({"inflation": AdaptiveInflation(np.ones(3))}, "another size"),
    ({"inflation": AdaptiveInflation(posterior=True)}, "as a function"),
    ({"settings": {"ens_size": 3}}, "Leave it out"),
    ({"settings": {"outlier_treshold": 3}}, "Did you mean"),
    ({"settings": {"use_enkf_n": True}, "filter_kind": "ENKF"}, "serial filter"),
    ({"carry": {}}, "Carryover"),
    ({"seed": 0.5}, "whole number"),
]


@pytest.mark.parametrize(("change", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_gets_one_clear_error(change, words):
    with pytest.raises(DartError, match=words):
        analyse(**CASE | change)
