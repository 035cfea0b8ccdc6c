"""The effect of a single observation, computed by the filter itself."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dart_py.experiments.own_arrays.analysis import analyse
from dart_py.experiments.own_arrays.carryover import AdaptiveInflation
from dart_py.location import Locations
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError

NO_LOCALIZATION = 1e6  # a cutoff; the circle's length is 1


def _check_finite(prior: Ensemble, value: float) -> None:
    if not (np.isfinite(prior).all() and math.isfinite(value)):
        raise DartError("the ensemble or the observation has a value that is not finite. Give numbers.")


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
    _check_finite(members, value)
    rows = members.reshape(len(members), -1)
    if not 0 <= variable < (size := rows.shape[1]):
        raise DartError(f"there is no state variable {variable}. The prior has {size}, counted from 0.")
    places = Locations.on_circle(np.arange(size) / size)
    where: dict[str, Any] = {"state_locations": places, "obs_locations": places[[variable]], "cutoff": cutoff}
    return np.asarray(analyse(members, rows[:, variable], value, error_variance, **where))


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
    _check_finite(members, innovation)
    adaptive = AdaptiveInflation(
        inflation, sd, flavor=flavor, damping=1.0, lower_bound=0.0, upper_bound=1e6, sd_lower_bound=0.0
    )
    analyse(members, members, innovation, error_variance, inflation=adaptive)
    return float(adaptive.mean[0]), float(adaptive.sd[0])
