"""bgrid_solo's dynamics.

data/bgrid_day.npz holds a state on the grid SMALL, the change that Fortran DART v11.21.1 made to it in a day with
the model's own input.nml, and how that result differed with each of VARIANTS.
"""

import inspect
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from dart_py.model import Leg
from dart_py.model.loading import load_model, model_folder
from dart_py.models.bgrid_solo import polar_filter, rows
from dart_py.namelist import Namelist
from dart_py.utilities.compiled import kernel, threads

FORTRAN = Path(__file__).parent / "data" / "bgrid_day.npz"
SMALL = (32, 14, 4)
CORE, FORCING = "bgrid_core_driver_nml", "hs_forcing_nml"
VARIANTS = {
    "second_order_wind": {CORE: {"advec_order_wind": 2}},
    "fourth_order_temp": {CORE: {"advec_order_temp": 4}},
    "backward_advection": {CORE: {"advec_weight_wind": 1.0, "advec_weight_temp": 1.0}},
    "strong_diffusion": {CORE: {"damp_coeff_wind": 0.5, "damp_coeff_temp": 0.3}},
    "diffusion_orders": {CORE: {"damp_order_wind": 2, "damp_order_temp": 0}},
    "sixth_order": {CORE: {"damp_order_wind": 6, "damp_order_temp": 6, "damp_coeff_wind": 0.8, "damp_coeff_temp": 0.8}},
    "no_sponge": {CORE: {"num_sponge_levels": 0}},
    "fewer_steps": {CORE: {"num_advec_dt": 1, "num_adjust_dt": 6}},
    "wide_filter": {CORE: {"ref_lat_filter": 30.0, "filter_weight": 2}},
    "no_filter": {CORE: {"filter_option": 0}},
    "frictional_heat": {FORCING: {"do_conserve_energy": True}},
    "other_climate": {FORCING: {"t_zero": 300.0, "t_strat": 215.0, "delh": 40.0, "delv": 20.0, "eps": 10.0}},
    "other_rates": {FORCING: {"ka": -10.0, "ks": 172800.0, "kf": -0.5, "sigma_b": 0.4}},
    "uneven_levels": {"bgrid_cold_start_nml": {"equal_vert_spacing": False}},
    "mountain": {
        "gaussian_topog_nml": {
            "height": [300.0],
            "olon": [100.0],
            "olat": [30.0],
            "wlon": [30.0],
            "wlat": [20.0],
            "rlon": [10.0],
            "rlat": [5.0],
        }
    },
}
NO_FORCING = {FORCING: {"ka": 0.0, "ks": 0.0, "kf": 0.0}}
SIZES = [
    (4, 3, 1),
    (12, 7, 2),
    (28, 10, 3),
    (30, 9, 6),
    (70, 16, 3),
    (132, 8, 2),
]  # rows that fill their vectors or not


def make(changes=None, size=SMALL):
    model = load_model("bgrid_solo")
    grid = {"bgrid_cold_start_nml": dict(zip(("nlon", "nlat", "nlev"), size, strict=True))}
    return model(Namelist.read(model_folder(model) / "input.nml").with_values(grid).with_values(changes or {}))


def advanced(model, states, steps, noise=None):
    result = np.array(states, dtype=float, ndmin=2)
    model.advance(result, Leg(0, steps, np.arange(len(result)), noise))
    return result.reshape(np.shape(states))


def split(model, state):
    return [state[model.slices[field.name]].reshape(field.shape) for field in model.fields]


def stirred(model, seed=0):
    state = model.initial_state()
    for field, sd in zip(split(model, state), (100, 1, 3, 3), strict=True):
        field += np.random.default_rng([seed, sd, field.size]).normal(0, sd, field.shape)
    return state


def mass_and_energy(model, state):
    """For a flat Earth and layers of equal mass."""
    ps, t, u, v = split(model, state)
    mass = ps * np.diff(np.sin(np.linspace(-np.pi / 2, np.pi / 2, len(ps) + 1)))[:, None]
    corners = sum(np.roll(rows, shift, axis=1) for rows in (mass[1:], mass[:-1]) for shift in (0, -1)) / 4
    return mass.sum(), (3.5 * 287.04 * mass * t).sum() + (corners * (u**2 + v**2) / 2).sum()


def misfits(model, ours, theirs):
    return [np.linalg.norm((ours - theirs)[part]) / np.linalg.norm(theirs[part]) for part in model.slices.values()]


@cache
def start_and_next_day():
    start = np.load(FORTRAN)["start"].astype(float)
    return start, advanced(make(), start, 24)


def test_a_day_is_close_to_fortrans():
    start, end = start_and_next_day()
    assert max(misfits(make(), end - start, np.load(FORTRAN)["change"].astype(float))) < 0.3


@pytest.mark.parametrize("name", VARIANTS)
def test_an_entry_has_the_effect_that_it_has_in_fortran(name):
    """An entry that did nothing would have a misfit of 1."""
    (start, usual), model = start_and_next_day(), make(VARIANTS[name])
    assert np.mean(misfits(model, advanced(model, start, 24) - usual, np.load(FORTRAN)[name].astype(float))) < 1 / 3


@pytest.mark.parametrize("size", SIZES)
def test_mass_is_conserved(size):
    model = make(VARIANTS["mountain"], size)
    start = stirred(model)
    end = advanced(model, start, 48)
    assert np.abs(end - start)[model.slices["ps"]].max() > 10
    assert mass_and_energy(model, end)[0] == pytest.approx(mass_and_energy(model, start)[0], rel=1e-14)


