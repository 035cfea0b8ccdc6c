"""The equations of README.md, compiled.

A member's spectra are four fields: ζ_b, ζ_c and D, each divided by the wavenumber so that it is in m/s, and θ.
"""

from typing import NamedTuple

from numba import intp  # a bare literal would compile the function called once for each value

from dart_py.utilities.arrays import Ensemble, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.vectors import (
    Reals,
    Vec,
    absolute,
    constant,
    fma,
    load,
    nearest_integer,
    sqrt,
    store,
    width,
    zero,
)

from .fourier import point_size
from .settings import DELTA_PI
from .transforms import (
    WAVENUMBER,
    Sphere,
    add_times,
    coefficients,
    curl_and_divergence,
    get,
    minus,
    plus,
    put,
    read_field,
    rotational_wind,
    times,
    to_grid,
    to_spectra,
    wind,
    write_field,
)

ROTATION = 7.292e-5  # 1/s
GRAVITY = 9.80616  # m/s²

BAROTROPIC, BAROCLINIC, DIVERGENCE, THETA = range(4)
DIFFUSION, HEATING, CORIOLIS, SMOOTHING, LENGTH = range(5)  # rows of Physics.tables

# After every step, coefficients are whole multiples of this. It is far above the rounding error of a trip to the grid
# and back in double precision, so they come back exactly, and a forecast is the same however it is cut into legs.
QUANTUM = 2.0**-30


class Physics(NamedTuple):
    """In SI units."""

    time_step: float
    stability: float
    drag: float  # 1/(2τ_d)
    relaxation: float  # 1/τ_r
    backscatter: float
    tables: Reals  # for each coefficient: ν_n, θ_e/τ_r, f, the envelope's filter, and 1/wavenumber


@inner
def _flow_to_grid(sphere: Sphere, physics: Physics, x: Reals) -> None:
    """u_b, v_b, u_c and v_c, each times cos φ; then ζ_b + f, ζ_c, D and θ."""
    factors, spectra = sphere.factors, sphere.spectra
    for k in coefficients(x):
        u_b, v_b = rotational_wind(factors, x, BAROTROPIC, k)
        u_c, v_c = wind(factors, x, BAROCLINIC, DIVERGENCE, k)
        wavenumber = load(factors, WAVENUMBER, k)
        zeta = times(wavenumber, get(x, BAROTROPIC, k))
        put(spectra, 0, k, u_b)
        put(spectra, 1, k, v_b)
        put(spectra, 2, k, u_c)
        put(spectra, 3, k, v_c)
        put(spectra, 4, k, (zeta[0] + load(physics.tables, CORIOLIS, k), zeta[1]))
        put(spectra, 5, k, times(wavenumber, get(x, BAROCLINIC, k)))
        put(spectra, 6, k, times(wavenumber, get(x, DIVERGENCE, k)))
        put(spectra, 7, k, get(x, THETA, k))
    to_grid(sphere, intp(8))


@inner
def _points(sphere: Sphere) -> range:
    """Where each vector of a field on the grid begins."""
    return range(0, len(sphere.synthesis) * len(sphere.roots) * point_size(sphere.grid), width(sphere.grid))


@inner
def _four(grid: Reals, first: int, i: int) -> tuple[Vec, Vec, Vec, Vec]:
    return load(grid, first, i), load(grid, first + 1, i), load(grid, first + 2, i), load(grid, first + 3, i)


@inner
def _barotropic_force(grid: Reals, i: int) -> None:
    """Replace the barotropic wind by A_b."""
    (u_b, v_b, u_c, v_c), (eta, zeta_c, divergence, _) = _four(grid, 0, i), _four(grid, 4, i)
    store(grid, 0, i, fma(eta, v_b, zeta_c * v_c) - divergence * u_c)
    store(grid, 1, i, zero(grid) - fma(eta, u_b, fma(zeta_c, u_c, divergence * v_c)))


