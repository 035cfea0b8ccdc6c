"""The apps' calls of the real filter, and its names for the choices in their menus."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.probit import Probits, with_fit
from dart_py.assim_tools.tables import qceff_table
from dart_py.experiments.own_arrays.analysis import analyse
from dart_py.experiments.own_arrays.carryover import AdaptiveInflation
from dart_py.location import Locations
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

FILTERS = {
    "EAKF": "EAKF",
    "EnKF": "ENKF",
    "RHF": "UNBOUNDED_RHF",
    "bounded RHF": "BOUNDED_NORMAL_RHF",
    "gamma": "GAMMA_FILTER",
}
UNBOUNDED_FILTERS = ("EAKF", "EnKF", "RHF")
# Each distribution's name in a QCEFF table, and its lower bound.
DISTRIBUTIONS = {
    "normal": ("NORMAL", -np.inf),
    "gamma": ("GAMMA", 0.0),
    "rank histogram": ("BOUNDED_NORMAL_RH", -np.inf),
    "bounded rank histogram": ("BOUNDED_NORMAL_RH", 0.0),
}
# The distribution that each filter fits to the prior.
FITTED_BY = {
    "EAKF": "normal",
    "EnKF": "normal",
    "RHF": "rank histogram",
    "bounded RHF": "bounded rank histogram",
    "gamma": "gamma",
}
FLAVORS = {"fixed": 2, "Gaussian": 2, "inverse gamma": 5}


class InflationRule(NamedTuple):
    """The arguments of `dart_py.AdaptiveInflation`. With an sd of 0 the inflation is fixed."""

    flavor: int = 2
    initial: float = 1.0
    sd: float = 0.0
    sd_lower_bound: float = 0.0
    damping: float = 1.0
    lower_bound: float = 1.0
    upper_bound: float = 100.0


def observe_first(
    members: Ensemble, value: float, error_sd: float, filter_name: str, seed: int = 0, distribution: str | None = None
) -> Ensemble:
    """Return the members, (members, variables), after one observation of the first variable.

    With a `distribution` for the other variables, the regression is done in probit space.
    """
    options: dict[str, Any] = {"filter_kind": FILTERS[filter_name], "seed": seed}
    if filter_name == "bounded RHF":
        options["bounds"] = (0.0, None)
    if filter_name == "gamma":
        _check_positive(members)
        if members.mean() ** 2 / members.var(ddof=1) + (value / error_sd) ** 2 <= 1:  # the posterior's shape, plus 1
            raise DartError("these two gammas have no proper product. Raise the observation, or lower its error or λ.")
    if distribution == "gamma":
        _check_positive(members[:, 1:])
    posterior = analyse(members, members[:, :1], [value], [error_sd**2], **options)
    if distribution is not None:
        name, lower = DISTRIBUTIONS[distribution]
        options |= {"distribution": name, "obs_distribution": DISTRIBUTIONS[FITTED_BY[filter_name]][0]}
        if distribution == "bounded rank histogram":
            options |= {"bounds": (lower, None)}
        posterior[:, 1:] = analyse(members[:, 1:], members[:, :1], [value], [error_sd**2], **options)
    return posterior


def observe_some(
    ensemble: Ensemble,
    observed: Indices,
    values: Vector,
    error_sd: float,
    filter_name: str,
    seed: int,
    cutoff: float | None,
    rule: InflationRule,
    carried: Matrix | None,
) -> tuple[Ensemble, Ensemble, Matrix]:
    """Inflate, and assimilate observations of some variables, which are evenly spaced around the circle.

    `carried` is the inflation that the last call returned, if that was adaptive. Returns the inflated prior, the
    posterior, and the inflation: (2, variables), λ and its sd.
    """
    size, priors = ensemble.shape[1], []

    def observe(inflated: Ensemble) -> Ensemble:
        priors.append(inflated.copy())
        return inflated[:, observed]

    inflation: Any = rule.initial
    if rule.sd:
        learnt = {} if carried is None else {"initial": carried[0], "sd": carried[1]}
        inflation = AdaptiveInflation(**(rule._asdict() | learnt))
    options: dict[str, Any] = {"filter_kind": FILTERS[filter_name], "seed": seed, "inflation": inflation}
    if cutoff is not None:
        circle = Locations.on_circle(np.arange(size) / size)
        options |= {"state_locations": circle, "obs_locations": circle[observed], "cutoff": cutoff}
    posterior = analyse(ensemble, observe, values, np.full(len(values), error_sd**2), **options)
    field = np.array([inflation.mean, inflation.sd]) if rule.sd else np.outer([rule.initial, 0], np.ones(size))
    return priors[0], posterior, field


def inflate(members: Ensemble, factor: float, distribution: str) -> Ensemble:
    """Multiply the variance by a factor in this distribution's probit space, as the filter does with a QCEFF table."""
    inflated = members.copy()
    probits = Probits(inflated, np.arange(members.shape[1]), _options([distribution] * members.shape[1]))
    inflated += (np.sqrt(factor) - 1) * (inflated - inflated.mean(axis=0))
    probits.transform_back()
    return inflated


def to_probit(prior: Ensemble, others: Sequence[Ensemble], distributions: Sequence[str]) -> list[Ensemble]:
    """Fit a distribution to each variable of the prior, and take the prior and the others to that probit space."""
    _check_positive(prior[:, [name == "gamma" for name in distributions]])
    options, transformed = _options(distributions), [prior.copy(), *(np.array(other, order="F") for other in others)]
    probits = Probits(transformed[0], np.arange(prior.shape[1]), options)
    for column, name in enumerate(distributions):
        for other in transformed[1:]:
            with_fit(other[:, column], options[column], probits.fits[column, 0])
        if name == "normal":  # the filter skips this shift and scaling, which change no regression
            for each in transformed:
                each[:, column] = (each[:, column] - prior[:, column].mean()) / prior[:, column].std(ddof=1)
    return transformed


def _options(distributions: Sequence[str]) -> np.ndarray:
    options = np.zeros(len(distributions), qceff_options.OPTION)
    options["kind"] = [qceff_table.DISTRIBUTIONS[f"{DISTRIBUTIONS[name][0]}_DISTRIBUTION"] for name in distributions]
    options["lower"], options["upper"] = [DISTRIBUTIONS[name][1] for name in distributions], np.inf
    return options


def _check_positive(members: Ensemble) -> None:
    if (members <= 0).any():
        raise DartError("a gamma distribution has no room for a member at 0. Remove it, or choose a rank histogram.")