@pytest.mark.parametrize("size", SIZES)
def test_no_longitude_or_hemisphere_is_special(size):
    model = make({CORE: {"advec_order_temp": 4}, FORCING: {"do_conserve_energy": True}}, size)

    def moved(state):
        fields = zip(split(model, state), (1, 1, 1, -1), strict=True)
        return np.concatenate([sign * np.roll(field, 3, axis=-1)[..., ::-1, :].ravel() for field, sign in fields])

    start = stirred(model)
    np.testing.assert_allclose(advanced(model, moved(start), 6), moved(advanced(model, start, 6)), rtol=0, atol=1e-7)


@kernel
def filter_rows(field, count, matrix, spare, shape):
    polar_filter.filter_rows(field, count, matrix, spare, shape)


@pytest.mark.parametrize("nlon", [4, 6, 14, 16, 30, 60, 70, 132])
def test_the_polar_filter_scales_each_wave_by_its_response(nlon, rng):
    shape, count = make(size=(nlon, 4, 1)).core.shape, 4
    response, field = rng.uniform(size=nlon // 2 + 1), rng.normal(size=(1 + count + 1, shape.row))
    real = field[1:-1, rows.HALO : rows.HALO + nlon]
    expected = np.fft.irfft(response * np.fft.rfft(real), nlon)
    spare = np.full(polar_filter.spare_length(count, nlon), np.nan)
    filter_rows(field[1:].ravel(), count, polar_filter.matrices(response, nlon), spare, shape)
    np.testing.assert_allclose(real, expected, rtol=0, atol=1e-14)


def test_a_grids_own_kernel_gives_the_bits_of_the_general_one(monkeypatch):
    own = make(size=(60, 30, 5))
    start = stirred(own)
    expected = advanced(own, start, 2)
    monkeypatch.setattr(inspect.getmodule(own.core), "WORTH_OWN_KERNEL", 10**9)
    general = make(size=(60, 30, 5))
    assert general.core.kernel is not own.core.kernel
    np.testing.assert_array_equal(advanced(general, start, 2), expected)


def test_an_isothermal_atmosphere_stays_at_rest_over_a_mountain():
    model = make(NO_FORCING | VARIANTS["mountain"])
    start = model.initial_state()
    assert np.ptp(start[model.slices["ps"]]) > 3000
    assert np.abs(split(model, advanced(model, start, 24))[2]).max() < 1e-3


def test_the_dynamics_lose_little_energy_and_the_fixer_returns_it():
    start, losses = start_and_next_day()[0], []
    for fixer in (False, True):
        model = make(NO_FORCING | {CORE: {"do_conserve_energy": fixer}})
        losses.append(1 - mass_and_energy(model, advanced(model, start, 24))[1] / mass_and_energy(model, start)[1])
    assert 1e-7 < losses[0] < 1e-4
    assert abs(losses[1]) < 1e-12


@pytest.mark.parametrize("size", SIZES)
def test_a_result_depends_on_nothing_but_the_members_own_state(size, monkeypatch):
    model = make({CORE: {"do_conserve_energy": True}}, size)
    states = np.stack([stirred(model, seed) for seed in range(3)])
    states[0, model.slices["ps"]] = 0  # blows up
    monkeypatch.setattr(threads, "WORTH_A_THREAD", 1)
    results = []
    for count in (1, 2):
        monkeypatch.setattr(threads, "_threads", count)
        results.append(advanced(model, states, 5))
    assert np.isnan(results[0][0]).any() and np.isfinite(results[0][1:]).all()
    np.testing.assert_array_equal(results[0][1:], results[1][1:])
    np.testing.assert_array_equal(advanced(model, advanced(model, states[2], 2), 3), results[0][2])


def test_noise_scales_the_change_of_temperature():
    start, model = start_and_next_day()[0], make({"model_nml.noise_sd": 0.2})
    noise = np.random.default_rng(0).normal(size=(1, 1, model.noise_per_step))
    expected = advanced(make(), start, 1) - start
    expected[model.slices["t"]] *= 1 + 0.2 * noise[0, 0]
    np.testing.assert_allclose(advanced(model, start, 1, noise) - start, expected, rtol=0, atol=1e-12)


def test_dt_bias_changes_the_clock_but_not_the_step():
    (start, usual), model = start_and_next_day(), make({"model_nml.dt_bias": 4000})
    assert model.time_step == 4000
    np.testing.assert_array_equal(advanced(model, start, 24), usual)


def test_a_cold_start_reaches_fortrans_climate_and_survives_kicks():
    """Fortran's figures are means over 300 days, below the top level."""
    model = make(size=(60, 30, 5))
    days = [advanced(model, model.initial_state(), model.spin_up_steps)]
    for _ in range(40):
        days.append(advanced(model, days[-1], 24))
    _, t, u, _ = (field.mean(axis=-1) for field in split(model, np.mean(days, axis=0)))
    u, t = (u + u[:, ::-1])[1:, 14:] / 2, (t + t[:, ::-1])[1:] / 2
    np.testing.assert_allclose(u.max(axis=1), [27, 25, 15, 7], rtol=0.25)
    np.testing.assert_allclose(6 * u.argmax(axis=1), 30, atol=10)
    np.testing.assert_allclose(t[:, [15, -1]].T, [[227, 259, 284, 303], [212, 224, 247, 257]], atol=5)
    assert np.sqrt(np.var(days, axis=0)[model.slices["ps"]].mean()) == pytest.approx(590, rel=0.3)

    state = days[-1]
    for seed in range(10):
        state = advanced(model, state + 2 * (stirred(model, seed) - model.initial_state()), 24)
    assert np.abs(split(model, state)[2]).max() < 100
