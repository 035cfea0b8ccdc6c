"""Samples of the model's climate and of its errors, as arrays with one state vector in each row.

The climate does not depend on longitude, so each sample is turned through a random angle: a short run gives many.
"""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError

from .nature import NatureRun, Spectra, half_day_later, spun_up

if TYPE_CHECKING:
    from .model_mod import TwoLevel


def _turned_states(model: "TwoLevel", spectra: Spectra, generator: np.random.Generator) -> Ensemble:
    angles = generator.uniform(0, 2 * np.pi, (len(spectra), 1, 1)) * model.basis.m
    waves = (spectra[:, ::2] + 1j * spectra[:, 1::2]) * np.exp(1j * angles)
    return model.core.to_states(np.stack([waves.real, waves.imag], axis=2).reshape(spectra.shape))


def _free_run(model: "TwoLevel", count: int, half_days_apart: int) -> Spectra:
    state, samples = spun_up(model), np.empty((count, *model.core.shape))
    for half_day in range(count * half_days_apart):
        state = half_day_later(model, state, half_day)
        samples[half_day // half_days_apart] = state[0]
    return samples


def climatology(model: "TwoLevel", count: int, seed: int = 1) -> Ensemble:
    """States five days apart in a free run: a first ensemble."""
    return _turned_states(model, _free_run(model, count, 10), np.random.default_rng(seed))


def differences(model: "TwoLevel", count: int, seed: int = 1) -> Ensemble:
    """Changes over 12 hours in a free run."""
    return _turned_states(model, np.diff(_free_run(model, count + 1, 1), axis=0), np.random.default_rng(seed))


def model_errors(model: "TwoLevel", nature: NatureRun, count: int, seed: int = 1) -> Ensemble:
    """12-hour forecasts from the truncated nature run, minus the truncated nature run, at random times."""
    if len(nature) < 2:
        raise DartError("model errors need a nature run of at least a day.")
    generator = np.random.default_rng(seed)
    starts = generator.choice(len(nature) - 1, count, replace=count >= len(nature))
    before, after = (model.basis.resized(nature.spectra[starts + later], nature.model.basis) for later in (0, 1))
    return _turned_states(model, half_day_later(model, before, 0) - after, generator)
