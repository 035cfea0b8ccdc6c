"""One cycle of the filter, on arrays."""

import dataclasses
import zlib
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dart_py.adaptive_inflate.relaxation import RelaxationNml
from dart_py.assim_tools.own_methods import own_methods
from dart_py.assim_tools.qceff import ROUNDING
from dart_py.assim_tools.settings import ProbitTransformNml
from dart_py.assim_tools.tables.qceff_table import DISTRIBUTIONS, FILTERS
from dart_py.ensemble_manager.layout import Layout
from dart_py.ensemble_manager.ranks import Ranks
from dart_py.experiments.own_arrays import arguments, labelled, options
from dart_py.experiments.own_arrays.array_model import (
    NORMAL,
    RANK_HISTOGRAM,
    UNBOUNDED_FILTERS,
    ArrayModel,
    Ranges,
    full_name,
)
from dart_py.experiments.own_arrays.carryover import Carryover, is_stream
from dart_py.experiments.own_arrays.priors import GivenPriors
from dart_py.filter import Filter
from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.utilities.arrays import Ensemble, Mask, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import reseed

NO_NAMELIST = Namelist()


def analyse(
    ensemble: Any,
    priors: Any,
    values: ArrayLike,
    error_variances: ArrayLike,
    *,
    state_locations: Any = None,
    obs_locations: Any = None,
    cutoff: float | None = None,
    vertical: str | None = None,
    vertical_cutoff: float | None = None,
    filter_kind: str = "EAKF",
    bounds: Any = None,
    obs_bounds: Any = None,
    distribution: str | None = None,
    obs_distribution: str | None = None,
    inflation: Any = None,
    obs_update: Any = None,
    analysis: Any = None,
    settings: Mapping[str, Any] | None = None,
    carry: Carryover | None = None,
    seed: int | np.random.Generator | None = None,
) -> Any:
    """Assimilate observations into an ensemble, and return the posterior in the ensemble's form, in doubles.

    ensemble: (members, variables), or xarray data with a dimension `member`. What is NaN in all members stays so.
    priors: (members, observations), each member's estimate of each observation; or a function that makes them from
        the ensemble. An observation whose value or prior is NaN is left out.
    values, error_variances: (observations,). One variance may stand for all.
    state_locations, obs_locations: `Locations`, or tables with `lon` and `lat` in degrees. Xarray data has its own.
    cutoff: the localization's half-width, in turns of the circle or radians. Without it nothing is localized.
    vertical, vertical_cutoff: the name of the vertical coordinate in labelled data, and the half-width in its units.
    filter_kind, distribution, obs_distribution: as in a QCEFF table. Where there are bounds, the distributions are
        bounded rank histograms by default.
    bounds, obs_bounds: (lower, upper), each None, a number, or an array. Numbers in `bounds` also bound the
        observations of a bounded filter, unless those have their own.
    inflation: a factor on the prior's variance, an `AdaptiveInflation`, an `InflationScheme`, or a list of those.
    obs_update, analysis: a user's own method, or `Letkf()`.
    settings: further namelist entries, such as {"outlier_threshold": 3.0, "rtpp_weight": 0.5}.
    carry: a `Carryover`, which takes what the methods carry to the next call.
    seed: of the random numbers. By default it follows from the observations, so that it differs from call to call.

    No argument is changed, except an `AdaptiveInflation` and `carry`.
    """
    state = labelled.LabelledEnsemble(ensemble) if labelled.is_xarray(ensemble) else labelled.PlainEnsemble(ensemble)
    observed = _Observed(state, priors, values, error_variances)
    if obs_locations is None and state_locations is None and cutoff is not None:
        obs_locations = next((data for data in (values, priors) if labelled.is_xarray(data)), None)
    places = _places(state, observed, state_locations, obs_locations, cutoff, vertical, vertical_cutoff)

    filter_kind = full_name(filter_kind, FILTERS, "_FILTER", "filter_kind")
    obs_bounds = _obs_bounds(filter_kind, bounds, obs_bounds)
    ranges = Ranges.of(bounds, state.members.shape[1], "bounds"), observed.ranges(obs_bounds)
    spaces = (
        _distribution(distribution, bounds, "distribution"),
        _distribution(obs_distribution, obs_bounds, "obs_distribution"),
    )

    entries, schemes = options.split_inflation(inflation)
    methods = own_methods(NO_NAMELIST, {"inflation": schemes, "obs_update": obs_update, "analysis": analysis})
    entries |= options.localization_entries(cutoff, vertical_cutoff)
    namelist = options.namelist_for(len(state.members), len(ranges[1].distinct), entries, settings, methods.groups())

    slack = ROUNDING * namelist[ProbitTransformNml].fix_bound_violations
    if bounds is not None:
        ranges[0].check(state.members, "ensemble", slack)
    observed.follow(places, None if obs_bounds is None else ranges[1], slack)
    locations = places or [Locations.on_circle(np.zeros(len(each.chosen))) for each in ranges]
    model = ArrayModel(namelist, locations[0], observed.estimate, *ranges)
    if (filter_kind, *spaces) != ("EAKF", NORMAL, NORMAL):
        model.choose_filter(filter_kind, *spaces)

    sequence = model.observations(observed.values, observed.error_variances, locations[1])
    run = Filter(model, sequence, Layout(Ranks(), model.locations), 0, methods)
    observed.watch(run)
    _seed(run, seed, observed.values, state.members)
    return state.restore(_cycle(run, state.members, _carryovers(carry, inflation)))


