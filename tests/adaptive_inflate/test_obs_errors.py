import dataclasses

import numpy as np
import pytest
from adaptive_inflate.cases import analysed
from core.naive import filtered
from scipy.optimize import minimize_scalar

from dart_py.experiments.experiment import Experiment, scenario_of
from dart_py.utilities.errors import DartError

FACTOR = "error_variance_factor_IDENTITY"


def estimating(method, **others):
    return {"obs_error_estimation_nml": {"method": method, **others}}


def test_the_filter_uses_the_factor_and_reports_the_variance_that_it_used(rng):
    ensemble = rng.normal(size=(10, 6))
    run = analysed(ensemble, [0, 2], [1.0, 2.0], estimating("likelihood", factor_initial=4.0), 0.5)
    np.testing.assert_array_equal(run.ensemble, analysed(ensemble, [0, 2], [1.0, 2.0], {}, 2.0).ensemble)
    np.testing.assert_array_equal(run.observer.final_sequence().error_variances, [2.0, 2.0])
    np.testing.assert_array_equal(run.observer.schedule.sequence.error_variances, [0.5, 0.5])


def test_the_likelihood_rule_is_the_mode_of_prior_times_tangent(rng):
    h, y, r = rng.normal(size=(10, 1)), 4.0, 0.5

    def like(factor):
        theta2 = h.var(ddof=1) + factor * r
        return np.exp(-0.5 * (y - h.mean()) ** 2 / theta2) / np.sqrt(theta2)

    slope = (like(2 + 1e-6) - like(2 - 1e-6)) / 2e-6 / like(2)
    best = minimize_scalar(
        lambda x: -np.exp(-0.5 * ((x - 2) / 0.4) ** 2) * (1 + slope * (x - 2)), bounds=(1, 3), options={"xatol": 1e-10}
    )
    run = analysed(h, [0], [y], estimating("likelihood", factor_initial=2.0, factor_sd=0.2), r)
    assert run.inflation.series()[FACTOR] == pytest.approx([best.x], abs=1e-7)


def test_desroziers_statistic_leaves_out_rejected_observations(rng):
    ensemble, values = rng.normal(size=(10, 6)), np.array([1.0, -2.0, 50.0])
    settings = estimating("desroziers", factor_initial=2.0, memory=4.0) | {"quality_control_nml.outlier_threshold": 5.0}
    run = analysed(ensemble, [0, 1, 2], values, settings, 0.5)
    product = ((values - ensemble.mean(axis=0)[:3]) * (values - run.ensemble.mean(axis=0)[:3]))[:2].mean()
    assert run.inflation.series()[FACTOR] == pytest.approx([0.75 * 2.0 + 0.25 * product / 0.5])


@pytest.fixture(scope="module")
def experiment():
    return Experiment("lorenz_96", {"filter_nml.inf_flavor": (2, 0)}, cycles=1500, variables=range(40))


@pytest.mark.parametrize("stated", [0.25, 4.0])
@pytest.mark.parametrize(
    ("method", "forcing", "tolerance"),
    [("likelihood", 8.0, 0.1), ("desroziers", 8.0, 0.1), ("persistence", 8.0, 0.1), ("persistence", 6.0, 0.3)],
)
def test_a_misstated_variance_is_recovered(method, forcing, tolerance, stated, experiment):
    run = scenario_of(experiment).prepare(estimating(method) | {"model_nml.forcing": forcing})
    sequence = scenario_of(experiment).truth.sequence
    misstated = dataclasses.replace(sequence, error_variances=stated * sequence.error_variances)
    factors = filtered(run.model, misstated, run.ensemble).inflation.series()[FACTOR]
    assert stated * factors[-200:].mean() == pytest.approx(1.0, rel=tolerance)


@pytest.mark.parametrize("method", ["likelihood", "desroziers", "persistence"])
def test_each_type_has_its_own_factor(method, experiment):
    run, sequence = scenario_of(experiment).prepare(estimating(method)), scenario_of(experiment).truth.sequence
    named = sequence.types % 2 == 0
    mixed = dataclasses.replace(
        sequence,
        types=np.where(named, 1, sequence.types).astype(np.int32),
        type_names={1: "RAW_STATE_VARIABLE"},
        error_variances=np.where(named, 3.0, 0.5),
    )
    series = filtered(run.model, mixed, run.ensemble).inflation.series()
    assert 3.0 * series["error_variance_factor_RAW_STATE_VARIABLE"][-200:].mean() == pytest.approx(1.0, rel=0.1)
    assert 0.5 * series[FACTOR][-200:].mean() == pytest.approx(1.0, rel=0.1)


def test_types_that_are_not_chosen_keep_their_variance():
    model = Experiment("lorenz_96", cycles=3)
    run = scenario_of(model).prepare(estimating("likelihood", factor_initial=3.0, obs_types=("raw_state_variable",)))
    run.run()
    assert (run.observer.final_sequence().error_variances == 1.0).all()
    assert run.inflation.series() == {}


def test_persistence_refuses_a_network_that_never_repeats():
    experiment = Experiment("lorenz_96", cycles=3, variables=[0])
    run = scenario_of(experiment).prepare(estimating("persistence"))
    moving = dataclasses.replace(scenario_of(experiment).truth.sequence, types=np.array([-1, -2, -3], np.int32))
    with pytest.raises(DartError, match="same sites"):
        filtered(run.model, moving, run.ensemble)
