"""Windows, quality control, and what is refused before the first cycle."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest
from core.naive import filtered, with_values

from dart_py import CircleModel, DartError, Locations
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def import networks
from dart_py.obs_def.schedule import Schedule
from dart_py.obs_def.windows import Windows, is_too_early
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.utilities.arrays import MISSING

RAW, TRACER, LARGE = "RAW_STATE_VARIABLE", "RAW_TRACER_SOURCE", "LARGE_SCALE_STATE"


class Clipped(CircleModel):
    """Its operator fails above 10."""

    model_size = 8

    def interpolator(self, quantity, locations):
        inner = super().interpolator(quantity, locations)
        return lambda states: np.where(inner(states) > 10, np.nan, inner(states))


def clipped(**settings):
    kinds = {"assimilate_these_obs_types": RAW, "evaluate_these_obs_types": TRACER}
    basis = {"filter": {"ens_size": 4, "num_output_obs_members": 4}, "obs_kind": kinds, "assim_tools.cutoff": 0.01}
    return Clipped(Namelist(basis).with_values(settings))


@pytest.mark.parametrize("step", [1, 7, 3600])
def test_each_observation_falls_in_the_window_of_the_nearest_step(step, rng):
    times = np.sort(rng.integers(100 - (step - 1) // 2, 100 + 9 * step, 200))
    covered = []
    for window in Windows(times, 100, step):
        inside = times[window.start : window.stop]
        assert (window.time - 100) % step == 0
        assert ((window.time - step / 2 < inside) & (inside <= window.time + step / 2)).all()
        covered += inside.tolist()
    assert covered == times.tolist()
    assert [is_too_early(100 - (step + 1) // 2 + k, 100, step) for k in (0, 1)] == [True, False]


def test_every_qc_value_has_its_cause():
    ensemble = np.array([-1.0, 0.0, 0.0, 1.0])[:, None] + [0, 0, 8.9, 9.5, 0, 0, 0, 0]
    places = np.array([0, 1, 2, 2, 3, 4, 5, 6]) / 8
    types = [RAW, TRACER, RAW, TRACER, RAW, LARGE, RAW, RAW]
    sequence = with_values(networks.network(Locations.on_circle(places), types, 0.1), [0, 0, 10.9, 9, 9, 0, 0, 5])
    sequence = dataclasses.replace(sequence, qc_names=["Data QC"], qc=np.array([[3.4, 0, 0, 0, 0, 0, 3.5, 0]]).T)
    run = filtered(clipped(quality_control={"outlier_threshold": 3.0}), sequence, ensemble)
    final = run.observer.final_sequence()
    assert final.qc[:, 1].tolist() == [0, 1, 2, 3, 4, 5, 6, 7]
    prior_means = final.copies[:, final.copy_names.index("prior ensemble mean")]
    np.testing.assert_allclose(prior_means, [0, 0, 8.9, 8.9, MISSING, MISSING, MISSING, 0], atol=1e-14)
    assert np.flatnonzero((run.ensemble != ensemble).any(axis=0)).tolist() == [0, 2]


def spoiled(column, value):
    sequence = with_values(networks.network(Locations.on_circle([0.1, 0.2])), [1.0, 2.0])
    arrays = {"value": sequence.copies, "place": sequence.locations.coordinates, "type": sequence.types}
    (arrays | {"variance": sequence.error_variances, "time": sequence.times})[column][1] = value
    return sequence


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("value", np.nan, "its value is not a number"),
        ("value", np.inf, "its value is not a number"),
        ("place", np.nan, "its location is not a number"),
        ("variance", -1.0, "error variance is negative"),
        ("type", -9, "beyond Clipped's 8"),
        ("time", 7200, "cannot be advanced"),
    ],
)
def test_a_bad_observation_is_refused(column, value, message, rng):
    with pytest.raises(DartError, match=message):
        filtered(clipped(), spoiled(column, value), rng.normal(size=(4, 8)))


@pytest.mark.parametrize("column", ["value", "place", "variance"])
def test_an_observation_that_is_not_used_may_hold_anything(column, rng):
    sequence = dataclasses.replace(spoiled(column, np.nan), qc_names=["QC"], qc=np.array([[0.0], [9.0]]))
    run = filtered(clipped(), sequence, rng.normal(size=(4, 8)))
    assert run.observer.observed["qc"].tolist() == [0, 6]
    assert np.isfinite(run.ensemble).all()


def test_a_type_that_the_model_lacks_is_refused_with_the_nearest(rng):
    model = clipped(obs_kind={"assimilate_these_obs_types": "RAW_STATE_VARAIBLE"})
    with pytest.raises(DartError, match="Did you mean 'RAW_STATE_VARIABLE'"):
        filtered(model, spoiled("value", 0.0), rng.normal(size=(4, 8)))


def test_a_network_that_changes_is_not_taken_for_the_last_one(rng):
    sites = networks.network(Locations.on_circle([0.0, 0.125, 0.0, 0.125, 0.0, 0.25]), TRACER)
    sites.times[:] = [0, 0, 3600, 3600, 7200, 7200]

    class Frozen(Clipped):
        def step(self, states):
            return states

    ensemble = rng.normal(size=(4, 8))
    final = filtered(Frozen(clipped().namelist), with_values(sites, np.zeros(6)), ensemble).observer.final_sequence()
    np.testing.assert_allclose(final.copies[:, 1], ensemble.mean(axis=0)[[0, 1, 0, 1, 0, 2]])


@pytest.mark.parametrize("binary", [False, True])
def test_windows_share_an_operator_only_while_their_metadata_agrees(binary, tmp_path):
    powers = [2.0, 2.0, 3.0, 3.0, 1.0]
    definition = networks.network(Locations.on_circle([0.25]), "RAW_STATE_VAR_POWER").with_metadata([[0.0, 1]])
    sequence = networks.repeat(definition, 0, 3600, len(powers)).with_metadata([[power, 1] for power in powers])
    write_obs_seq(tmp_path / "obs_seq", sequence, binary)
    model = clipped(obs_kind={"assimilate_these_obs_types": "RAW_STATE_VAR_POWER"})
    schedule = Schedule(read_obs_seq(tmp_path / "obs_seq"), model, FilterNml(async_=2), 0)
    built = [schedule.network(window) for window in schedule.windows]
    assert [network.operator(np.full((1, 8), 2.0)).item() for network in built] == [2.0**power for power in powers]
    assert [first is second for first, second in pairwise(built)] == [True, False, True, False]
