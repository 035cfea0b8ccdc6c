"""Seawater's pressure and its temperature in situ. Models hold potential temperature, which no instrument measures."""

import numpy as np

from dart_py.utilities.arrays import Matrix, Vector

STEP = 1000.0  # dbar; the longest step of the integration
HIGHEST_PRESSURE = 20000.0  # dbar; no ocean is half as deep


def pressure_at(depth: Vector) -> Vector:
    """Return the pressure in dbar at a depth in metres, for the mean temperature and salinity of the world's oceans."""
    with np.errstate(over="ignore"):
        return 0.59808 * (np.exp(-0.025 * depth) - 1.0) + 1.00766 * depth + 2.28405e-6 * depth**2


def adiabatic_lapse_rate(t: Matrix, salinity: Matrix, p: Vector) -> Matrix:
    """Return the warming in K/dbar of water at t °C, a salinity in psu and p dbar, as it sinks. Bryden (1973)."""
    excess = salinity - 35.0
    constant = 3.5803e-5 + t * (8.5258e-6 + t * (-6.836e-8 + t * 6.6228e-10)) + excess * (1.8932e-6 - 4.2393e-8 * t)
    linear = 1.8741e-8 + t * (-6.7795e-10 + t * (8.733e-12 - t * 5.4481e-14)) + excess * (2.7759e-12 * t - 1.1351e-10)
    return constant + p * (linear + p * (-4.6206e-13 + t * (1.8676e-14 - t * 2.1687e-16)))


def temperature_in_situ(potential_temperature: Matrix, salinity: Matrix, pressure: Vector) -> Matrix:
    """Bring water from the surface down to a pressure, and return its temperature in °C: (members, places).

    The salinity is in psu, and the pressure is (places,) in dbar. The lapse rate is integrated in equal steps of the
    Runge-Kutta-Gill method, with the rounded constants of Fofonoff and Millard (1983, UNESCO Technical Paper 44).
    """
    is_real = np.abs(pressure) < HIGHEST_PRESSURE
    steps = np.where(is_real, np.floor(np.abs(pressure) / STEP) + 1, 0)
    temperature = np.where(is_real, potential_temperature, np.nan)
    for step in range(int(steps.max(initial=0))):
        deeper = np.flatnonzero(steps > step)
        t, s, dp = temperature[:, deeper], salinity[:, deeper], pressure[deeper] / steps[deeper]
        first = dp * adiabatic_lapse_rate(t, s, step * dp)
        t = t + 0.5 * first
        second = dp * adiabatic_lapse_rate(t, s, (step + 0.5) * dp)
        t = t + 0.29298322 * (second - first)  # the paper has 0.29289322; DART's slip changes the result by 1e-6 K
        carried = 0.58578644 * second + 0.121320344 * first
        third = dp * adiabatic_lapse_rate(t, s, (step + 0.5) * dp)
        t = t + 1.707106781 * (third - carried)
        carried = 3.414213562 * third - 4.121320344 * carried
        temperature[:, deeper] = t + (dp * adiabatic_lapse_rate(t, s, (step + 1) * dp) - 2.0 * carried) / 6.0
    return temperature