@inner
def _tendency(sphere: Sphere, physics: Physics, x: Reals, rate: Reals) -> None:
    grid, factors, spectra = sphere.grid, sphere.factors, sphere.spectra
    _flow_to_grid(sphere, physics, x)
    for i in _points(sphere):
        (u_b, v_b, u_c, v_c), (eta, zeta_c, _, theta) = _four(grid, 0, i), _four(grid, 4, i)
        _barotropic_force(grid, i)
        store(grid, 2, i, fma(eta, v_c, zeta_c * v_b))  # A_c
        store(grid, 3, i, zero(grid) - fma(eta, u_c, zeta_c * u_b))
        store(grid, 4, i, u_b * theta)
        store(grid, 5, i, v_b * theta)
        store(grid, 6, i, fma(u_b, u_c, v_b * v_c))  # K_c
    to_spectra(sphere, intp(7))

    drag, relaxation = constant(x, physics.drag), constant(x, physics.relaxation)
    stability, thickness = constant(x, physics.stability), constant(x, DELTA_PI / 2)
    for k in coefficients(x):
        zeta_b, zeta_c = get(x, BAROTROPIC, k), get(x, BAROCLINIC, k)
        divergence, theta = get(x, DIVERGENCE, k), get(x, THETA, k)
        wavenumber, damping = load(factors, WAVENUMBER, k), zero(x) - load(physics.tables, DIFFUSION, k)
        friction = times(drag, minus(zeta_b, zeta_c))
        curl_b = curl_and_divergence(factors, spectra, 0, k)[0]
        curl_c, divergence_c = curl_and_divergence(factors, spectra, 2, k)
        outflow = add_times(curl_and_divergence(factors, spectra, 4, k)[1], stability, divergence)
        force = add_times(divergence_c, wavenumber, add_times(get(spectra, 6, k), thickness, theta))
        heating = minus((load(physics.tables, HEATING, k), zero(x)), times(wavenumber, outflow))
        put(rate, BAROTROPIC, k, add_times(minus(curl_b, friction), damping, zeta_b))
        put(rate, BAROCLINIC, k, add_times(plus(curl_c, friction), damping, zeta_c))
        put(rate, DIVERGENCE, k, add_times(force, damping - drag, divergence))
        put(rate, THETA, k, add_times(heating, damping - relaxation, theta))


@kernel
def tendency(sphere: Sphere, physics: Physics, x: Reals, rate: Reals) -> None:
    _tendency(sphere, physics, x, rate)


@kernel
def runge_kutta(sphere: Sphere, physics: Physics, members: Reals, steps: int, forcing: Reals, work: Reals) -> None:
    """Advance the members one after another, with a fixed `forcing` added to their tendencies."""
    for member in range(len(members)):
        _advance_member(sphere, physics, members[member], steps, forcing, work)


@inner
def _advance_member(sphere: Sphere, physics: Physics, x: Reals, steps: int, forcing: Reals, work: Reals) -> None:
    trial, total, rate = work[0], work[1], work[2]
    quantum, per_quantum = constant(x, QUANTUM), constant(x, 1 / QUANTUM)
    for count in range(4 * steps):
        stage = count % 4
        _tendency(sphere, physics, trial if stage else x, rate)
        share = constant(x, physics.time_step / (6 if stage == 0 or stage == 3 else 3))
        reach = constant(x, physics.time_step / (1 if stage == 2 else 2))
        for i in range(0, x.size, width(x)):
            slope, start = load(rate, 0, i) + load(forcing, 0, i), load(x, 0, i)
            change = fma(share, slope, load(total, 0, i) if stage else zero(x))
            if stage == 3:
                store(x, 0, i, nearest_integer((start + change) * per_quantum) * quantum)
            else:
                store(total, 0, i, change)
                store(trial, 0, i, fma(reach, slope, start))


@inner
def _level_winds(sphere: Sphere, x: Reals, first: int, k: int) -> None:
    """u₁, v₁, u₂ and v₂, each times cos φ, as four fields of `spectra`."""
    u_b, v_b = rotational_wind(sphere.factors, x, BAROTROPIC, k)
    u_c, v_c = wind(sphere.factors, x, BAROCLINIC, DIVERGENCE, k)
    put(sphere.spectra, first, k, minus(u_b, u_c))
    put(sphere.spectra, first + 1, k, minus(v_b, v_c))
    put(sphere.spectra, first + 2, k, plus(u_b, u_c))
    put(sphere.spectra, first + 3, k, plus(v_b, v_c))


