"""The apps without a notebook: against closed forms, and what the lessons say of their buttons."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from dart_py import DartError
from dart_py.tutorial import apps
from dart_py.tutorial.apps import densities, updates
from dart_py.tutorial.apps.scalar_models import kurtosis

MANUAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")
SKEWED = np.array([0.1, 0.3, 0.6, 1.0, 1.6, 2.4, 3.4, 4.8])
APPS = [getattr(apps, name) for name in apps.__all__ if name[0].isupper() and name != "App"]


def run(app, cycles, **settings):
    """Change the settings, and return (prior RMSE, prior spread) over so many more cycles."""
    app.set(**settings)
    app.press("Clear statistics")
    for _ in range(cycles):
        app.tick()
    return app.mean_scores()[0]


def updated(app):
    app.press("Update")
    return app.posterior


def test_the_manual_maps_every_app_to_the_lesson_that_has_it(tmp_path, monkeypatch):
    rows = re.findall(r"^\| `\w+` \| (\d+) \| `(\w+)` \|", MANUAL, re.MULTILINE)
    assert len(rows) == 12 and {name for _, name in rows} == {"App", *(app.__name__ for app in APPS)}
    for number, name in rows:
        [lesson] = Path(apps.__file__).parents[1].glob(f"lessons/lesson_{number}_*.py")
        assert f"({name}" in lesson.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names := {})
    assert names["app"].posterior.shape == (4, 1) and (tmp_path / "rank_histogram_filter.png").stat().st_size


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", APPS)
def test_every_button_and_the_ends_of_every_control_can_be_drawn(kind):
    app = kind()
    _, panels = app.new_panels()
    app.redraw(panels)
    for place in reversed(range(len(app.buttons()))):
        app.press([*app.buttons()][place])
    for end in (0, -1):
        for name, declared in app.controls.items():
            app.set(**{name: declared.values[end]})
            app.tick()
            assert not re.search(r"\bnan\b|\binf\b", app.status())
        app.redraw(panels)
    drawn = [len(axes.get_children()) for axes in panels.values()]
    app.redraw(panels)
    assert [len(axes.get_children()) for axes in panels.values()] == drawn


def test_the_product_of_two_normals():
    mean, sd, weight = apps.GaussianProduct(prior_mean=-1, prior_sd=2, observation=3, error_sd=1).product()
    np.testing.assert_allclose([mean, sd**2, weight], [2.2, 0.8, stats.norm(-1, 5**0.5).pdf(3)])


@pytest.mark.parametrize("name", ["EAKF", "RHF", "bounded RHF", "gamma"])
def test_the_filters_members_keep_their_quantiles_in_the_drawn_densities(name):
    posterior = updates.observe_first(SKEWED[:, None], 1.5, 0.75, name)[:, 0]
    x = np.linspace(-12, 25, 370_001)
    curves = densities.bayes(x, SKEWED, 1.5, 0.75, name)
    before, after = (np.cumsum(curve) * 1e-4 for curve in (curves.prior, curves.posterior))
    np.testing.assert_allclose([before[-1], after[-1]], 1, atol=1e-3)
    np.testing.assert_allclose(np.interp(posterior, x, after), np.interp(SKEWED, x, before), atol=1e-3)


def test_the_enkf_draws_afresh_at_each_press_and_keeps_the_eakfs_mean():
    app = apps.OneVariable(SKEWED, filter="EnKF")
    first, second, exact = updated(app), updated(app), updated(apps.OneVariable(SKEWED))
    assert abs(first - second).max() > 0.1
    np.testing.assert_allclose([first.mean(), second.mean()], exact.mean())


def test_only_the_eakf_crosses_the_bound():
    app = apps.BoundedVariable([0.1, 0.9, 1.8, 2.2, 2.6, 3.0, 3.4, 4.0], observation=0.5, error_sd=0.75, inflation=3)
    app.press("Update")
    rows = app.ensembles()
    assert np.isclose(rows["inflated"].var(), 3 * app.members.var()) and "Negative members: posterior" in app.status()
    for name in ("gamma", "bounded RHF"):
        app.set(filter=name)
        rows = app.ensembles()
        assert min(map(min, rows.values())) >= 0 and rows["inflated"].var() > 1.5 * app.members.var()


def test_the_regression_is_a_straight_line_in_probit_space():
    app = apps.ProbitSpace(np.column_stack([np.linspace(2, 6, 8), SKEWED[[1, 0, 2, 4, 3, 5, 6, 7]]]), observation=2.5)
    app.press("Update")
    for name in ("EAKF", "RHF"):
        for distribution in updates.DISTRIBUTIONS:
            app.set(filter=name, distribution=distribution)
            prior, posterior = app.in_probit_space()
            increments, slope = posterior - prior, stats.linregress(*prior.T).slope
            np.testing.assert_allclose(increments[:, 1], slope * increments[:, 0], atol=1e-6)
    np.testing.assert_allclose(np.sort(prior[:, 1]), stats.norm.ppf(np.arange(1, 9) / 9), atol=1e-8)


def test_mistakes_get_a_message_and_lose_nothing():
    app = apps.BoundedVariable([1.0, 1.0])
    for mistake, message in [
        (lambda: app.press("Update"), "two members that differ"),
        (lambda: app.click("main", -0.5, 0), "cannot be negative"),
        (lambda: app.set(filtre="EAKF"), "Did you mean 'filter'"),
        (lambda: app.set(filter="gamma", error_sd=0), "from 0.1 to 4"),
        (lambda: app.press("Run"), "Press one of"),
        (lambda: apps.Lorenz96(ens_size=10.5), "whole number"),
        (lambda: updated(apps.BoundedVariable([0.1, 0.2, 6], filter="gamma", observation=0.1)), "no proper product"),
        (lambda: apps.TwoVariables([1.0, 2.0]), "two numbers"),
        (lambda: updated(apps.BoundedVariable([0.0, 1.0], filter="gamma")), "member at 0"),
    ]:
        with pytest.raises(DartError, match=message):
            mistake()
    assert app.members.tolist() == [[1.0], [1.0]] and app.filter == "EAKF"


def test_the_eakf_is_the_kalman_filter():
    app = apps.KalmanCycle(growth=2.0)
    for _ in range(30):
        app.press("Forecast")
        app.press("Assimilate")
        np.testing.assert_allclose([app.ensemble.mean(), app.ensemble.std(ddof=1)], app.kalman["posterior"])
    assert np.isclose(app.kalman["posterior"][1], 0.75**0.5)
    for x in (3.0, 4.0):
        app.click("present", x, 0.1)
    assert app.time == 0 and app.ensemble.tolist() == [[3.0], [4.0]]


def test_nonlinearity_leaves_the_eakf_an_outlier_that_other_filters_mend():
    app = apps.ScalarModel(ens_size=10, nonlinearity=0.4)
    run(app, 50)
    assert kurtosis(app.ensemble) > 7 and np.isclose(kurtosis(app.ensemble), stats.kurtosis(app.ensemble)[0] + 3)
    run(app, 30, filter="RHF")
    assert np.mean([kurtosis(cycle.posterior) for cycle in app.recent()]) < 4
    with pytest.raises(DartError, match="blown up"):
        run(app, 50, filter="none")
    app.press("Start again")
    assert app.time == 0


def test_inflation_answers_a_bias():
    app = apps.ScalarModel(bias=1.0)
    error, _ = run(app, 100)
    assert app.rank_counts[0, 0] > 50 and app.rank_counts.sum() == 200
    assert run(app, 100, inflation=4.0)[0] > 1 and app.rank_counts[0, 0] < 30 and error > 1

    def inflation_after(**settings):
        run(adaptive, 100, **settings)
        return np.mean([cycle.inflation[0] for cycle in adaptive.cycles][50:])

    adaptive = apps.AdaptiveScalarModel(ens_size=10)
    assert inflation_after(bias=0) < 1.2 < 1.5 < inflation_after(bias=2) > inflation_after(damping=0.5)
    inflation_after(least_sd=0)
    assert adaptive.carried[1, 0] < 0.6


def test_lorenz_63_loses_the_truth_without_a_filter_and_finds_it_again():
    app = apps.Lorenz63()
    assert run(app, 40)[0] < 1.5 and run(app, 80, filter="none")[0] > 4
    run(app, 10, filter="EAKF")
    assert run(app, 20)[0] < 1.5


def test_lorenz_96_answers_its_settings_as_the_lesson_says():
    app = apps.Lorenz96(ens_size=6, cutoff=1000)
    run(app, 100)
    error, spread = run(app, 50)
    assert error > 5 * spread
    run(app, 100, cutoff=0.1, inflation=1.2)
    assert run(app, 50)[0] < 0.4
    run(app, 60, forcing=6)
    assert app.rank_counts[0, [0, -1]].sum() > 4 * app.rank_counts[0, 5]


def test_adaptive_inflation_follows_the_network():
    app = apps.AdaptiveLorenz96(forcing=6.0, network="first half")
    run(app, 100)
    inflation = np.mean([cycle.inflation[0] for cycle in app.cycles], axis=0)
    assert inflation[:20].mean() > 1.1 and inflation[26:33].mean() < 1.02
    methods = {method: run(apps.AdaptiveLorenz96(forcing=6.0), 150, method=method)[0] for method in updates.FLAVORS}
    assert max(methods["Gaussian"], methods["inverse gamma"]) < 0.5 * methods["fixed"]
