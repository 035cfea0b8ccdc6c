"""What a method sees of a cycle: the ensemble, the observations, and a few operations that work on any ranks."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.adaptive_inflate.across_ranks import noise_by_variable, sum_over_ranks
from dart_py.adaptive_inflate.anomalies import scale_anomalies
from dart_py.location import Locations
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates, Observer
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.obs_def.schedule import Network
from dart_py.obs_def.windows import Window
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Table, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.moments import mean_and_sd

IDENTITY = "IDENTITY"  # the type of all observations of a state variable itself

# `with space(ensemble, groups) as constants:` holds the ensemble in probit space. See assim_tools.qceff.StateSpace.
ProbitSpace = Callable[[Ensemble, int], AbstractContextManager[list[Indices]]]
Neighbourhood = tuple[int, Indices, Vector]


class AnalysisTools(NamedTuple):
    """What inflation needs of assim_tools, which stands above it. The filter hands these in."""

    probit_space: Callable[[], ProbitSpace | None]  # in which the QCEFF table has the state inflated, if in any
    neighbourhoods: Callable[["AnalysisStep", Network, Indices], Iterator[Neighbourhood]]


class Observations:
    """The observations that a cycle assimilates, in their order. Every rank has all of them.

    values, error_variances: (observations,).
    prior: (members, observations), each member's estimate of each observation before the analysis.
    """

    def __init__(
        self, network: Network, rows: Indices, observed: Table, prior: Ensemble, names: dict[int, str]
    ) -> None:
        self.values: Vector = observed["value"][rows]
        self.error_variances: Vector = observed["error_variance"][rows]
        self.prior: Ensemble = prior.take(rows, axis=1)
        self._network, self._rows, self._names = network, rows, names

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def innovations(self) -> Vector:
        """Each value less the mean of its prior."""
        return self.values - self.prior.mean(axis=0)

    @property
    def locations(self) -> Locations:
        """Where they were made."""
        return self._network.locations[self._rows]

    @property
    def types(self) -> NDArray[np.str_]:
        """The name of each one's type, such as "RADIOSONDE_TEMPERATURE" or "IDENTITY"."""
        return np.array([self._names.get(number, IDENTITY) for number in self._network.types[self._rows].tolist()], str)


