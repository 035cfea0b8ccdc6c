"""Held and Suarez (1994): relaxation of temperature to a zonal state, and friction near the ground."""

import math
from typing import NamedTuple

import numpy as np

from dart_py.utilities.arrays import Matrix, Table, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.vectors import Vec, at, maximum, put_at
from dart_py.utilities.dart_time import DAY

from .rows import (
    EASTWARD,
    HALO,
    HEAT_CAPACITY,
    KAPPA,
    MORE_SCRATCH,
    NORTHWARD,
    PRESSURE,
    SCRATCH,
    TEMPERATURE,
    WIDTH,
    Shape,
    wrap,
)
from .settings import ForcingNml

REFERENCE_PRESSURE = 1.0e5


class Forcing(NamedTuple):
    """The entries of &hs_forcing_nml, with the rates as shares of one step."""

    t_zero: float
    t_strat: float
    delh: float
    delv: float
    eps: float
    sigma_b: float
    ka: float
    ks: float
    kf: float
    friction_heats: bool


def forcing_in_a_step(nml: ForcingNml, dt: float) -> Forcing:
    ka, ks, kf = (dt / (time if time > 0 else -DAY * time) if time else 0.0 for time in (nml.ka, nml.ks, nml.kf))
    return Forcing(
        nml.t_zero, nml.t_strat, nml.delh, nml.delv, nml.eps, nml.sigma_b, ka, ks, kf, nml.do_conserve_energy
    )


@inner
def _depth_in_boundary_layer(sigma: float, top: float) -> float:
    return (sigma - top) / (1 - top) if sigma > top else 0.0


@inner
def relax_temperature(work: Matrix, surface: Matrix, latitudes: Table, levels: Table, f: Forcing, shape: Shape) -> bool:
    """Relax the temperatures, or return False at a surface pressure that is not positive."""
    t, ps, scratch, row = work[TEMPERATURE], surface[PRESSURE], work[SCRATCH], shape.row
    for j in range(HALO, HALO + shape.nlat):
        for i in range(HALO, HALO + shape.nlon):
            pressure = ps[np.uint64(j * row + i)]
            if not pressure > 0:
                return False
            scratch[np.uint64(i)] = logarithm = math.log(pressure * (1 / REFERENCE_PRESSURE))
            scratch[np.uint64(row + i)] = math.exp(KAPPA * logarithm)
        sine = latitudes[0, j].sine
        cosine2, at_ground = 1 - sine * sine, f.t_zero - f.delh * sine * sine - f.eps * sine
        for k in range(shape.nlev):
            log_sigma = math.log(levels[k].sigma)
            exner = math.exp(KAPPA * log_sigma)
            rate = f.ka + (f.ks - f.ka) * cosine2 * cosine2 * _depth_in_boundary_layer(levels[k].sigma, f.sigma_b)
            for i in range(0, row, WIDTH):
                n = j * shape.slab + k * row + i
                theta = at_ground - f.delv * cosine2 * (at(scratch, i) + log_sigma)
                target = maximum(theta * at(scratch, row + i) * exner, f.t_strat - f.eps * sine)
                put_at(t, n, at(t, n) + rate * (target - at(t, n)))
    return True


@inner
def _four(field: Vector, n: int, slab: int, south: float, north: float) -> Vec:
    """A weighted sum of the point n and those to its east, north and north-east."""
    return south * (at(field, n) + at(field, n + 1)) + north * (at(field, n + slab) + at(field, n + slab + 1))


@inner
def apply_friction(work: Matrix, latitudes: Table, levels: Table, f: Forcing, shape: Shape) -> None:
    """As in DART, friction is found in the cells' centres and brought back, so that it spares the shortest waves."""
    t, drag, row, slab = work[TEMPERATURE], work[MORE_SCRATCH], shape.row, shape.slab
    for k in range(shape.nlev):
        rate = f.kf * _depth_in_boundary_layer(levels[k].sigma, f.sigma_b)
        if rate == 0:
            continue
        heating = rate * (1 - rate / 2) / HEAT_CAPACITY if f.friction_heats else 0.0
        for component in range(EASTWARD, NORTHWARD + 1):
            wind = work[component]
            for j in range(HALO, HALO + shape.nlat):
                south, north = latitudes[1, j - 1].area, latitudes[1, j].area
                start, total = j * slab + k * row, 2 * (south + north)
                for n in range(start, start + row, WIDTH):
                    centred = _four(wind, n - slab - 1, slab, south / total, north / total)
                    put_at(drag, n, rate * centred)
                    put_at(t, n, at(t, n) + heating * centred * centred)
            for j in range(HALO, HALO + shape.nlat - 1):
                south, north = latitudes[0, j].area, latitudes[0, j + 1].area
                start, total = j * slab + k * row, 2 * (south + north)
                for n in range(start, start + row, WIDTH):
                    put_at(wind, n, at(wind, n) - _four(drag, n, slab, south / total, north / total))
                wrap(wind, start, start + row, shape)
