"""The interface of a forward operator that belongs to no model: it names the quantities that it reads.

The operators of this package (one file for each family, in operators/) and users' own are subclasses of
`ForwardOperator`. `BoundOperator` joins one to a model and a set of observations.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations
from dart_py.namelist import Group
from dart_py.obs_def.observed_model import ObservedModel
from dart_py.utilities import user_code
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.errors import DartError

# How a member's share of the work marks an observation that is lost for the whole ensemble. NaN loses it for one.
_LOST_FOR_ALL = np.inf

Interpolators = Callable[[Ensemble], list[Ensemble]]


class InvalidObservationError(DartError):
    """An operator's refusal of the observation at `index` among those that it was given."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


class Interviewer(Protocol):
    """The questions that an operator may put to the user of create_obs_sequence."""

    def integer(self, question: str, low: int = ..., high: int = ..., again: bool = ...) -> int: ...

    def real(self, question: str) -> float: ...

    def reals(self, question: str, count: int) -> list[float]: ...


class Timed(Protocol):
    """What a run tells an operator about time, along with the observations' metadata."""

    times: Indices
    state_time: int


class ForwardOperator:
    """Computes observations of some types from quantities that any model may interpolate.

    Give `types` and `reads`, and define `compute`. An instance serves the observations of one type in one window, and
    is kept for as long as the windows that follow have the same network.
    """

    types: ClassVar[Mapping[str, str]] = {}  # the types that it computes, and the quantity that each one measures
    reads: ClassVar[tuple[str, ...]] = ()  # the quantities that a model must be able to interpolate
    may_read: ClassVar[tuple[str, ...]] = ()  # others, which it uses only if they are in `self.available`
    Settings: ClassVar[type[Group] | None] = None  # its namelist group, whose values are `self.settings`
    metadata_names: ClassVar[tuple[str, ...]] = ()  # for a new type: the numbers on the line after it in obs_seq files
    reads_times = False  # whether it uses `times` or `state_time`, and so serves for one window only
    parts = 1  # how many numbers `compute` gives for each observation; see `combine`

    def __init__(
        self, model: ObservedModel, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]
    ) -> None:
        self.obs_type, self.locations, self._metadata = obs_type, locations, metadata
        self.settings: Any = model.namelist[self.Settings] if self.Settings else None
        self.available = {name for name in (*self.reads, *self.may_read) if name in quantities_of(model)}

    @classmethod
    def lacking(cls, obs_type: str, available: Collection[str]) -> list[str]:
        """List the quantities that this type needs and that are not available."""
        return [quantity for quantity in cls.reads if quantity not in available]

    @classmethod
    def ask_metadata(cls, ask: Interviewer, obs_type: str, key: int) -> list[float]:
        """Ask create_obs_sequence's user for one observation's metadata. `key` counts those of its type, from 1."""
        return [ask.real(f"Its {name}?") for name in cls.metadata_names]

    @classmethod
    def as_read(cls, values: Vector, settings: Any) -> Vector:
        """Return the observed values (a file's first copy) as the run is to take them. By default they stay."""
        return values

    @cached_property
    def metadata(self) -> Matrix:
        """The numbers on the observations' own lines in the file, in their order: (observations, numbers)."""
        table = getattr(self._metadata, "table", None)
        values = table() if table else np.array(self._metadata(), dtype=float).reshape(len(self.locations), -1)
        if names := self.metadata_names:
            cause = f"{self.obs_type} needs these numbers on the line after its type: {', '.join(names)}. Add them."
            self.refuse(np.isnan(values[:, : len(names)]).any(axis=1) | (values.shape[1] < len(names)), cause)
        return values

    @property
    def times(self) -> Indices:
        """The observations' times in seconds. Only a run knows them, and it needs `reads_times` to be set."""
        return self._timed().times

    @property
    def state_time(self) -> int:
        """The time of the states, in seconds, likewise."""
        return self._timed().state_time

    def _timed(self) -> Timed:
        if not hasattr(self._metadata, "state_time"):
            raise DartError(f"{self.obs_type} depends on the time. Use it in filter or perfect_model_obs.")
        return cast(Timed, self._metadata)

    def refuse(self, wrong: Mask, message: str) -> None:
        """Stop the run, with the line of the first observation that is `wrong`, if any is."""
        if np.any(wrong):
            raise InvalidObservationError(message, int(np.argmax(wrong)))

    def prepare(self) -> None:
        """Check the observations, and work out whatever does not depend on the state. It is called once."""

    def compute(self, members: "Members") -> Ensemble:
        """Return each member's estimate of each observation: (members, observations).

        The members are a few of the ensemble, so what is computed for one must not depend on the others.
        """
        raise NotImplementedError("define compute(self, members)")

    def combine(self, parts: Ensemble) -> Ensemble:
        """Finish an operator whose members do depend on each other, from the whole ensemble's results of `compute`.

        This is called only if `self.parts` is more than 1. parts: (members, observations, self.parts).
        """
        raise NotImplementedError("define combine(self, parts)")