@kernel
def backscatter(sphere: Sphere, physics: Physics, x: Reals, pattern: Reals, forcing: Reals, diffused: Reals) -> None:
    """The vorticity forcing B ∇²(G r) of both levels (Berner et al. 2009), from their patterns r."""
    grid, spectra, band_size = sphere.grid, sphere.spectra, len(sphere.roots) * point_size(sphere.grid)
    for k in coefficients(x):
        for field in range(3):
            put(diffused, field, k, times(load(physics.tables, DIFFUSION, k), get(x, field, k)))
    for k in coefficients(x):
        _level_winds(sphere, x, 0, k)
        _level_winds(sphere, diffused, 4, k)
    to_grid(sphere, intp(8))
    for i in _points(sphere):
        winds, losses, cos_squared = _four(grid, 0, i), _four(grid, 4, i), load(sphere.cos_squared, i // band_size, 0)
        store(grid, 0, i, sqrt(cos_squared * absolute(fma(winds[0], losses[0], winds[1] * losses[1]))))
        store(grid, 1, i, sqrt(cos_squared * absolute(fma(winds[2], losses[2], winds[3] * losses[3]))))
    to_spectra(sphere, intp(2))
    for k in coefficients(x):
        for level in range(2):
            put(spectra, level, k, times(load(physics.tables, SMOOTHING, k), get(spectra, level, k)))
            put(spectra, 2 + level, k, get(pattern, level, k))
    to_grid(sphere, intp(4))
    for i in _points(sphere):
        for level in range(2):
            envelope = load(grid, level, i)
            twice_positive = envelope + absolute(envelope)
            store(
                grid, level, i, load(sphere.cos_squared, i // band_size, 0) * twice_positive * load(grid, 2 + level, i)
            )
    to_spectra(sphere, intp(2))
    for k in coefficients(x):
        scale = constant(x, -physics.backscatter / 4) * load(sphere.factors, WAVENUMBER, k)
        put(forcing, BAROTROPIC, k, times(scale, plus(get(spectra, 1, k), get(spectra, 0, k))))
        put(forcing, BAROCLINIC, k, times(scale, minus(get(spectra, 1, k), get(spectra, 0, k))))


@kernel
def heights(sphere: Sphere, physics: Physics, members: Reals, result: Matrix, ones: Vector) -> None:
    """z at both levels, from the geopotential Φ_b that keeps the barotropic flow free of divergence."""
    grid, spectra = sphere.grid, sphere.spectra
    half, drag = constant(grid, 0.5), constant(grid, physics.drag)
    per_gravity, thickness = constant(grid, -1 / GRAVITY), constant(grid, DELTA_PI / (2 * GRAVITY))
    for member in range(len(members)):
        x = members[member]
        _flow_to_grid(sphere, physics, x)
        for i in _points(sphere):
            u_b, v_b, u_c, v_c = _four(grid, 0, i)
            _barotropic_force(grid, i)
            store(grid, 2, i, half * fma(u_b, u_b, fma(v_b, v_b, fma(u_c, u_c, v_c * v_c))))  # K_b
        to_spectra(sphere, intp(3))
        for k in coefficients(x):
            force = add_times(curl_and_divergence(sphere.factors, spectra, 0, k)[1], drag, get(x, DIVERGENCE, k))
            # Multiplying and dividing by the wavenumber drops the global mean and degree N + 1.
            total = add_times(force, load(sphere.factors, WAVENUMBER, k), get(spectra, 2, k))
            put(spectra, 3, k, times(per_gravity * load(physics.tables, LENGTH, k), total))
        for k in coefficients(x):
            middle, offset = get(spectra, 3, k), times(thickness, get(x, THETA, k))
            put(spectra, 0, k, minus(middle, offset))
            put(spectra, 1, k, plus(middle, offset))
        to_grid(sphere, intp(2))
        for level in range(2):
            write_field(sphere, level, result[member], level * (result.shape[1] // 2), ones)


# The state vector is u₁, u₂, v₁, v₂ and θ on the grid. These are their places among the fields that are transformed.
_PLACES = (0, 2, 1, 3, 4)


@kernel
def states_to_spectra(sphere: Sphere, states: Ensemble, members: Reals, factors: Matrix, kept: Matrix) -> None:
    """Drops barotropic divergence, and all beyond the truncation. `factors` are cos φ and cos²φ."""
    spectra, half = sphere.spectra, constant(kept, 0.5)
    for member in range(len(states)):
        x = members[member]
        for field in range(5):
            read_field(sphere, _PLACES[field], states[member], field * (states.shape[1] // 5), factors[field // 4])
        to_spectra(sphere, intp(5))
        for k in coefficients(x):
            curl_1, divergence_1 = curl_and_divergence(sphere.factors, spectra, 0, k)
            curl_2, divergence_2 = curl_and_divergence(sphere.factors, spectra, 2, k)
            put(x, BAROTROPIC, k, times(half, plus(curl_2, curl_1)))
            put(x, BAROCLINIC, k, times(half, minus(curl_2, curl_1)))
            put(x, DIVERGENCE, k, times(half, minus(divergence_2, divergence_1)))
            put(x, THETA, k, times(load(kept, 0, k), get(spectra, 4, k)))


@kernel
def spectra_to_states(sphere: Sphere, members: Reals, states: Ensemble, factors: Matrix) -> None:
    """`factors` are 1/cos φ and 1."""
    for member in range(len(states)):
        x = members[member]
        for k in coefficients(x):
            _level_winds(sphere, x, 0, k)
            put(sphere.spectra, 4, k, get(x, THETA, k))
        to_grid(sphere, intp(5))
        for field in range(5):
            write_field(sphere, _PLACES[field], states[member], field * (states.shape[1] // 5), factors[field // 4])
