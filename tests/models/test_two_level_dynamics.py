"""The two-level model's equations, against closed forms and against a plain implementation with dense sums."""

from functools import cache

import numpy as np
import pytest
from scipy.special import factorial, lpmv

from dart_py.location import Locations, Vertical
from dart_py.model import Leg
from dart_py.model.loading import load_model
from dart_py.models.two_level import diagnostics
from dart_py.models.two_level.pattern import Pattern
from dart_py.namelist import Namelist
from dart_py.utilities.compiled import set_threads, thread_count
from dart_py.utilities.errors import DartError

A, OMEGA, G, DELTA_PI, DAY = 6.37122e6, 7.292e-5, 9.80616, 1004 * (0.75 ** (287 / 1004) - 0.25 ** (287 / 1004)), 86400
UNFORCED = {"drag_days": 0.0, "relaxation_days": 0.0, "diffusion_hours": 0.0, "precision": "double"}


def make(**settings):
    return load_model("two_level")(Namelist({"model_nml": settings}))


def random_states(model, count=1, seed=0):
    """Within the truncation, with winds of about 10 m/s."""
    noise = np.random.default_rng(seed).normal(size=(count, model.size))
    return 25 * model.core.to_states(model.core.to_spectra(noise))


def forecast(model, states, steps, time=0, members=None):
    states = states.copy()
    model.advance(states, Leg(time, steps, np.arange(len(states)) if members is None else np.array(members)))
    return states


def rates(model, states):
    return model.core.to_states(model.core.tendencies(model.core.to_spectra(states)))


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


class Plain:
    """Coefficients are complex arrays (m, n)."""

    def __init__(self, model):
        self.N, basis = model.settings.truncation, model.basis
        self.mu, self.w, self.lons = basis.sin_lat, basis.weights, basis.lons
        m, n = np.ogrid[: self.N + 1, : self.N + 2]
        norm = (-1.0) ** m * np.sqrt((2 * n + 1) * factorial(n - m) / factorial(n + m))
        p = np.where((n >= m)[..., None], norm[..., None] * lpmv(m[..., None], n[..., None], self.mu), 0)
        epsilon = np.sqrt(np.maximum((n * n - m * m) / (4 * n * n - 1), 0) * (n > 0))[..., None]
        h = (n + 1)[..., None] * epsilon * np.roll(p, 1, 1) - n[..., None] * np.roll(epsilon * p, -1, 1)
        self.p, self.h, self.im, self.n = p[:, :-1], h[:, :-1], 1j * m, n[:, :-1]
        self.laplacian = -self.n * (self.n + 1) / A**2
        self.inverse = np.where(self.n > 0, 1 / np.minimum(self.laplacian, -1e-99), 0)
        self.cos = np.sqrt(1 - self.mu**2)[:, None]
        self.nu = (self.n * (self.n + 1) / (self.N * (self.N + 1))) ** 4 / model.settings.diffusion_seconds

    def grid(self, q, table=None):
        waves = np.einsum("mn,mnj->jm", q, self.p if table is None else table)
        return np.fft.irfft(waves, self.lons) * self.lons

    def spectrum(self, x, table=None):
        waves = np.fft.rfft(x)[:, : self.N + 1] / self.lons
        return np.einsum("jm,j,mnj->mn", waves, self.w, self.p if table is None else table)

    def div(self, x, y):
        return (self.im * self.spectrum(x / self.cos) - self.spectrum(y / self.cos, self.h)) / A

    def curl(self, x, y):
        return self.div(y, -x)

    def wind(self, vorticity, divergence):
        psi, chi = self.inverse * vorticity, self.inverse * divergence
        u, v = self.grid(self.im * chi) - self.grid(psi, self.h), self.grid(self.im * psi) + self.grid(chi, self.h)
        return np.array([u, v]) / (A * self.cos)

    def state(self, zeta_b, zeta_c, d, theta):
        (u1, v1), (u2, v2) = self.wind(zeta_b - zeta_c, -d), self.wind(zeta_b + zeta_c, d)
        return np.array([u1, u2, v1, v2, self.grid(theta)])

    def rates_and_heights(self, state):
        u1, u2, v1, v2, theta = state
        ub, uc, vb, vc = (u2 + u1) / 2, (u2 - u1) / 2, (v2 + v1) / 2, (v2 - v1) / 2
        zb, zc, d, t = self.curl(ub, vb), self.curl(uc, vc), self.div(uc, vc), self.spectrum(theta)
        eta, zeta, div = self.grid(zb) + 2 * OMEGA * self.mu[:, None], self.grid(zc), self.grid(d)
        a_b = eta * vb + zeta * vc - div * uc, -eta * ub - zeta * uc - div * vc
        a_c = eta * vc + zeta * vb, -eta * uc - zeta * ub
        drag, equilibrium = 1 / (8 * DAY), self.spectrum(80 * (1 / 3 - self.mu[:, None] ** 2) + 0 * theta)
        bernoulli = self.spectrum(ub * uc + vb * vc) + DELTA_PI * t / 2
        change = self.state(
            self.curl(*a_b) - drag * (zb - zc) - self.nu * zb,
            self.curl(*a_c) + drag * (zb - zc) - self.nu * zc,
            self.div(*a_c) - self.laplacian * bernoulli - (drag + self.nu) * d,
            -self.div(ub * theta, vb * theta) - 20 * d + (equilibrium - t) / (20 * DAY) - self.nu * t,
        )
        kinetic = self.spectrum((ub**2 + vb**2 + uc**2 + vc**2) / 2)
        middle = self.grid((self.inverse * (self.div(*a_b) + drag * d) - kinetic) * (self.n > 0))
        return change, np.array([middle - DELTA_PI * theta / 2, middle + DELTA_PI * theta / 2]) / G


