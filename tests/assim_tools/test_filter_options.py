"""Filters against closed forms and naive loops, and what a run says when one cannot go on."""

import numpy as np
import pytest
from assim_tools.references import HEADER, HISTOGRAM, RHF, row, write_sampling_error_table
from core.naive import filtered, still_model, with_values

from dart_py import DartError, Locations
from dart_py.adaptive_inflate.observation_space import NOISE_SEED
from dart_py.assim_tools.sampling_error import compute_table
from dart_py.assim_tools.tables import sampling_error_table
from dart_py.obs_def import networks
from dart_py.perfect_model_obs import TruthRun
from dart_py.utilities.random_seq import new_stream, normals


@pytest.fixture
def model(tmp_path):
    def make(table, members, variables=2, **settings):
        (tmp_path / "table.csv").write_text(HEADER + table)
        basis = {"filter.ens_size": members, "algorithm_info.qceff_table_filename": str(tmp_path / "table.csv")}
        return still_model(Locations.on_circle(np.zeros(variables)), basis | settings)

    return make


def assimilate(model, ensemble, values, variance=1.0):
    """Observations of the first variable."""
    network = networks.identity_network(model.locations, np.zeros(np.size(values)), variance)
    return filtered(model, with_values(network, np.array(values, float)), ensemble)


@pytest.mark.parametrize("kind", ["ENKF", "UNBOUNDED_RHF", RHF])
def test_a_large_normal_ensemble_gets_the_kalman_posterior(kind, model, rng):
    ensemble = rng.normal(size=(2000, 2))
    ensemble = 2 * (ensemble - ensemble.mean(axis=0)) / ensemble.std(axis=0)
    posterior = assimilate(model(row(kind), 2000), ensemble, 1.5).ensemble[:, 0]
    np.testing.assert_allclose([posterior.mean(), posterior.var()], [1.2, 0.8], atol=0.05)


@pytest.mark.parametrize("kind", ["ENKF", "UNBOUNDED_RHF"])
def test_the_default_filter_kind_is_that_of_quantities_without_a_row(kind, model, rng):
    ensemble, default = rng.normal(size=(8, 2)), {"filter_kind.filter_kind": kind}
    named, eakf = (assimilate(model(row(name), 8), ensemble, 1.0).ensemble for name in (kind, "EAKF"))
    assert np.abs(named - eakf).max() > 0.01
    np.testing.assert_array_equal(assimilate(model("", 8, **default), ensemble, 1.0).ensemble, named)
    np.testing.assert_array_equal(assimilate(model(row("EAKF"), 8, **default), ensemble, 1.0).ensemble, eakf)


def test_a_distant_observation_draws_the_unbounded_filter_to_the_nearest_members(model, rng):
    ensemble = rng.normal(size=(8, 2))
    posterior = assimilate(model(row("UNBOUNDED_RHF"), 8), ensemble, 100.0).ensemble[:, 0]
    assert posterior.min() >= np.sort(ensemble[:, 0])[-2]


@pytest.mark.parametrize("distribution", [HISTOGRAM, "BETA_DISTRIBUTION", "UNIFORM_DISTRIBUTION"])
def test_inflation_and_regression_keep_within_bounds_and_leave_constants_alone(distribution, model, rng):
    ensemble = np.column_stack([rng.beta(2, 5, (15, 5)), np.full(15, 0.1)])
    inflation = {"filter.inf_flavor": (2, 0), "filter.inf_initial": (3.0, 1.0)}
    posterior = assimilate(model(row(RHF, distribution, 0, 1), 15, 6, **inflation), ensemble, 0.01, 0.01).ensemble
    assert 0 <= posterior.min() < ensemble.min()
    assert posterior.max() <= 1
    np.testing.assert_array_equal(posterior[:, -1], 0.1)


