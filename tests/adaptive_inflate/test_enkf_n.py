import numpy as np
import pytest
from adaptive_inflate.cases import analysed, anomalies
from scipy.linalg import sqrtm
from scipy.optimize import minimize_scalar

from dart_py.experiments.experiment import Experiment, scenario_of

CHOSEN = {"enkf_n_nml.use_enkf_n": True, "assim_tools_nml.cutoff": 1e6}


def textbook(ensemble, observed, values, r):
    """The dual cost with full matrices, minimized by brute force, then the ETKF. Also the number of minima."""
    n, x = len(ensemble), anomalies(ensemble)
    s, d = x[:, observed] / np.sqrt(r), (values - ensemble[:, observed].mean(axis=0)) / np.sqrt(r)
    epsilon, c = 1 + 1 / n, n / (n - 1)
    m = (epsilon / c) ** (np.trace(np.linalg.inv(np.eye(n) + s @ s.T / (n - 1))) / n / 2)

    def cost(t):
        misfit = d @ np.linalg.solve(np.exp(t) * s.T @ s + (n - 1) * np.eye(len(d)), d)
        return misfit + epsilon / (m * np.exp(t)) + c * m * t

    grid = np.linspace(-1, 16, 341)
    costs = np.array([cost(t) for t in grid])
    best = grid[costs.argmin()]
    inflation = np.exp(minimize_scalar(cost, bounds=(best - 0.05, best + 0.05), options={"xatol": 1e-10}).x)
    x, s = np.sqrt(inflation) * x, np.sqrt(inflation) * s
    weights = np.linalg.inv(s @ s.T + (n - 1) * np.eye(n))
    analysis = ensemble.mean(axis=0) + weights @ s @ d @ x + sqrtm((n - 1) * weights) @ x
    return analysis, inflation, np.count_nonzero(np.diff(np.sign(np.diff(costs))) > 0)


@pytest.mark.parametrize(("members", "count"), [(2, 3), (6, 20), (6, 6), (30, 4), (5, 1)])
def test_the_analysis_is_the_textbooks(members, count, rng):
    ensemble, observed, values = rng.normal(size=(members, 70)), np.arange(count) * 3, 2 * rng.normal(size=count)
    run = analysed(ensemble, observed, values, CHOSEN, 0.7)
    analysis, inflation, _ = textbook(ensemble, observed, values, 0.7)
    assert run.inflation.series()["enkf_n_inflation"] == pytest.approx([inflation], rel=1e-6)
    np.testing.assert_allclose(run.ensemble, analysis, atol=1e-6)


@pytest.mark.parametrize(("y", "is_far"), [(4.0, False), (7.0, True)])
def test_the_lower_of_two_minima_is_taken(y, is_far):
    ensemble = 0.05 * np.array([[-1.0], [0.0], [1.0]])
    analysis, inflation, minima = textbook(ensemble, [0], np.array([y]), 1.0)
    assert (minima, inflation > 100) == (2, is_far)
    np.testing.assert_allclose(analysed(ensemble, [0], [y], CHOSEN).ensemble, analysis, atol=1e-5)


@pytest.mark.parametrize("threshold", [-1.0, 1.0], ids=["no spread there", "rejected"])
def test_an_observation_that_says_nothing_changes_nothing(threshold, rng):
    ensemble = rng.normal(size=(6, 3)) * [0, 1, 1]
    run = analysed(ensemble, [0], [9.0], CHOSEN | {"quality_control_nml.outlier_threshold": threshold})
    np.testing.assert_allclose(run.ensemble, ensemble, atol=1e-12)


@pytest.mark.parametrize(
    ("model", "network", "members", "published"),
    [
        ("lorenz_96", {"cycles": 2500, "variables": range(40)}, 20, 0.24),
        ("lorenz_63", {"cycles": 5000, "variables": range(3), "error_variance": 2.0, "period_steps": 25}, 3, 0.60),
    ],
)
def test_it_gives_dappers_scores(model, network, members, published):
    experiment = Experiment(model, {"model_nml.solver": "RK4"} if model == "lorenz_63" else {}, **network)
    run, means = (
        scenario_of(experiment).prepare(CHOSEN | {"filter_nml": {"ens_size": members, "inf_flavor": (0, 0)}}),
        [],
    )
    run.recorders["analysis"].append(lambda _: means.append(run.ensemble.mean(axis=0)))
    run.run()
    errors = np.sqrt(((means - scenario_of(experiment).truth.states) ** 2).mean(axis=1))
    assert errors[500:].mean() == pytest.approx(published, rel=0.1)