def quantities_of(model: ObservedModel) -> Collection[str]:
    """Return the quantities that a model can interpolate. One that does not say has those of its types."""
    return model.interpolated_quantities or set(model.observation_types.values())


class Members:
    """Some members of the ensemble, as an operator sees them: it can interpolate, and it can fail an observation."""

    def __init__(self, bound: "BoundOperator", states: Ensemble, with_status: bool) -> None:
        self._bound, self._states, self._with_status, self._calls = bound, states, with_status, 0
        shape = len(states), len(bound.operator.locations)
        self.status = np.zeros(shape, np.int32)  # (members, observations): 0, or DART's status of the first failure
        self._not_interpolated = np.zeros(shape, bool)

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator["Members"]:
        """Yield the members one at a time, for an operator whose places depend on the state."""
        for member in range(len(self)):
            one = Members(self._bound, self._states[member : member + 1], self._with_status)
            one.status, one._not_interpolated = self.status[member, None], self._not_interpolated[member, None]
            one._calls = self._calls
            yield one

    def interpolate(
        self,
        quantity: str,
        locations: Locations | None = None,
        owners: Indices | None = None,
        *,
        required: ArrayLike = True,
        status: int | None = None,
    ) -> Ensemble:
        """Return a quantity at the observations' places, or at other `locations`: (members, places).

        Where the model cannot interpolate, the value is NaN and the observation fails with the model's status, or with
        `status` if that is given. It does not fail where `required`, which is broadcast to the result, is False.
        If the places are not one for each observation, `owners` gives the index of the observation of each.
        """
        return self.interpolate_all((quantity,), locations, owners, required=required, status=status)[0]

    def interpolate_all(
        self,
        quantities: Sequence[str],
        locations: Locations | None = None,
        owners: Indices | None = None,
        *,
        required: ArrayLike = True,
        status: int | None = None,
    ) -> list[Ensemble]:
        """Do as `interpolate` for several quantities at the same places, which lets the model share the work."""
        operator = self._bound.operator
        locations = operator.locations if locations is None else locations
        if owners is None and len(locations) != len(operator.locations):
            raise DartError("these places are not one for each observation. Give `owners`, the observation of each.")
        results = self._bound.interpolators(self._calls, tuple(quantities), locations)(self._states)
        self._calls += 1
        if not any(np.isnan(values.sum()) for values in results):
            return results
        lost = np.isnan(results) & np.asarray(required, bool)  # (quantities, members, places)
        for member in range(len(self)):
            places = np.flatnonzero(lost[:, member].any(axis=0))
            # An observation keeps the status of its first place, and there of its first quantity, that failed.
            observations, first = np.unique(places if owners is None else owners[places], return_index=True)
            is_new = self.status[member, observations] == 0
            observations, places = observations[is_new], places[first[is_new]]
            self._not_interpolated[member, observations] = True
            self.status[member, observations] = status or 1
            if self._with_status and not status:
                causes = lost[:, member, places].argmax(axis=0)
                for cause in np.unique(causes):
                    where, state = locations[places[causes == cause]], self._states[member]
                    why = self._bound.model.interpolation_status(quantities[cause], where, state)
                    self.status[member, observations[causes == cause]] = np.maximum(why, 1)
        return results

    def interpolate_coded(
        self, quantities: Sequence[str], factors: Sequence[int], *, required: ArrayLike = True
    ) -> list[Ensemble]:
        """Do as `interpolate_all`, with a status that tells of every failure: each one's times its factor, added up."""
        results = self.interpolate_all(quantities, required=False)
        lost = np.isnan(results) & np.asarray(required, bool) & (self.status == 0)
        for quantity, factor, where in zip(quantities, factors, lost, strict=True):
            self._not_interpolated |= where
            for member in np.flatnonzero(where.any(axis=1)):
                places, state = self._bound.operator.locations[where[member]], self._states[member]
                why = self._bound.model.interpolation_status(quantity, places, state) if self._with_status else 1
                self.status[member, where[member]] += factor * np.maximum(why, 1)
        return results

    def fail(self, where: ArrayLike, status: int = 1) -> None:
        """Fail these observations on purpose. `where` is a mask that can be broadcast to (members, observations).

        filter gives them a QC of 4, and perfect_model_obs 1000 plus `status`.
        """
        if status < 1:
            raise DartError(f"the status of a failure is {status}. Give 1 or more.")
        self.status[np.asarray(where, bool) & (self.status == 0)] = status