@pytest.mark.parametrize("deterministic", [True, False])
def test_observation_space_inflation_equals_the_naive_loop(deterministic, model, rng):
    ensemble, values, sd = rng.normal(size=(10, 2)), [2.5, -1.0, 3.0], 0.3
    entries = {"inf_flavor": (1, 0), "inf_initial": (1.2, 1.0), "inf_deterministic": (deterministic, True)}
    entries |= {"inf_sd_initial": (sd, 0.0), "inf_sd_lower_bound": (sd, 0.0)}
    run = assimilate(model("", 10, filter=entries, assim_tools={"sort_obs_inc": False}), ensemble, values)
    stream, inflation = new_stream(NOISE_SEED), 1.2
    for y in values:
        h = ensemble[:, 0]
        a, v = h - h.mean(), h.var(ddof=1)
        expected = inflation * v + 1
        u = v * ((y - h.mean()) ** 2 - expected) / (2 * expected**2)
        inflation = max(inflation + 2 * u * sd**2 / (1 + np.sqrt(1 + 4 * u**2 * sd**2)), 1.0)
        if deterministic:
            wide, gain = np.sqrt(inflation) * a, v / (v + 1)
        else:
            noise = normals(stream, 10)
            wide = a + np.sqrt((inflation - 1) * v) * (noise - noise.mean())
            gain = wide.var(ddof=1) / (wide.var(ddof=1) + 1)
        increments = gain * (y - h.mean()) + np.sqrt(1 - gain) * wide - a
        ensemble = ensemble + np.outer(increments, a @ ensemble / (a @ a))
    np.testing.assert_allclose(run.ensemble, ensemble, atol=1e-12)
    np.testing.assert_allclose(run.inflation.prior.mean_and_sd, [inflation, sd])


@pytest.mark.parametrize(
    ("table", "members", "value", "message"),
    [
        (row(RHF, HISTOGRAM, 0), [[1, -1e-13], [2, 1], [3, 2]], 1, r"csv:3: state at location 2 .*-1e-13.*fix_b"),
        (row(RHF, HISTOGRAM, 0), [[-1, 0], [2, 1], [3, 2]], 1, "OBS 1: member 1.* -1,.*extended_state .*0 to inf"),
        (row(RHF, lower=0), [[-1, 0], [2, 1], [3, 2]], 1, "OBS 1: .*obs_inc_info"),
        (row("EAKF", HISTOGRAM, 0), [[1, 0], [2, 1], [3, 2]], -9, "OBS 1: the filter moved a member out"),
        (row("EAKF", "LOG_NORMAL_DISTRIBUTION"), [[1, 0], [2, 1], [3, 2]], 2, "member 1, with the value 0, is not in"),
        (row("EAKF", "BETA_DISTRIBUTION"), [[0, 0], [1, 1], [1, 1]], 1, "too widely spread"),
        (row("GAMMA_FILTER"), [[0.1, 0], [0.1, 1], [9, 2]], 0.1, "too small beside its error"),
    ],
)
def test_a_filter_that_cannot_go_on_says_where_and_why(table, members, value, message, model):
    with pytest.raises(DartError, match=message):
        assimilate(model(table, 3), np.array(members, float), value)


def test_rounding_beyond_either_bound_can_be_mended(model):
    ensemble, fix = np.array([[0.2, -1e-13], [0.5, 0.3], [0.6, 1 + 1e-13]]), {"fix_bound_violations": True}
    posterior = assimilate(model(row(RHF, HISTOGRAM, 0, 1), 3, probit_transform=fix), ensemble, 0.4).ensemble
    assert ((posterior >= 0) & (posterior <= 1)).all()


def test_a_misspelt_quantity_is_pointed_out(model, rng, caplog, monkeypatch):
    monkeypatch.setattr("dart_py.assim_tools.qceff.log.propagate", True)
    assimilate(model(row("KDE_FILTER", quantity="QTY_STATE_VARIBLE"), 3), rng.normal(size=(3, 2)), 1.0)
    assert "Did you mean 'QTY_STATE_VARIABLE'" in caplog.text


def test_a_truth_far_outside_the_bounds_of_its_error_is_refused(model):
    bounded = model(row(lower=0), 3)
    network = networks.identity_network(bounded.locations, [0, 1], 1.0)
    with pytest.raises(DartError, match="OBS 2: its true value, -50, is too far"):
        TruthRun(bounded, network, np.array([1.0, -50.0]), 0).run()


def test_the_sampling_error_table_is_the_folders_or_else_computed_once(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling_error_table, "cache_folder", lambda: tmp_path)
    write_sampling_error_table(tmp_path)
    find = sampling_error_table.sampling_error_table
    np.testing.assert_allclose(find(tmp_path, 12)[1, -1], 0.995**0.5)
    np.testing.assert_array_equal(find(tmp_path, 2), compute_table(2))
    (cached,) = tmp_path.glob("*.npy")
    cached.write_bytes(cached.read_bytes()[:300])
    np.testing.assert_array_equal(find(tmp_path, 2), compute_table(2))
    monkeypatch.delattr(sampling_error_table, "compute_table")
    np.testing.assert_array_equal(find(tmp_path, 2), compute_table(2))
    (tmp_path / sampling_error_table.FILE_NAME).write_text("not netCDF")
    with pytest.raises(DartError, match="remove it to have the table computed"):
        find(tmp_path, 12)