# Every length of the last Fourier pass, grids that do not fill their vectors, and three passes.
@pytest.mark.parametrize("truncation", [5, 10, 15, 21, 31, 42, 43])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 2e-5)])
def test_tendencies_and_heights_match_the_plain_implementation(truncation, precision, tolerance):
    model = make(truncation=truncation, precision=precision)
    states = random_states(model)
    change, heights = Plain(model).rates_and_heights(model.on_grid(states[0]))
    for found, expected in zip(model.on_grid(rates(model, states)[0]), change, strict=True):
        assert_close(found, expected, tolerance)
    assert_close(model.heights(states)[0], heights.ravel(), tolerance)


def test_a_step_is_classical_runge_kutta():
    model = make(truncation=10)
    plain, states, dt = Plain(model), random_states(model), model.time_step
    x, slopes = model.on_grid(states[0]), [0.0]
    for reach in (0, 0.5, 0.5, 1):
        slopes.append(plain.rates_and_heights(x + reach * dt * slopes[-1])[0])
    expected = x + dt * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4]) / 6
    assert_close(forecast(model, states, 1)[0], expected.ravel(), 2e-6)


def test_the_unforced_equations_conserve_energy():
    model = make(**UNFORCED)
    states = random_states(model, 3)
    weights = np.array([0.5, 0.5, 0.5, 0.5, DELTA_PI / 40])[:, None, None] * model.basis.weights[:, None]
    terms = model.on_grid(states * rates(model, states)) * weights
    assert (np.abs(terms.sum(axis=(1, 2, 3))) < 1e-13 * np.abs(terms).sum(axis=(1, 2, 3))).all()


def solid_rotation(model, speed):
    states = np.zeros((1, model.size))
    model.on_grid(states)[0, :2] = speed * np.cos(model.basis.lat)[:, None]
    return states


def test_solid_rotation_is_steady():
    model = make(**UNFORCED)
    assert np.abs(rates(model, solid_rotation(model, 30.0))).max() < 1e-11 * 30 * OMEGA


def test_the_heights_of_solid_rotation():
    model = make(**UNFORCED)
    expected = -(A * OMEGA * 30 + 30**2 / 2) * (model.basis.sin_lat**2 - 1 / 3) / G
    found = model.heights(solid_rotation(model, 30.0)).reshape(2, 48, 96)
    assert_close(found, np.broadcast_to(expected[:, None], found.shape), 1e-12)


@pytest.mark.parametrize("shape", [1, 2, 3])
def test_every_equilibrium_has_its_contrast(shape):
    model = make(equilibrium_shape=shape, temperature_contrast=60.0)
    equilibrium = model.on_grid(rates(model, np.zeros((1, model.size))))[0, 4, :, 0] * 20 * DAY
    assert equilibrium[24] - equilibrium[-1] == pytest.approx(60, rel=0.01)


def test_the_doubling_time_is_the_papers():
    assert diagnostics.doubling_time(make(), days=400) == pytest.approx(2.4, abs=0.3)


@pytest.mark.parametrize("backscatter", [0.0, 1500.0])
def test_a_forecast_depends_on_neither_company_nor_threads_nor_legs(backscatter):
    model, threads = make(backscatter=backscatter), thread_count()
    states, start = random_states(model, 5), 7 * model.time_step
    states[1] = np.nan  # it must leave nothing behind in the working memory
    try:
        set_threads(3)
        together = forecast(model, states, 9, start)
        set_threads(1)
        alone = forecast(make(backscatter=backscatter), states[[3]], 4, start, members=[3])
        alone = forecast(make(backscatter=backscatter), alone, 5, start + 4 * model.time_step, members=[3])
    finally:
        set_threads(threads)
    assert np.isfinite(alone).all() and np.isnan(together[1]).all()
    assert alone[0].tobytes() == together[3].tobytes()
    assert model.heights(alone)[0].tobytes() == model.heights(together)[3].tobytes()