class _Observed:
    """The observations and their forward operator. One that has no value stays, and its operator fails."""

    def __init__(self, state: labelled.PlainEnsemble, priors: Any, values: Any, error_variances: Any) -> None:
        values, error_variances = arguments.as_observations(values, error_variances)
        self.count, self._state = len(values), state
        self._function = priors if callable(priors) else None
        self._given: GivenPriors | None = None
        self._limits: Ranges | None = None
        self.is_used: Mask = ~np.isnan(values) if self.count else np.zeros(1, bool)  # a cycle needs an observation
        self.values, self.error_variances = (
            np.resize(np.nan_to_num(a), len(self.is_used)) for a in (values, error_variances)
        )
        if self._function is None:
            self._priors = self._checked(priors)
            self.is_used &= ~np.isnan(self._priors.sum(axis=0))
            self._priors[:, ~self.is_used] = np.nan

    def ranges(self, bounds: Any) -> Ranges:
        return Ranges.of(bounds if self.count else None, len(self.is_used), "obs_bounds")

    def follow(self, places: tuple[Locations, Locations] | None, limits: Ranges | None, slack: float) -> None:
        """Have an array of priors follow the ensemble, within these limits."""
        self._limits, self._slack = limits, slack
        if self._function is None:
            self._given = GivenPriors(self._priors, self._state.members, places)
            if limits is not None:
                limits.check(self._priors, "priors", slack)

    def watch(self, run: Filter) -> None:
        """Learn from this filter whether an ensemble is the posterior."""
        if self._given is not None:
            self._given.is_analysed = lambda: run.step.screened_prior is not None

    def estimate(self, states: Ensemble) -> Ensemble:
        """Return the estimates (members, observations) of the filter's ensemble as it is now."""
        if self._given is not None:
            return self._given(states) if self._limits is None else self._limits.clip(self._given(states))
        assert self._function is not None
        return self._checked(self._function(self._state.restore(states.copy())))

    def _checked(self, priors: Any) -> Ensemble:
        state = self._state
        estimates = arguments.as_priors(
            labelled.members_first(priors, state.member_dimension), state.members.shape, self.count
        )
        return np.where(self.is_used, estimates if self.count else np.zeros((len(estimates), 1)), np.nan)


