"""The effect of a single observation, computed by the filter itself in one cycle of a model that stands still."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.filter import Filter
from dart_py.model import CircleModel, CircleSettings
from dart_py.namelist import Namelist, entry
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError

NO_LOCALIZATION = 1e6  # a cutoff; the circle's length is 1


class _MotionlessModel(CircleModel):
    class Settings(CircleSettings):
        model_size: int = entry(1, "Number of variables.", minimum=1)


def _one_cycle(prior: Ensemble, variable: int, value: float, error_variance: float, settings: dict[str, Any]) -> Filter:
    if not (np.isfinite(prior).all() and math.isfinite(value)):
        raise DartError("the ensemble or the observation has a value that is not finite. Give numbers.")
    sizes = {"filter_nml.ens_size": len(prior), "model_nml.model_size": prior.shape[1]}
    model = _MotionlessModel(Namelist().with_values(sizes | settings))
    observation = model.identity_network(np.array([variable]), error_variance)
    observation = replace(observation, copy_names=["observations"], copies=np.full((1, 1), float(value)))
    run = Filter(model, observation, Layout(Ranks(), model.locations), 0)
    run.ensemble[:] = prior
    run.run()
    return run


def assimilate(
    prior: ArrayLike, value: float, error_variance: float, *, variable: int = 0, cutoff: float = NO_LOCALIZATION
) -> Ensemble:
    """Return the ensemble after it has assimilated one observation of `variable`, counted from 0.

    `prior` has the shape (members,), or (members, variables) for variables that are evenly spaced around the unit
    circle. The result has the same shape. `cutoff` is the localization's half-width.
    """
    members = np.asarray(prior, dtype=np.float64)
    if members.ndim not in (1, 2) or len(members) < 2:
        raise DartError(f"the prior has the shape {members.shape}. Give 2 or more members, each a number or a row.")
    run = _one_cycle(members.reshape(len(members), -1), variable, value, error_variance, {"assim_tools.cutoff": cutoff})
    return run.ensemble.reshape(members.shape)


def update_inflation(
    inflation: float,
    sd: float,
    innovation: float,
    variance: float,
    error_variance: float,
    *,
    flavor: int = 2,
    ens_size: int = 20,
) -> tuple[float, float]:
    """Return an observed variable's prior inflation, and the sd of that inflation, after one observation.

    `variance` is the ensemble's before inflation, and `innovation` is the observation less the ensemble's mean. The
    lower bounds are 0, and there is no damping.
    """
    if flavor not in (2, 3, 5):
        raise DartError(f"flavor is {flavor}. Choose 2 or 3 (Gaussian) or 5 (inverse gamma).")
    if not variance >= 0 or ens_size < 2:
        raise DartError("an ensemble has 2 or more members and a variance of 0 or more. Change ens_size or variance.")
    members = np.linspace(-1.0, 1.0, ens_size)[:, None]
    members *= math.sqrt(variance / members.var(ddof=1))
    entries = {"inf_flavor": flavor, "inf_initial": inflation, "inf_sd_initial": sd, "inf_lower_bound": 0.0}
    run = _one_cycle(members, 0, innovation, error_variance, {"filter_nml": entries})
    new_inflation, new_sd = run.inflation.prior.field[:, 0]
    return float(new_inflation), float(new_sd)
