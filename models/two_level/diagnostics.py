"""The measures of Whitaker and Hamill (2012). States are in rows; energies are in m²/s², and their roots in m/s."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dart_py.utilities.arrays import Ensemble, Matrix, Vector

from .nature import Spectra, half_day_later, random_vorticity, spun_up
from .settings import DELTA_PI

if TYPE_CHECKING:
    from .model_mod import TwoLevel

THETA_WEIGHT = DELTA_PI / 10  # Δπ/Δθ


def _coordinates(model: "TwoLevel", spectra: Spectra) -> Matrix:
    """Rows whose sums of squares are energies."""
    weights = np.repeat([1, 1, 1, THETA_WEIGHT], 2)[:, None] * model.basis.multiplicity
    return (spectra * np.sqrt(weights)).reshape(len(spectra), -1)


def _anomalies(model: "TwoLevel", ensemble: Ensemble) -> Matrix:
    rows = _coordinates(model, model.core.to_spectra(ensemble))
    return (rows - rows.mean(axis=0)) / math.sqrt(len(rows) - 1)


def energy_map(model: "TwoLevel", differences: Ensemble) -> Ensemble:
    """½|δV₁|² + ½|δV₂|² + (Δπ/Δθ) δθ² at each point (eq. 4): (..., latitude, longitude)."""
    fields = model.on_grid(differences)
    return np.einsum("...fji,...fji,f->...ji", fields, fields, [0.5, 0.5, 0.5, 0.5, THETA_WEIGHT])


def energy(model: "TwoLevel", differences: Ensemble) -> Vector:
    """The global mean of `energy_map`. A score is the root of its mean over time."""
    return energy_map(model, differences).mean(axis=-1) @ model.basis.weights


def error_energy(model: "TwoLevel", mean: Vector, truth: Vector, truth_model: "TwoLevel") -> float:
    """Against the whole truth. For the truncated one, take the `energy` of mean − model.from_truth(...)."""
    return float(energy(truth_model, truth_model.from_truth(mean[None], model)[0] - truth))


def spread_map(model: "TwoLevel", ensemble: Ensemble) -> Matrix:
    """The ensemble's variance in the norm, at each point."""
    return energy_map(model, ensemble - ensemble.mean(axis=0)).sum(axis=0) / (len(ensemble) - 1)


def spread_energy(model: "TwoLevel", ensemble: Ensemble) -> float:
    return float(spread_map(model, ensemble).mean(axis=-1) @ model.basis.weights)


def spread_growth(model: "TwoLevel", analysis: Ensemble, forecast: Ensemble) -> float:
    """The forecast's spread over that of the analysis that it grew from, as the model saw it: truncated."""
    return float(np.linalg.norm(_anomalies(model, forecast)) / np.linalg.norm(_anomalies(model, analysis)))


class SingularVectors(NamedTuple):
    """One fewer than there are members, the leading one first."""

    variance: Vector  # of the forecast, that each explains; the sum is its `spread_energy`
    growth: Vector  # of its amplitude
    weights: Matrix  # weights @ (ensemble − its mean) gives the vectors, before or after the forecast

    @property
    def spread_growth(self) -> float:
        """The same as the function of this name gives, since the vectors span the ensemble."""
        return math.sqrt(self.variance.sum() / (self.variance / self.growth**2).sum())


def singular_vectors(model: "TwoLevel", analysis: Ensemble, forecast: Ensemble) -> SingularVectors:
    """The analysis-error covariance singular vectors of Hamill et al. (2003)."""
    before, after = _anomalies(model, analysis), _anomalies(model, forecast)
    variance, columns = np.linalg.eigh(after @ after.T)
    variance, weights = np.maximum(variance[:0:-1], 0), columns.T[:0:-1]
    growth = np.sqrt(variance) / np.linalg.norm(weights @ before, axis=1)
    return SingularVectors(variance, growth, weights / math.sqrt(len(analysis) - 1))


def kinetic_energy_spectrum(model: "TwoLevel", states: Ensemble) -> Vector:
    """½(|V₁|² + |V₂|²) for each degree n from 0 to N, averaged over the states."""
    basis, power = model.basis, (model.core.to_spectra(states)[:, :6] ** 2).sum(axis=1).mean(axis=0)
    return np.bincount(basis.n[basis.kept], (power * basis.multiplicity)[basis.kept]).astype(np.float64)


def zonal_means(model: "TwoLevel", states: Ensemble) -> dict[str, Matrix]:
    """'u' and 'v' by level and latitude, 'theta', and 'lat' in degrees; averaged over the states."""
    means = model.on_grid(states).mean(axis=(0, 3))
    return {"lat": np.degrees(model.basis.lat), "u": means[:2], "v": means[2:4], "theta": means[4]}


def doubling_time(model: "TwoLevel", days: int = 400, seed: int = 1) -> float:
    """ln 2 over the leading Lyapunov exponent without backscatter, in days."""
    model, size, settling = model.with_settings(backscatter=0.0), 0.1, 60  # m/s; half days
    control = spun_up(model)
    perturbation, exponent = random_vorticity(model, size, np.random.default_rng(seed)), 0.0
    for half_day in range(-settling, 2 * days):
        pair = half_day_later(model, np.concatenate([control, control + perturbation]), half_day)
        control, perturbation = pair[:1], pair[1:].astype(np.float64) - pair[:1]
        growth = float(np.linalg.norm(_coordinates(model, perturbation))) / size
        perturbation /= growth
        exponent += math.log(growth) / days if half_day >= 0 else 0.0
    return math.log(2) / exponent