class BoundOperator:
    """A `ForwardOperator` at work on one model. Calling it maps whole states to (members, observations).

    The filter uses its two halves: `by_member` on whichever rank holds a member, then `together` on the results.
    """

    def __init__(
        self,
        kind: type[ForwardOperator],
        model: ObservedModel,
        obs_type: str,
        locations: Locations,
        metadata: Callable[[], list[Vector]],
    ) -> None:
        self.model = model
        with user_code.blaming("operator", kind):
            self.operator = kind(model, obs_type, locations, metadata)
            if kind.metadata_names:
                _ = self.operator.metadata  # so that a file which lacks them is refused before the run starts
            self.operator.prepare()
        self.width = len(locations) * self.operator.parts  # of what `by_member` returns
        self.combines = self.operator.parts > 1  # if not, `together` can take any few of the observations
        self._is_ours = kind.__module__.startswith("dart_py.")
        self._interpolators: dict[int, tuple[tuple[str, ...], Locations, Interpolators]] = {}

    def __call__(self, states: Ensemble) -> Ensemble:
        """Treat each state as an ensemble of one."""
        return np.vstack([self.together(row[None]) for row in self.by_member(states)])

    def interpolators(self, call: int, quantities: tuple[str, ...], locations: Locations) -> Interpolators:
        """Return the model's function for the operator's nth request. It is kept while the request is the same."""
        kept = self._interpolators.get(call)
        if kept and kept[0] == quantities and np.array_equal(kept[1].coordinates, locations.coordinates):
            return kept[2]
        for quantity in quantities:
            if quantity not in (*self.operator.reads, *self.operator.may_read):
                raise DartError(f"{quantity} is not among the operator's `reads`. Add it there.")
            if quantity not in self.operator.available:
                raise DartError(f"{self.model.name} cannot interpolate {quantity}. Look in `self.available` first.")
        if locations is not self.operator.locations:  # the operator may change its own array between calls
            locations = Locations(locations.kind, locations.coordinates.copy())
        self._interpolators[call] = quantities, locations, self.model.interpolators(quantities, locations)
        return self._interpolators[call][2]

    def by_member(self, states: Ensemble) -> Ensemble:
        """Do all the work that needs a whole state, and return (members, self.width)."""
        members = Members(self, states, with_status=False)
        values = self._compute(members)
        values[members.status != 0] = np.nan
        values[members._not_interpolated] = _LOST_FOR_ALL
        return values.reshape(len(states), self.width)

    def together(self, values: Ensemble) -> Ensemble:
        """Turn the whole ensemble's results of `by_member` into estimates: (members, observations).

        As in DART, an interpolation that fails for one member leaves every member without a value.
        """
        operator = self.operator
        parts = values.reshape(len(values), values.shape[1] // operator.parts, operator.parts)
        parts = np.where((parts[..., :1] == _LOST_FOR_ALL).any(axis=0), np.nan, parts)
        if operator.parts == 1:
            return parts[..., 0]
        with user_code.blaming("operator", operator.combine), np.errstate(all="ignore"):
            return user_code.checked_result(operator.combine(parts), parts.shape[:2], operator.combine, allow_nan=True)

    def status(self, state: Vector) -> Indices:
        """Return DART's status of each observation for one state: 0, or the reason why it fails."""
        members = Members(self, state[None], with_status=True)
        self._compute(members)
        return members.status[0]

    def _compute(self, members: Members) -> Ensemble:
        operator, shape = self.operator, members.status.shape
        # Failed observations carry NaN through the arithmetic, which is no cause for a warning.
        with user_code.blaming("operator", operator.compute), np.errstate(all="ignore"):
            result = operator.compute(members)
        expected = shape if operator.parts == 1 else (*shape, operator.parts)
        values = user_code.checked_result(result, expected, operator.compute, allow_nan=True)
        values = values.reshape(*shape, operator.parts).copy()
        unexplained = (~np.isfinite(values) | (values == MISSING)).any(axis=2) & (members.status == 0)
        if unexplained.any() and not self._is_ours:
            cause = (
                f"{operator.compute.__qualname__} returned NaN, an infinity or {MISSING:.0f} for {operator.obs_type}."
            )
            cure = "Where an observation can have no value, say so with members.fail(where)."
            raise user_code.error_at(operator.compute, f"{cause} {cure}")
        members.fail(unexplained)
        return values
