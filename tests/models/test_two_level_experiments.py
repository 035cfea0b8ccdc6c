"""What experiments with the two-level model are made of: the nature run, libraries, diagnostics and the network."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from netCDF4 import Dataset

from dart_py.model import Leg
from dart_py.model.loading import load_model, model_folder
from dart_py.models.two_level import diagnostics, libraries, nature, network
from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.programs.common.cli import main
from dart_py.utilities.errors import DartError

HALF_DAY = 43200


def make(**settings):
    return load_model("two_level")(Namelist({"model_nml": settings}))


def small(**settings):
    return make(**{"truncation": 15, "equator_wind_limit": 200.0, **settings})


def forecast(model, states, half_days=1, time=0):
    states = states.copy()
    model.advance(states, Leg(time, half_days * model.steps_per_half_day, np.arange(len(states))))
    return states


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(nature, "cache_folder", lambda: tmp_path)
    monkeypatch.setitem(
        load_model("two_level").advance.__globals__["nature_run"].__globals__, "cache_folder", lambda: tmp_path
    )


@pytest.fixture(scope="module")
def climate():
    return libraries.climatology(make(), 20)


def test_the_climate_has_midlatitude_jets_and_tropical_easterlies(climate):
    means = diagnostics.zonal_means(make(), climate)
    upper, lat = (means["u"][1] + means["u"][1, ::-1])[24:] / 2, means["lat"][24:]
    assert 35 < upper.max() < 50 and 40 < lat[upper.argmax()] < 56 and upper[0] < -5
    assert 38 < means["theta"][24] - means["theta"][-1] < 54
    assert 20 < np.sqrt(diagnostics.spread_energy(make(), climate)) < 32


def test_the_energy_of_solid_rotation_and_uniform_warmth():
    model = make()
    state = np.zeros(model.size)
    model.on_grid(state)[:2], model.on_grid(state)[4] = 3 * np.cos(model.basis.lat)[:, None], 2
    assert diagnostics.energy(model, state) == pytest.approx(9 * 2 / 3 + 4 * 24.923, rel=1e-5)
    spectrum = diagnostics.kinetic_energy_spectrum(model, state[None])
    np.testing.assert_allclose(spectrum, 6.0 * (np.arange(32) == 1), atol=1e-12)


def test_the_spectrum_sums_to_the_kinetic_energy(climate):
    model, winds = make(), climate.copy()
    model.on_grid(winds)[:, 4] = 0
    assert diagnostics.kinetic_energy_spectrum(model, climate).sum() == pytest.approx(
        diagnostics.energy(model, winds).mean()
    )


def test_truncation_splits_the_error_in_two(climate):
    coarse, fine = make(truncation=21), make()
    truncated = coarse.from_truth(climate[:2], fine)
    spectrum = diagnostics.kinetic_energy_spectrum(fine, climate[:2])
    np.testing.assert_allclose(diagnostics.kinetic_energy_spectrum(coarse, truncated), spectrum[:22])
    lost = diagnostics.error_energy(coarse, truncated[0], climate[0], fine)
    resolved = diagnostics.energy(coarse, truncated[1] - truncated[0])
    assert lost > 0
    assert diagnostics.error_energy(coarse, truncated[1], climate[0], fine) == pytest.approx(lost + resolved)


def test_singular_vectors_are_orthogonal_and_grow_as_stated(climate):
    model = make()
    analysis = climate[0] + 0.05 * climate[1:7]
    later = forecast(model, analysis)
    found = diagnostics.singular_vectors(model, analysis, later)
    before, after = (found.weights @ (states - states.mean(axis=0)) for states in (analysis, later))
    np.testing.assert_allclose(diagnostics.energy(model, after), found.variance)
    np.testing.assert_allclose(np.sqrt(found.variance / diagnostics.energy(model, before)), found.growth)
    spreads = [diagnostics.spread_energy(model, states) for states in (analysis, later)]
    assert len(found.variance) == 5 and (np.diff(found.variance) < 0).all()
    assert found.variance.sum() == pytest.approx(spreads[1]) == diagnostics.energy(model, after.sum(axis=0))
    assert diagnostics.spread_growth(model, analysis, later) == pytest.approx(np.sqrt(spreads[1] / spreads[0]))
    assert found.spread_growth == pytest.approx(np.sqrt(spreads[1] / spreads[0]))


def test_the_nature_run_is_a_trajectory_made_once(tmp_path, monkeypatch):
    model, calls, integrate = small(), [], nature._integrate
    monkeypatch.setattr(nature, "_integrate", lambda *given: calls.append(1) or integrate(*given))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: nature.nature_run(model, 3), range(2))
    assert len(calls) == 1 and len(first) == 7 and first.restarts == []
    np.testing.assert_array_equal(first.spectra, second.spectra)
    np.testing.assert_array_equal(forecast(model, first.states(0), 6), first.states(6))

    (file,) = tmp_path.glob("two_level/*.npy")
    expected = first.states(6)
    del first, second
    file.write_bytes(file.read_bytes()[:1000])
    np.testing.assert_array_equal(nature.nature_run(model, 3).states(6), expected)
    assert not np.array_equal(nature.nature_run(small(seed=2), 3).states(6), expected)


def test_a_run_that_starts_to_superrotate_is_taken_back_and_nudged(monkeypatch):
    model, calls = small(), []

    def wind(_, spectra):
        calls.append(1)
        return np.full(len(spectra), 1e6 if len(calls) == 1 + 220 else 0.0)

    monkeypatch.setattr(nature, "equator_wind", wind)
    run = nature.nature_run(model, 115)
    assert run.restarts == nature.nature_run(model, 115).restarts == [10.0]
    jumps = np.sqrt(diagnostics.energy(model, forecast(model, run.states(slice(-1))) - run.states(slice(1, None))))
    assert np.flatnonzero(jumps).tolist() == [20] and 2e-4 < jumps[20] < 2e-3


def test_a_climate_that_cannot_pass_the_check_is_reported():
    with pytest.raises(DartError, match="equator_wind_limit"):
        nature.nature_run(small(truncation=5, equator_wind_limit=-200.0), 1)


def test_the_truth_follows_its_nature_run_and_says_when_it_cannot():
    model = small(nature_run_days=2)
    start = model.initial_state()[None]
    followed, free = start.copy(), start.copy()
    model.advance(followed, Leg(0, 10, np.arange(1)))
    small().advance(free, Leg(0, 10, np.arange(1)))
    np.testing.assert_array_equal(followed, free)
    with pytest.raises(DartError, match=r"goes on to day 2\.5"):
        forecast(model, start, 5)
    with pytest.raises(DartError, match="not the nature run's"):
        forecast(model, followed)


def test_model_errors_are_turned_forecast_errors():
    fine, coarse = small(), small(truncation=10)
    run = nature.nature_run(fine, 2)
    assert not libraries.model_errors(fine, run, 3).any()
    truth = run.states(slice(None), coarse)
    expected, found = forecast(coarse, truth[:-1]) - truth[1:], libraries.model_errors(coarse, run, 4)
    energies = [np.sort(diagnostics.energy(coarse, errors)) for errors in (found, expected)]
    np.testing.assert_allclose(*energies, rtol=1e-4)
    means = [diagnostics.zonal_means(coarse, errors)["u"] for errors in (found, expected)]
    np.testing.assert_allclose(*means, atol=1e-4)
    assert np.abs(found.sum(axis=0) - expected.sum(axis=0)).max() > 0.1


def test_differences_are_those_of_a_free_run():
    model = small()
    first = forecast(model, model.initial_state()[None])
    expected = diagnostics.energy(model, forecast(model, first) - first)[0]
    assert diagnostics.energy(model, libraries.differences(model, 3))[0] == pytest.approx(expected)


def test_the_generated_network_is_mirrored_and_dense_over_land():
    sequence = network.height_network()
    lon, lat = np.degrees(sequence.locations.coordinates[:, :2].T)
    assert len(np.unique(sequence.locations.coordinates, axis=0)) == 2044 and (sequence.error_variances == 100).all()
    assert set(zip(lon, lat, strict=True)) == set(zip(lon, -lat, strict=True))
    america, pacific = (((abs(lon - middle) < 20) & (abs(lat - 40) < 10)).sum() for middle in (260, 190))
    assert america > 4 * pacific > 0


def test_sites_come_from_a_file(tmp_path):
    (tmp_path / "sites.csv").write_text("lon_deg_east,lat_deg\n10,50\n200,0\n")
    places = network.height_network(tmp_path / "sites.csv").locations
    np.testing.assert_allclose(np.degrees(places.lat), [50, 50, 0, 0, -50, -50])
    assert places.vertical.tolist() == [75000, 25000] * 3


def test_the_example_runs_and_the_filter_draws_towards_the_truth(tmp_path, monkeypatch):
    model = load_model("two_level")
    shutil.copy(model_folder(model) / "input.nml", tmp_path)
    monkeypatch.setattr(model, "example_cycles", 6)
    monkeypatch.chdir(tmp_path)
    model.write_example(tmp_path)
    assert not main(["perfect_model_obs"]) and not main(["filter"])
    with Dataset("perfect_output.nc") as truth, Dataset("preassim.nc") as prior:
        assert (len(truth["lon"]), len(prior["lon"])) == (128, 96)
    final = read_obs_seq("obs_seq.final")
    true, mean = (final.copies[:, final.copy_names.index(name)] for name in ("truth", "prior ensemble mean"))
    errors = np.sqrt(((mean - true) ** 2).reshape(6, -1).mean(axis=1))
    assert errors[-1] < 0.5 * errors[0]
