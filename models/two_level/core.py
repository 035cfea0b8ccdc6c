"""The model in spectral space, for any number of members at once.

Spectra have the shape (members, 8, coefficients): the real and imaginary rows of the fields in dynamics.py.
"""

import math
from collections.abc import Callable

import numpy as np

from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.compiled import in_parallel
from dart_py.utilities.compiled.vectors import Reals, aligned, aligned_zeros
from dart_py.utilities.dart_time import DAY

from . import dynamics
from .harmonics import harmonics
from .pattern import Pattern
from .settings import TwoLevelSettings
from .transforms import sphere

ENVELOPE_SCALE = 110  # the backscatter's envelope is smoothed by exp(−n(n+1)/110)


def equilibrium_profile(shape: int, mu: Vector) -> Vector:
    """θ_e for a contrast of 1 K, apart from a constant."""
    if shape == 1:
        return -(mu**2)
    if shape == 2:
        return -(5 * np.abs(mu) ** 3 - 3 * np.abs(mu) ** 5) / 2
    return (1 - 2 * mu**2) * (2 + 4 * mu**2 * (1 - mu**2)) / 4


def _rate(seconds: float) -> float:
    return 1 / seconds if seconds else 0.0


class SpectralCore:
    def __init__(self, settings: TwoLevelSettings) -> None:
        self.settings, self.truncation, self.time_step = settings, settings.truncation, settings.step_seconds
        self.dtype = np.float32 if settings.precision == "single" else np.float64
        self.basis = basis = harmonics(settings.truncation)
        self.points = basis.lats * basis.lons
        self.shape = (8, basis.size)
        self._cos_lat = np.cos(basis.lat[basis.lats // 2 :])
        self.physics = self._physics()

    def _physics(self) -> dynamics.Physics:
        settings, basis = self.settings, self.basis
        half, squared = basis.lats // 2, basis.n * (basis.n + 1.0)
        relaxation = _rate(settings.relaxation_days * DAY)
        profile = equilibrium_profile(settings.equilibrium_shape, basis.sin_lat[half:])
        symmetric = (basis.m == 0) & (basis.n % 2 == 0) & (basis.wavenumber > 0)
        equilibrium = symmetric * (basis.legendre * 2 * basis.weights[half:] * profile).sum(axis=1)
        tables = [
            (squared / (self.truncation * (self.truncation + 1))) ** 4 * _rate(settings.diffusion_seconds),
            relaxation * settings.temperature_contrast * np.round(equilibrium, 12),
            ((basis.n == 1) & (basis.m == 0)) * 2 * dynamics.ROTATION / math.sqrt(3),
            np.maximum(np.exp(-squared / ENVELOPE_SCALE), 1e-15),
            np.divide(1, basis.wavenumber, out=np.zeros(basis.size), where=basis.wavenumber > 0),
        ]
        scalars = (self.time_step, settings.stability, _rate(2 * settings.drag_days * DAY), relaxation)
        return dynamics.Physics._make(
            [*map(float, (*scalars, settings.backscatter)), aligned(np.array(tables) * basis.kept, self.dtype)]
        )

    def _each(self, work: Callable[[slice], object], members: int, transforms: int) -> None:
        cost = members * transforms * self.points * self.truncation / 8
        in_parallel(lambda start, stop: work(slice(start, stop)), members, cost, pieces_per_thread=2)

    def _checked(self, array: Reals, shape: tuple[int, ...], dtype: type = np.float64) -> Reals:
        if np.shape(array)[1:] != shape:
            raise ValueError(f"T{self.truncation} needs the shape {('members', *shape)}, not {np.shape(array)}")
        return np.require(array, dtype, ["C", "W"])

    def to_spectra(self, states: Ensemble, dtype: type = np.float64) -> Reals:
        """The states' coefficients, worked out in this precision."""
        states = self._checked(states, (5 * self.points,))
        spectra = aligned_zeros((len(states), *self.shape), dtype)
        factors, kept = np.stack([self._cos_lat, self._cos_lat**2]), self.basis.kept[None].astype(dtype)

        def work(rows: slice) -> None:
            dynamics.states_to_spectra(sphere(self.truncation, dtype), states[rows], spectra[rows], factors, kept)

        self._each(work, len(states), 10)
        return spectra

    def to_states(self, spectra: Reals, out: Ensemble | None = None) -> Ensemble:
        spectra = self._checked(spectra, self.shape)
        shape = (len(spectra), 5 * self.points)
        in_place = out is not None and out.shape == shape and out.dtype == np.float64 and out.flags.carray
        states = out if out is not None and in_place else np.empty(shape)
        factors = np.stack([1 / self._cos_lat, np.ones_like(self._cos_lat)])

        def work(rows: slice) -> None:
            dynamics.spectra_to_states(sphere(self.truncation, np.float64), spectra[rows], states[rows], factors)

        self._each(work, len(states), 10)
        if out is not None and not in_place:
            out[...] = states
        return states

    def rounded(self, spectra: Reals) -> Reals:
        """A copy that holds only numbers that a step could have left."""
        result = aligned_zeros(spectra.shape, self.dtype)
        with np.errstate(over="ignore"):
            np.multiply(spectra, 1 / dynamics.QUANTUM, out=result, casting="same_kind")
        np.rint(result, out=result)
        result *= dynamics.QUANTUM
        result += 0.0  # no negative zeros
        return result

    def advanced(self, spectra: Reals, steps: int, time: int = 0, members: Indices | None = None) -> Reals:
        """The spectra some steps later. The time and the members' numbers choose the backscatter's noise."""
        spectra = self.rounded(self._checked(spectra, self.shape, spectra.dtype.type))
        first_step = int(time) // self.time_step
        numbers = range(len(spectra)) if members is None else members

        def work(rows: slice) -> None:
            own, scratch = sphere(self.truncation, self.dtype), aligned_zeros((5, *self.shape), self.dtype)
            forcing, diffused = scratch[3:]
            if not self.physics.backscatter:
                dynamics.runge_kutta(own, self.physics, spectra[rows], int(steps), forcing, scratch)
                return
            for x, member in zip(spectra[rows], numbers[rows], strict=True):
                pattern = Pattern(self.basis, self.settings, int(member))
                for step in range(first_step, first_step + steps):
                    now = pattern.at(step).astype(self.dtype, copy=False)
                    dynamics.backscatter(own, self.physics, x, now, forcing, diffused)
                    dynamics.runge_kutta(own, self.physics, x[None], 1, forcing, scratch)

        self._each(work, len(spectra), 60 * steps)
        return spectra

    def tendencies(self, spectra: Reals) -> Reals:
        """Per second, without backscatter."""
        spectra = self._checked(spectra, self.shape, self.dtype)
        rates = np.zeros_like(spectra)
        for x, rate in zip(spectra, rates, strict=True):
            dynamics.tendency(sphere(self.truncation, self.dtype), self.physics, x, rate)
        return rates

    def heights(self, spectra: Reals) -> Matrix:
        """In metres: (members, level × latitude × longitude)."""
        spectra = self._checked(spectra, self.shape, self.dtype)
        result, ones = np.empty((len(spectra), 2 * self.points)), np.ones_like(self._cos_lat)

        def work(rows: slice) -> None:
            dynamics.heights(sphere(self.truncation, self.dtype), self.physics, spectra[rows], result[rows], ones)

        self._each(work, len(spectra), 13)
        return result
