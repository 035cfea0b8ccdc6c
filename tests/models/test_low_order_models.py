"""The models on the circle against Fortran DART v11.21.1.

Each reference is a run from the cold start: the `truth` after `steps`, the values `observed` in it at POSITIONS, and
the `last_member` of three that were perturbed from that truth and advanced three steps.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from dart_py import DartError, Leg, Locations
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.utilities.random_seq import new_stream, normals

REFERENCES = json.loads(Path(__file__).with_name("low_order_references.json").read_text())
POSITIONS = Locations.on_circle([0.0, 0.31, 0.77, 0.93])
TRACER = "lorenz_96_tracer_advection"
every_reference = pytest.mark.parametrize("case", REFERENCES.values(), ids=REFERENCES)


def make(name, **settings):
    return load_model(name)(Namelist({"model_nml": settings}))


def advanced(model, states, steps, skipped=0):
    states = np.array(states, dtype=float)
    noise = normals(new_stream(model.noise_seed), skipped + len(states) * steps * model.noise_per_step)[skipped:]
    model.advance(states, Leg(0, steps, np.arange(len(states)), noise.reshape(len(states), steps, -1)))
    return states


@every_reference
def test_a_cold_start_reaches_fortrans_truth(case):
    model = make(case["model"], **case["settings"])
    np.testing.assert_allclose(advanced(model, [model.initial_state()], case["steps"])[0], case["truth"], rtol=1e-11)


@every_reference
def test_forward_operators_give_fortrans_values(case):
    model = make(case["model"], **case["settings"])
    for obs_type, values in case["observed"].items():
        operator = model.forward_operator(obs_type, POSITIONS, list)
        np.testing.assert_allclose(operator(np.array([case["truth"]]))[0], np.array(values, dtype=float), rtol=1e-14)


@every_reference
def test_perturbed_members_are_fortrans(case):
    model = make(case["model"], **case["settings"])
    states = np.tile(case["truth"], (3, 1))
    for row in (2, 0, 1):  # one at a time, as three ranks would
        model.perturb(states[row : row + 1], np.array([row]), 3, 0.1)
    members = advanced(model, states, 3, skipped=3 * getattr(model, "noise_per_perturbation", 0))
    np.testing.assert_allclose(members[2], case["last_member"], rtol=1e-12)


def test_the_small_scale_wraps_around_to_itself():
    model = make("lorenz_96_2scale", model_size_x=4, y_per_x=2)
    operator = model.interpolator("QTY_SMALL_SCALE_STATE", Locations.on_circle([15 / 16, 1.0]))
    assert operator(np.arange(12.0)[None]).tolist() == [[(11 + 4) / 2, 4]]


def test_a_quantity_that_the_model_lacks_is_refused():
    with pytest.raises(DartError, match=r"has no QTY_STATE_VARIABLE\. Observe one of QTY_LARGE_SCALE_STATE"):
        make("lorenz_96_2scale").interpolator("QTY_STATE_VARIABLE", POSITIONS)


def test_the_forcing_is_a_parameter_that_lies_where_it_acts():
    model = make("forced_lorenz_96", num_state_vars=4)
    assert model.quantities() == [("QTY_STATE_VARIABLE", 4), ("QTY_1D_PARAMETER", 4)]
    assert model.locations.position.tolist() == [0, 0.25, 0.5, 0.75] * 2


def test_model_two_with_the_narrowest_window_follows_the_papers_double_sum():
    size, k, dt = 12, 2, 1e-7
    x = np.random.default_rng(1).normal(size=size)
    offsets = {-1: 0.5, 0: 1.0, 1: 0.5}
    bracket = sum(
        a * b * (np.roll(x, k - j + i) * np.roll(x, -k - j) - np.roll(x, 2 * k + i) * np.roll(x, k + j))
        for i, a in offsets.items()
        for j, b in offsets.items()
    )
    model = make("lorenz_04", model_size=size, k=k, model_number=2, delta_t=dt)
    np.testing.assert_allclose((advanced(model, [x], 1)[0] - x) / dt, bracket / k**2 - x + 15, rtol=1e-5)


def test_a_wind_that_has_blown_up_names_its_member():
    model = make(TRACER)
    states = np.tile(model.initial_state(), (2, 1))
    states[1, 5] = 1e4
    with pytest.raises(DartError, match="member 8 has blown up"):
        model.advance(states, Leg(0, 1, np.array([3, 7])))


@pytest.mark.parametrize(("name", "wind", "tracer"), [(TRACER, 0, 40), ("simple_advection", 20, 0)])
def test_a_wind_that_is_not_a_number_makes_none_of_the_tracer(name, wind, tracer):
    model = make(name)
    state = model.initial_state()
    state[wind] = np.nan
    assert np.isnan(advanced(model, [state], 1)[0, tracer])


def test_kernels_are_not_handed_arrays_of_the_wrong_shape():
    with pytest.raises(ValueError, match="needs states of 9 variables"):
        make("9var").advance(np.zeros((1, 8)), Leg(0, 1, np.arange(1)))
    with pytest.raises(ValueError, match=r"noise of the shape \(1, 2, 18\)"):
        make("9var", add_noise=True).advance(np.zeros((1, 9)), Leg(0, 2, np.arange(1)))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("lorenz_04", {"k": 31}, "k: 31 is odd"),
        ("lorenz_04", {"model_size": 40}, "k: .* at most 20"),
        ("lorenz_04", {"smooth_steps": 0}, "smooth_steps: .* 1 to 480"),
        ("lorenz_04", {"model_number": 1}, "model_number"),
        ("lorenz_96_2scale", {"coupling_b": 0.0}, "coupling_b"),
        ("lorenz_96_2scale", {"local_y": True, "y_per_x": 1}, "y_per_x"),
        ("forced_lorenz_96", {"num_state_vars": 1}, "num_state_vars"),
        (TRACER, {"model_size": 100}, "multiple of 3"),
        ("simple_advection", {"wind_damping_rate": 0.001}, "wind_damping_rate: .* overshoot"),
        ("seir", {"model_size": 8}, "model_size"),
        ("seir", {"t_incub": 0.0}, "t_incub"),
        ("null_model", {"advance_method": "leapfrog"}, "advance_method"),
    ],
)
def test_settings_that_make_no_model_are_refused(name, settings, message):
    with pytest.raises(DartError, match=message):
        make(name, **settings)