def _places(
    state: labelled.PlainEnsemble,
    observed: _Observed,
    variables: Any,
    sites: Any,
    cutoff: float | None,
    vertical: str | None,
    vertical_cutoff: float | None,
) -> tuple[Locations, Locations] | None:
    """Return the checked places of the variables and of the observations, or None if there are none."""
    if variables is None and sites is None and cutoff in (None, np.inf) and vertical_cutoff is None and not vertical:
        return None
    variables = state.locations(vertical) if variables is None else variables
    if variables is None or sites is None:
        lacking = " and ".join(["state_locations"] * (variables is None) + ["obs_locations"] * (sites is None))
        raise DartError(f"localization needs the places of both variables and observations. Give {lacking}.")
    variables, sites = (
        arguments.checked_locations(labelled.locations_of(given, vertical, name), name, is_used)
        for given, name, is_used in (
            (variables, "state_locations", ~np.isnan(state.members[0])),
            (sites, "obs_locations", observed.is_used[: observed.count]),
        )
    )
    if variables.kind != sites.kind:
        raise DartError("one of state_locations and obs_locations is on the circle and one on the sphere. Choose one.")
    if vertical and vertical_cutoff is None:
        raise DartError(f"vertical is '{vertical}', and there is no vertical_cutoff. Give one, in the same units.")
    if vertical_cutoff is not None and not (variables.kind == "loc3d" and (variables.which_vertical > 0).any()):
        raise DartError("there is a vertical_cutoff, and no variable has a vertical. Give `vertical`, or leave it out.")
    return variables, sites if observed.count else variables[:1]


def _obs_bounds(filter_kind: str, bounds: Any, obs_bounds: Any) -> Any:
    """Return the bounds of the observed quantities."""
    if filter_kind in UNBOUNDED_FILTERS:
        if obs_bounds is not None:
            raise DartError(f"the {filter_kind} cannot keep to obs_bounds. Set filter_kind='BOUNDED_NORMAL_RHF'.")
    elif obs_bounds is None and bounds is not None:
        if isinstance(bounds, tuple | list | np.ndarray) and any(np.ndim(side) for side in bounds):
            raise DartError("bounds differ from variable to variable. Give obs_bounds too, for the observations.")
        return bounds
    return obs_bounds


def _distribution(given: str | None, bounds: Any, argument: str) -> str:
    if given is None:
        return NORMAL if bounds is None else RANK_HISTOGRAM
    return full_name(given, DISTRIBUTIONS, "_DISTRIBUTION", argument)


def _seed(run: Filter, seed: Any, values: Vector, members: Ensemble) -> None:
    """Seed the filter's streams, and the random numbers of a user's methods."""
    if seed is None:
        seed = zlib.crc32(members[0].tobytes(), zlib.crc32(values.tobytes()))
    elif isinstance(seed, np.random.Generator):
        seed = seed.integers(2**32)
    elif not (isinstance(seed, Integral) and int(seed) >= 0):
        raise DartError(f"seed is {seed!r}. Give a whole number of 0 or more, or a numpy Generator.")
    run.step.seed = int(seed)
    for name, stream in run.memory().common.items():
        if is_stream(name) and len(stream):
            reseed(stream, zlib.crc32(f"{name} {int(seed)}".encode()))


def _carryovers(carry: Any, inflation: Any) -> list[Carryover]:
    if not isinstance(carry, Carryover | None):
        raise DartError(f"carry is a {type(carry).__name__}. Give a dart_py.Carryover(), the same one in each call.")
    given = [carry, *(inflation if isinstance(inflation, list | tuple) else [inflation])]
    return [item for item in given if isinstance(item, Carryover)]


def _cycle(run: Filter, members: Ensemble, carryovers: list[Carryover]) -> Ensemble:
    """Run the one cycle. If it fails, what is carried stays as it was."""
    is_wanted = run.inflation.posterior.adapts or run.model.namelist[RelaxationNml].adaptive_rtps
    run.entries = dataclasses.replace(run.entries, compute_posterior=is_wanted)
    run.ensemble[:] = members
    run.layout.gaps.find(run.ensemble)
    for carryover in carryovers:
        carryover.hand_to(run)
    run.cycle(next(iter(run.windows)))
    for carryover in carryovers:
        carryover.take_from(run)
    return run.ensemble
