"""The KDE filter and distribution against Fortran DART, closed forms and a naive estimate."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from assim_tools.kde_references import CASES, RECORDED, all_results, write_case
from assim_tools.references import programs, results
from mpi.test_ranks import mpiexec

from dart_py import analyse
from dart_py.assim_tools.kde.mixture import Kde, gauss_legendre, kde_cdf, kde_filter, kde_quantile
from dart_py.utilities.random_seq import new_stream

MANUAL = (Path(__file__).parents[2] / "docs/filters.md").read_text(encoding="utf-8")
MPIEXEC = Path(sys.executable).with_name("mpiexec")


def run_case(name, folder, dart_py):
    write_case(folder, name)
    for program in programs(folder):
        status, _, error = dart_py(folder, program)
        assert status == 0, error
    return all_results(folder)


def applied(function, values, *arguments):
    values = np.array(values, float)
    function(values, *arguments, Kde(gauss_legendre(9), new_stream(1)))
    return values


@pytest.mark.parametrize("name", CASES)
def test_the_filter_gives_fortrans_numbers(name, tmp_path, dart_py):
    with np.load(RECORDED) as recorded:
        np.testing.assert_allclose(run_case(name, tmp_path, dart_py), recorded[name], rtol=0, atol=1e-10)


@pytest.mark.skipif(not MPIEXEC.exists(), reason="there is no mpiexec")
def test_members_on_bounds_get_the_same_bits_on_three_ranks_of_two_threads(tmp_path, dart_py):
    alone, shared = tmp_path / "alone", tmp_path / "shared"
    alone.mkdir()
    run_case("on_both", alone, dart_py)
    shutil.copytree(alone, shared, ignore=shutil.ignore_patterns("obs_seq.final", "filter_output.nc"))
    done = mpiexec(3, "-m", "dart_py", "filter", threads=2, cwd=shared)
    assert done.returncode == 0, done.stderr
    assert (shared / "obs_seq.final").read_bytes() == (alone / "obs_seq.final").read_bytes()
    np.testing.assert_array_equal(results(shared)["members"], results(alone)["members"])


@pytest.mark.parametrize("size", [2, 3, 17, 250])
def test_the_distribution_is_the_mean_of_its_kernels_and_inverts(size, rng):
    members, k = rng.normal(size=size), int(size**0.5)
    distances = np.sort(np.abs(members[:, None] - members))
    ranks = np.maximum(k, (distances < 1e-3 * distances[:, -1:]).sum(axis=1))
    pilot = ranks / distances[np.arange(size), ranks]
    widths = 2 * members.std(ddof=1) * size**-0.2 * np.sqrt(np.exp(np.log(pilot).mean()) / pilot)
    u = ((members[:, None] - members) / widths).clip(-1, 1)
    q = applied(kde_cdf, members, members, -np.inf, np.inf)
    np.testing.assert_allclose(q, (2 + 3 * u - u**3).mean(axis=1) / 4, atol=1e-13)
    np.testing.assert_allclose(applied(kde_quantile, q, members, -np.inf, np.inf), members, atol=1e-9)


def test_a_large_normal_ensemble_gets_the_kalman_posterior(rng):
    prior = rng.normal(size=2000)
    posterior = applied(kde_filter, 2 * (prior - prior.mean()) / prior.std(), 1.5, 1.0, -np.inf, np.inf)
    np.testing.assert_allclose([posterior.mean(), posterior.var()], [1.2, 0.8], atol=0.07)


@pytest.mark.parametrize("between", [[], [0.5], [0.5, 0.5]])
def test_point_masses_alone_follow_bayes_rule(between):
    prior = np.array([0.0] * 60 + between + [1.0] * 40)
    weights, posterior = np.exp(-((prior - 0.9) ** 2)), applied(kde_filter, prior, 0.9, 0.5, 0.0, 1.0)
    assert set(posterior) <= set(prior)
    for point in set(prior):
        assert abs((posterior == point).sum() - len(prior) * weights[prior == point].sum() / weights.sum()) < 2


def test_members_on_a_bound_stay_on_it_across_a_gap(rng):
    ensemble = 10 + 0.1 * rng.normal(size=(20, 19))
    ensemble[np.triu(np.ones((20, 19), bool))] = 0.0
    observed = 5 + rng.normal(size=(20, 1))
    options = {"filter_kind": "KDE", "distribution": "KDE", "obs_distribution": "KDE", "bounds": (0, None)}
    np.testing.assert_allclose(analyse(ensemble, observed, [1e6], 1.0, **options), ensemble, atol=1e-9)


@pytest.mark.parametrize("variance", [1e-12, 1e-6, 1e-2, 1e300])
@pytest.mark.parametrize("spread", [1e-16, 1e-9, 0.3])
def test_extreme_variances_give_finite_members_within_the_bounds(variance, spread, rng):
    prior = (0.5 + spread * rng.normal(size=10)).clip(0, 1)
    posterior = applied(kde_filter, prior, np.sort(prior)[5], variance, 0.0, 1.0)
    assert ((posterior >= 0) & (posterior <= 1)).all()


def test_the_manuals_example_has_as_many_dry_members_as_bayes_rule_asks():
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names := {})
    rain, kde, eakf = (names[name] for name in ("rain", "kde", "eakf"))
    assert ((rain == 0).sum(), (kde == 0).sum()) == (29, 56) and kde.min() == 0 and (eakf[rain == 0] < 0).all()
    assert abs(np.average(rain == 0, weights=np.exp(-2 * (rain - 0.1) ** 2)) * len(rain) - 56) < 2


def test_another_quadrature_order_is_refused(tmp_path, dart_py):
    write_case(tmp_path, "filter")
    status, _, error = dart_py(tmp_path, "perfect_model_obs", "--set", "kde.quadrature_order=6")
    assert status and "quadrature_order" in error and "Traceback" not in error
