import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from dart_py import Experiment, Locations
from dart_py.experiments.experiment import scenario_of
from dart_py.experiments.papers._atmospheres import Estimate, all_of, change, site_density
from dart_py.experiments.papers._bgrid_measures import inflation_record
from dart_py.experiments.papers._two_level import LARGE_ENSEMBLE, PERFECT_MODEL, USUAL, Method, SetUp
from dart_py.experiments.papers._whitaker_2012 import PAPER, QUICK, Runs, set_up
from dart_py.experiments.papers.gharamti_2018_bgrid import A09_VARYING, SCHEMES
from dart_py.experiments.papers.gharamti_2018_bgrid import QUICK as SMALL_GRID
from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.results import Point
from dart_py.experiments.sweeps.running import sweep
from dart_py.experiments.sweeps.trial import Outcome
from dart_py.model.loading import load_model
from dart_py.models.two_level import nature

RTPS, CONSTANT, NONE, FULL_RTPP = Method(rtps=0.9), Method(constant=1.2), Method(), Method(rtpp=1.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that the nature run, the inputs and the runs that several experiments need are made once."""
    folder = tmp_path_factory.mktemp("atmospheres")
    with pytest.MonkeyPatch.context() as patch:
        for module in (vars(nature), load_model("two_level").advance.__globals__["nature_run"].__globals__):
            patch.setitem(module, "cache_folder", lambda: folder)
        yield folder


@pytest.fixture(scope="module")
def sites_file(folder):
    sites = [f"{lon},{lat}" for lon in range(0, 360, 40) for lat in (15, 40, 65)]
    (folder / "sites.csv").write_text("\n".join(["lon,lat", *sites]))
    return folder / "sites.csv"


@pytest.fixture(scope="module")
def setting(folder, sites_file):
    return SetUp(folder / "inputs", QUICK, sites_file)


@pytest.fixture(scope="module")
def runs(folder, setting):
    return Runs(Report(folder, quick=True, workers=1), setting, [RTPS, CONSTANT, NONE, FULL_RTPP])


@pytest.mark.parametrize(
    ("name", "figures", "claims", "published"),
    [
        ("whitaker_2012_climate", 3, 4, {2.4}),
        ("whitaker_2012_multiplicative", 4, 13, {8.42, 1.076, 1.19, 1.065}),
        ("whitaker_2012_additive", 1, 5, {8.6, 8.8}),
        ("whitaker_2012_regimes", 1, 4, set()),
        ("whitaker_2012_backscatter", 1, 4, set()),
        ("gharamti_2018_bgrid", 7, 15, {29.4, 14.3, 0.35}),
    ],
)
def test_quick_run(dart_py, folder, sites_file, monkeypatch, name, figures, claims, published):
    drawn = []  # rendering would take most of this file's time

    def note(figure, path, **_):
        drawn.append(figure)
        path.touch()

    monkeypatch.setattr(Figure, "savefig", note)
    sites = ["--sites", sites_file] * name.startswith("whitaker")
    status, out, err = dart_py(folder, "reproduce", name, "--quick", "--out", ".", "--workers", 1, *sites)
    assert status == 0, err
    assert sum(line.startswith("Not judged") for line in out.splitlines()) == claims
    assert not any(line.startswith(("Held", "Did not hold", "Cannot be told")) for line in out.splitlines())
    assert len(drawn) == figures
    assert all(axes.has_data() for figure in drawn for axes in figure.axes)
    rows = list(csv.DictReader((folder / "scores.csv").read_text().splitlines()))
    assert all(np.isfinite(float(row["measured"])) for row in rows)
    assert published <= {float(row["published"]) for row in rows if row["published"]}


def test_scores_are_the_papers_norm_of_the_filters_own_output(setting, runs):
    result = setting.experiment(USUAL).run({"filter_nml.inf_initial": (1.0, 0.9)})
    prior, truth = (data.isel(time=slice(QUICK.spin_up, None)) for data in (result.prior, result.truth))
    area = np.polynomial.legendre.leggauss(prior.sizes["lat"])[1] / 2

    def norm(u, v, theta):
        energy = (u**2 + v**2).sum("lev") / 2 + 24.923 * theta**2
        return float(energy.mean(["time", "lon"]).values @ area) ** 0.5

    error = norm(*(prior[f"{name}_mean"] - truth[name].squeeze() for name in ("u", "v", "theta")))
    spread = norm(*(prior[f"{name}_sd"] for name in ("u", "v", "theta")))
    assert runs.score(RTPS, "truncated_error").mean == pytest.approx(error, rel=1e-4)
    assert runs.score(RTPS, "spread").mean == pytest.approx(spread, rel=1e-4)
    assert (runs.array(RTPS, "error_map", ()) ** 2).mean(axis=1) @ area == pytest.approx(error**2, rel=1e-4)

    # The scales that the filter's model lacks are orthogonal to all that it has.
    run, cycles = setting.nature_run(), np.arange(QUICK.spin_up, QUICK.spin_up + QUICK.scored) + 1
    fine = run.model
    lacking = fine.on_grid(run.states(cycles) - fine.from_truth(run.states(cycles, setting.model), setting.model))
    lost = (lacking**2).mean(axis=(0, 3)) @ fine.basis.weights @ [0.5, 0.5, 0.5, 0.5, 24.923]
    assert runs.score(RTPS).mean ** 2 == pytest.approx(error**2 + lost, rel=1e-4)


def test_measured_inflation_is_the_factor_on_the_perturbations(runs):
    assert runs.score(CONSTANT, "inflation").mean == pytest.approx(1.2)
    assert runs.array(CONSTANT, "inflation_map", ()) == pytest.approx(1.2)
    assert runs.score(NONE, "inflation").mean == pytest.approx(1.0)


def test_with_full_rtpp_the_spread_grows_as_from_one_background_to_the_next(runs):
    history = runs.points[FULL_RTPP].outcomes[0].history
    cycles = np.flatnonzero(np.isfinite(history["spread_growth"]))
    assert len(cycles) == 2
    assert history["spread_growth"][cycles] == pytest.approx(
        history["spread"][cycles] / history["spread"][cycles - 1], rel=1e-4
    )


def test_regimes_change_the_filter_and_not_the_truth(setting):
    usual, perfect, large = (
        scenario_of(setting.experiment(r)).prepare({}) for r in (USUAL, PERFECT_MODEL, LARGE_ENSEMBLE)
    )
    assert (usual.model.settings.truncation, perfect.model.settings.truncation) == (15, 21)
    assert (len(usual.ensemble), len(large.ensemble)) == (8, 16)
    for other in (perfect, large):
        assert np.array_equal(usual.observer.observed["value"], other.observer.observed["value"])


def test_inflation_record_is_the_filters_own_output():
    experiment = Experiment("bgrid_solo", SMALL_GRID, cycles=8)
    result = sweep(experiment, {"scheme": {"one": SCHEMES[A09_VARYING]}}, measures=[inflation_record], workers=1)
    prior = experiment.run({"filter_nml": SCHEMES[A09_VARYING]}).prior
    for name, copy in (("inflation_snapshots", "ps_priorinf_mean"), ("sd_snapshots", "ps_priorinf_sd")):
        assert result.array(name) == pytest.approx(prior[copy].values[[0, 3, 7]].reshape(3, -1))
    assert result.array("inflation_sd_t") == pytest.approx(prior.t_priorinf_sd.values.reshape(8, -1).mean(axis=1))
    assert result.array("inflation_sd_ps")[-1] < 0.9


def point(errors, spin_up=0):
    history = {"error": errors, "cycle": np.arange(1.0, len(errors) + 1)}
    return Point({}, "ok", {"error": (errors[spin_up:].mean(), 0.0)}, [Outcome(history=history)])


def test_change_is_a_paired_t_interval_without_the_spin_up(rng):
    weather = 10 + np.repeat(rng.normal(size=12), 5)
    worse, better = weather + 0.1 + 0.05 * rng.normal(size=60), weather
    worse[:10] = 100
    excess = change(point(worse, 10), point(better, 10), "error", 10)
    batches = [errors[10:].reshape(10, 5).mean(axis=1) for errors in (worse, better)]
    expected = np.array(stats.ttest_rel(*batches).confidence_interval()) / better[10:].mean()
    assert [excess.mean - excess.half, excess.mean + excess.half] == pytest.approx(expected)
    assert excess.within(0) and stats.ttest_ind(*batches).pvalue > 0.05


def test_a_run_that_blew_up_is_the_worse():
    good, lost = point(np.ones(20)), Point({}, "blew up", {}, [Outcome("blew up")])
    verdicts = [change(*pair, "error", 0).within(high=0) for pair in ((good, lost), (lost, good), (lost, lost))]
    assert verdicts == [True, False, None]


def test_three_verdicts(tmp_path):
    verdicts = [Estimate(mean, 0.5).within(0, 2) for mean in (1.0, -1.0, 3.0, 0.2, 1.8, np.nan)]
    assert verdicts == [True, False, False, None, None, None]
    assert [all_of(some) for some in ([True, True], [True, None], [None, False])] == [True, None, False]
    report = Report(tmp_path, quick=False)
    for verdict, statement in ((True, "a"), (False, "b"), (None, "c")):
        report.claim(statement, verdict, "why")
    assert "Held: a (why).\nDid not hold: b (why).\nCannot be told: c (why)." in report.finish("title")


def test_site_density_falls_off_with_distance_across_the_meridian():
    density = site_density(Locations.on_sphere([0.0], [0.0]), np.array([0, 2 * np.pi - 0.1]), np.array([0, 0.1]), 0.1)
    assert density == pytest.approx(np.exp([[0, -0.5], [-0.5, -1]]), rel=5e-3)


def test_the_default_is_the_papers_size_and_network(tmp_path):
    setting = set_up(Report(tmp_path, quick=False))
    assert setting.size == PAPER and (PAPER.scored, PAPER.spin_up, len(setting.sites)) == (2000, 100, 2044)


def test_other_sites_get_other_inputs(setting, tmp_path):
    (tmp_path / "one.csv").write_text("lon,lat\n10,50\n")
    other = SetUp(setting.folder, QUICK, tmp_path / "one.csv")
    assert set(np.degrees(other.sites.lat).round()) == {50, -50}
    assert other.work_directory(USUAL) != setting.work_directory(USUAL)


@pytest.mark.parametrize(
    ("name", "cause"), [("whitaker_2012_additive", "absent.csv"), ("gharamti_2018_bgrid", "has no use for --sites")]
)
def test_bad_options(dart_py, tmp_path, name, cause):
    status, _, err = dart_py(tmp_path, "reproduce", name, "--quick", "--sites", "absent.csv")
    assert status != 0 and cause in err and "Traceback" not in err