class AnalysisStep:
    """One cycle as a method sees it. Under MPI a rank has all members of some variables, and all observations.

    ensemble: (members, variables), this rank's share. Change it in place, or assign to it.
    variables, locations: the index in the state vector, and the place, of each of its `variable_count` columns.
    cycle, time, previous_time: the cycle's number in this run from 0, its time in seconds, and the time before it.
    model, ens_size: the model, with its `fields` and `slices`, and the number of members.

    What is called collective below must be used by every rank, in the same order.
    """

    def __init__(
        self, ensemble: Ensemble, forecaster: Forecaster, observer: Observer, tools: AnalysisTools, seed: int
    ) -> None:
        self.model, self.ens_size, self.variable_count = forecaster.model, *ensemble.shape
        self.cycle = self.time = self.previous_time = -1
        self._ensemble, self._groups = ensemble, self.model.namelist[FilterNml].num_groups
        self._observations: Observations | None = None
        self._random: np.random.Generator | None = None

        # The filter's own parts, for the built-in methods. They are not public.
        self.forecaster, self.observer, self.layout, self.tools = forecaster, observer, forecaster.layout, tools
        self.window = Window(-1, -1, 0, 0)
        self.screened_prior: Estimates | None = None  # the forward operators after quality control, once they are known
        self.screened_posterior: Estimates | None = None
        self.prior_values: Ensemble | None = None  # a copy, if one is kept, of those that the analysis uses up
        self.seed = seed
        self.failure: Exception | None = None  # once this is set, the ranks meet no more

    @property
    def ensemble(self) -> Ensemble:
        if self.cycle < 0:
            raise DartError("`start` comes before the members are read. Use step.ens_size and step.variable_count.")
        return self._ensemble

    @ensemble.setter
    def ensemble(self, members: ArrayLike) -> None:
        if np.shape(members) != self._ensemble.shape:
            raise DartError(f"the ensemble has the shape {self._ensemble.shape}, and cannot take {np.shape(members)}.")
        self.ensemble[...] = members

    @property
    def variables(self) -> Indices:
        return self.layout.variables

    @cached_property
    def locations(self) -> Locations:
        return self.model.locations[self.variables]

    @property
    def missing(self) -> Mask:
        """Which variables have no value in some member, as over land in an ocean. No method can change those."""
        shown, hidden = np.isnan(self.ensemble.sum(axis=0)), self.layout.gaps.mask
        return shown if hidden is None else shown | hidden

    def mean_and_spread(self) -> tuple[Vector, Vector]:
        """Return the mean and the standard deviation of each variable of the ensemble as it is now."""
        return mean_and_sd(self.ensemble)

    def scale_anomalies(self, factor: ArrayLike) -> None:
        """Multiply the members' departures from their mean by one number, or by one for each variable.

        The variance grows by the square of the factor. As with inf_flavor, each of num_groups has its own mean, and the
        scaling is done in probit space where a QCEFF table asks for that.
        """
        factors = np.asarray(factor, dtype=np.float64)
        if factors.shape not in ((), (self.variable_count,)):
            raise DartError(f"the factor has the shape {factors.shape}. Give one number, or {self.variable_count}.")
        factors = np.full((self.variable_count,), factors)
        if not np.isfinite(factors).all():
            factors[self.missing] = 1.0
            if not np.isfinite(factors).all():
                raise DartError("the factor on the anomalies is NaN or infinite. Look for a division by a zero spread.")
        if (space := self.tools.probit_space()) is None:
            scale_anomalies(self.ensemble, factors, self._groups)
        else:
            with space(self.ensemble, self._groups):
                scale_anomalies(self.ensemble, factors, self._groups)

    @property
    def observations(self) -> Observations:
        """The observations with their priors. Collective.

        In `before_analysis` the priors are those of the ensemble at that moment, and no outlier has been rejected yet.
        """
        if self._observations is None:
            if (prior := self.screened_prior) is not None:
                network, rows, observed = prior.network, prior.usable, prior.observed
                values = prior.values if self.prior_values is None else self.prior_values
            else:
                network, values = self._forward_operators("step.observations")
                observed = self.observer.observed[self.window.start : self.window.stop]
                rows = np.flatnonzero((observed["qc"] == ASSIMILATED) & np.isfinite(values).all(axis=0))
            names = self.observer.schedule.sequence.type_names
            self._observations = Observations(network, rows, observed, values, names)
        return self._observations

    def estimate(self) -> Ensemble:
        """Return the estimates (members, observations) of the ensemble as it is now: after the analysis, the posterior.

        They are NaN where a forward operator fails. Collective.
        """
        rows = self.observations._rows
        return self._forward_operators("step.estimate")[1].take(rows, axis=1)

    def neighbourhoods(self) -> Iterator[Neighbourhood]:
        """Yield (column, near, weights) for each column of the ensemble that some observation reaches. Collective.

        near: indices into `observations`, in order. weights: their localization, above 0, by the namelist's cutoffs.
        """
        observations = self.observations
        self.meet("step.neighbourhoods")
        return self.tools.neighbourhoods(self, observations._network, observations._rows)

    def sum(self, values: ArrayLike) -> Any:
        """Sum an array (..., variables) over the whole state, without the `missing` variables. Collective."""
        terms = np.asarray(values, dtype=np.float64)
        if terms.shape[-1:] != (self.variable_count,):
            raise DartError(f"step.sum got the shape {terms.shape}. Give it a last axis of {self.variable_count}.")
        self.meet("step.sum")
        return sum_over_ranks(terms if self.cycle < 0 else terms[..., ~self.missing], self.layout.ranks)[()]

    @property
    def random(self) -> np.random.Generator:
        """A generator that gives every rank the same numbers. It is seeded anew by each cycle's time."""
        if self._random is None:
            self._random = np.random.default_rng([self.seed, self.time + 1])
        return self._random

    def noise(self) -> Ensemble:
        """Draw standard normal numbers (members, variables), which fall alike on any number of ranks. Collective."""
        self.meet("step.noise")
        return noise_by_variable(int(self.random.integers(2**63)), self.ens_size, self.variables)

    # The filter calls the rest.

    def begin(self, window: Window, previous_time: int) -> None:
        """Move on to another cycle."""
        self.window, self.cycle, self.time, self.previous_time = window, window.cycle, window.time, previous_time
        self.screened_prior = self.screened_posterior = self.prior_values = self._observations = self._random = None

    def forget_observations(self) -> None:
        """Have `observations` made anew, since the ensemble or its last reader may have changed them."""
        self._observations = None

    def meet(self, purpose: str, error: DartError | None = None) -> None:
        """Have all ranks say what they are about to do, and raise on all of them the first error that any brings.

        A rank on which a user's code has failed comes here too, so the others never wait for it in vain.
        """
        if self.failure is None:
            purposes, errors = zip(*self.layout.ranks.collect((purpose, error)), strict=True)
            self.failure = next((error for error in errors if error is not None), None)
            if self.failure is None and len(set(purposes)) > 1:
                other = next(other for other in purposes if other != purposes[0])
                cause = f"one rank reached {purposes[0]} while another reached {other}"
                self.failure = DartError(f"{cause}. Make the same collective calls on every rank.")
        if self.failure is not None:
            raise self.failure

    def _forward_operators(self, purpose: str) -> tuple[Network, Ensemble]:
        """Return the estimates of all the window's observations. They leave no trace in obs_seq.final."""
        ensemble, schedule, window = self.ensemble, self.observer.schedule, self.window
        self.meet(purpose)
        network = schedule.network(window)
        try:
            values = network.operator.on_share(self.layout, ensemble)
        except Exception as error:  # the other ranks may be within a transpose, and cannot be met
            self.failure = error
            raise
        if len(network.precomputed) and self.screened_prior is None:
            values[:, network.precomputed] = schedule.precomputed_priors(window, network.precomputed, len(values))
        return network, values
