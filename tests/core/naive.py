"""The serial EAKF as textbooks write it, one observation and one variable at a time, and ways to run ours beside it."""

import dataclasses

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.model import Field, Model
from dart_py.namelist import Namelist


def gaspari_cohn(z):
    z = np.asarray(z, float)
    near = 1 - 5 * z**2 / 3 + 5 * z**3 / 8 + z**4 / 2 - z**5 / 4
    far = 4 - 5 * z + 5 * z**2 / 3 + 5 * z**3 / 8 - z**4 / 2 + z**5 / 12 - 2 / (3 * np.maximum(z, 1))
    return np.where(z <= 1, near, np.where(z < 2, far, 0))


def serial_eakf(ensemble, priors, values, variances, localization):
    """localization[i] holds observation i's factors for the variables, then for the observations."""
    joint = np.hstack([ensemble, priors])
    for i, (y, r) in enumerate(zip(values, variances, strict=True)):
        h = joint[:, ensemble.shape[1] + i].copy()
        v = h.var(ddof=1)
        posterior = (h.mean() / v + y / r) / (1 / v + 1 / r) + np.sqrt(r / (v + r)) * (h - h.mean())
        covariances = (h - h.mean()) @ (joint - joint.mean(axis=0)) / (len(h) - 1)
        joint += np.outer(posterior - h, localization[i] * covariances / v)
    return joint[:, : ensemble.shape[1]]


def still_model(locations, settings):
    """A model of variables at these places, which only identity observations see."""

    class Still(Model):
        time_step = 3600
        fields = (Field("state", {"location": len(locations)}),)

    model = Still(Namelist(settings))
    model.locations = locations
    return model


def with_values(sequence, values):
    return dataclasses.replace(sequence, copy_names=["observations"], copies=np.reshape(values, (-1, 1)))


def filtered(model, sequence, ensemble):
    run = Filter(model, sequence, Layout(Ranks(), model.locations), 0)
    run.ensemble[:] = ensemble
    run.run()
    return run