def test_backscatter_differs_between_members_times_and_seeds():
    model = make(truncation=10, backscatter=1500.0)
    states = random_states(model)
    runs = [forecast(model, states, 1, time, [member]) for time, member in [(0, 0), (0, 1), (DAY, 0)]]
    assert len({run.tobytes() for run in [*runs, forecast(model.with_settings(seed=2), states, 1)]}) == 4


def test_backscatter_matches_the_plain_implementation():
    # A step so short that the forcing is the difference of two forecasts.
    model = make(truncation=15, backscatter=1e5, steps_per_day=DAY // 2)
    plain, states, basis = Plain(model), random_states(model), model.basis
    fields, rows, forcing = model.on_grid(states[0]), Pattern(basis, model.settings, 0).at(0), []
    for level in (0, 1):
        wind, pattern = fields[[level, 2 + level]], np.zeros((16, 16), complex)
        pattern[basis.m[basis.kept], basis.n[basis.kept]] = (rows[2 * level] + 1j * rows[2 * level + 1])[basis.kept]
        loss = np.abs((wind * plain.wind(plain.nu * plain.curl(*wind), plain.nu * plain.div(*wind))).sum(axis=0))
        envelope = np.maximum(plain.grid(plain.spectrum(np.sqrt(loss)) * np.exp(-plain.n * (plain.n + 1) / 110)), 0)
        forcing.append(1e5 * plain.laplacian * plain.spectrum(envelope * plain.grid(pattern)))
    expected = plain.state((forcing[1] + forcing[0]) / 2, (forcing[1] - forcing[0]) / 2, 0 * forcing[0], 0 * forcing[0])
    found = (forecast(model, states, 1) - forecast(model.with_settings(backscatter=0.0), states, 1)) / 2
    assert_close(found[0], expected.ravel(), 5e-3)


def test_the_pattern_is_an_autoregression_of_unit_variance():
    model = make()
    pattern = Pattern(model.basis, model.settings, 0)
    series = np.array([pattern.at(step) for step in range(-70, 200)]) * np.sqrt(model.basis.multiplicity / 2)
    for lag in (0, 1, 2, 5, 13):
        covariances = (series[lag:] * series[: len(series) - lag]).sum(axis=(1, 2))
        expected = np.exp(-lag * 4800 / 21600)
        assert covariances.mean() == pytest.approx(expected, abs=0.01)
        assert np.abs(covariances - expected).max() < 0.15  # at every step, wherever it falls in the construction
    assert len(pattern.known) < 30


@cache
def sites():
    rng = np.random.default_rng(3)
    return np.append(rng.uniform(0, 2 * np.pi, 50), 2 * np.pi - 0.01), np.append(rng.uniform(-1.5, 1.5, 50), 0.0)


@pytest.mark.parametrize("quantity", ["QTY_GEOPOTENTIAL_HEIGHT", "QTY_V_WIND_COMPONENT"])
def test_observations_are_interpolated_linearly(quantity):
    from scipy.interpolate import RegularGridInterpolator

    model, (lon, lat) = make(), sites()
    states, pressure = random_states(model), np.linspace(25000, 75000, 51)
    field = model.heights(states).reshape(2, 48, 96) if "HEIGHT" in quantity else model.on_grid(states)[0, 2:4]
    axes = ([75000, 25000], model.basis.lat, np.append(model.basis.lon, 2 * np.pi))
    expected = RegularGridInterpolator(axes, np.concatenate([field, field[..., :1]], axis=-1))((pressure, lat, lon))
    for vertical, kind in [(pressure, Vertical.PRESSURE), (2.5 - pressure / 50000, Vertical.LEVEL)]:
        assert_close(
            model.interpolator(quantity, Locations.on_sphere(lon, lat, vertical, kind))(states)[0], expected, 1e-12
        )


def test_only_places_between_the_levels_have_a_value():
    model, kinds = make(), [Vertical.PRESSURE, Vertical.PRESSURE, Vertical.HEIGHT, Vertical.LEVEL, Vertical.LEVEL]
    places = Locations.on_sphere(2 * np.pi, np.pi / 2, [85000, 20000, 50000, 3, 2], kinds)
    values = model.interpolator("QTY_GEOPOTENTIAL_HEIGHT", places)(random_states(model))
    assert np.isnan(values[0]).tolist() == [True, True, True, True, False]


def test_the_papers_grids_and_steps():
    found = [(m.basis.lons, m.time_step, m.settings.diffusion_seconds) for m in (make(), make(truncation=42))]
    assert found == [(96, 4800, 10800), (128, 2880, 21600)]


@pytest.mark.parametrize("entry", [{"steps_per_day": 14}, {"diffusion_hours": 0.1}, {"truncation": 1}])
def test_impossible_settings_are_refused(entry):
    with pytest.raises(DartError, match=next(iter(entry))):
        make(**entry)


def test_states_of_another_size_never_reach_a_kernel():
    with pytest.raises(ValueError, match="T31 needs"):
        forecast(make(), np.zeros((1, 100)), 1)
