"""The model that stands for a caller's arrays, and the rows of a QCEFF table that stand for their bounds."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from dart_py.assim_tools.tables import qceff_table
from dart_py.location import Locations
from dart_py.model import Field, Model
from dart_py.namelist import Namelist
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Operator, Vector
from dart_py.utilities.errors import DartError, did_you_mean

NORMAL, RANK_HISTOGRAM = "NORMAL_DISTRIBUTION", "BOUNDED_NORMAL_RH_DISTRIBUTION"
UNBOUNDED_FILTERS = ("EAKF", "ENKF", "UNBOUNDED_RHF")


class Ranges(NamedTuple):
    """The distinct (lower, upper) bounds of some variables or observations, and which of them each one has."""

    distinct: Matrix
    chosen: Indices

    @classmethod
    def of(cls, bounds: Any, count: int, name: str) -> "Ranges":
        """Read `(lower, upper)`, each of which is None, a number, or an array with a number for each of `count`."""
        if bounds is None:
            return cls(np.array([qceff_table.UNBOUNDED]), np.zeros(count, np.int64))
        try:
            sides = zip(bounds, qceff_table.UNBOUNDED, strict=True)
            pairs = np.column_stack(
                [np.full(count, np.ravel(no if side is None else side), float) for side, no in sides]
            )
        except (TypeError, ValueError):
            raise DartError(
                f"{name} must be (lower, upper), each of them None, a number, or {count} numbers."
            ) from None
        if not (pairs[:, 0] < pairs[:, 1]).all():
            raise DartError(f"{name} has a lower bound that is not below its upper bound. Correct it.")
        if (pairs == pairs[0]).all():
            return cls(pairs[:1], np.zeros(count, np.int64))
        distinct, chosen = np.unique(pairs, axis=0, return_inverse=True)
        return cls(distinct, chosen.reshape(-1))

    def check(self, members: Ensemble, name: str, slack: float) -> None:
        """Refuse members, (members, count), that lie more than `slack` beyond their bounds."""
        lower, upper = self.distinct[self.chosen].T
        for member, column in np.argwhere((members < lower - slack) | (members > upper + slack))[:1].tolist():
            cause = f"{name}[{member}, {column}] is {members[member, column]:g}"
            raise DartError(f"{cause}, outside its bounds of {lower[column]:g} and {upper[column]:g}. Correct either.")

    def clip(self, members: Ensemble) -> Ensemble:
        """Return members that are moved within their bounds."""
        return np.clip(members, *self.distinct[self.chosen].T)


def full_name(given: Any, known: Iterable[str], ending: str, argument: str) -> str:
    """Return the QCEFF table's name for a filter or a distribution, which may be in any case and lack its ending."""
    short = {name.removesuffix(ending): name for name in known}
    if (name := str(given).upper().removesuffix(ending)) not in short:
        hint = did_you_mean(name, short) or f" Choose from {', '.join(short)}."
        raise DartError(f"{argument} is {given!r}, which is not known.{hint}")
    return short[name]


def type_names(count: int) -> dict[int, str]:
    """Name the types of observation, of which there is one for each distinct pair of bounds."""
    return {number: f"OBSERVATION_{number}" if number else "OBSERVATION" for number in range(count)}


class ArrayModel(Model):
    """A state that stands still, with one field. Variables and observations have a quantity for each pair of bounds."""

    name = "analyse"
    time_step = 1
    may_have_gaps = True

    def __init__(self, namelist: Namelist, locations: Locations, operator: Operator, state: Ranges, observed: Ranges):
        """`operator` gives the estimates of all the observations."""
        super().__init__(namelist)
        self.fields, self.locations = (Field("state", {"variable": len(locations)}),), locations
        self._operator, self._state, self._observed = operator, state, observed
        self._types = type_names(len(observed.distinct))
        self.observation_types = {name: f"QTY_{name}" for name in self._types.values()}
        self.qceff_rows: dict[str, qceff_table.Row] = {}

    def choose_filter(self, filter_kind: str, distribution: str, obs_distribution: str) -> None:
        """Fill the QCEFF table with this filter, these distributions and the bounds."""
        for number, bounds in enumerate(self._state.distinct.tolist()):
            kinds = "", distribution, distribution, NORMAL, "EAKF"
            self.qceff_rows[_state_quantity(number)] = _row(kinds, bounds, "bounds")
        for quantity, bounds in zip(self.observation_types.values(), self._observed.distinct.tolist(), strict=True):
            self.qceff_rows[quantity] = _row(("", NORMAL, NORMAL, obs_distribution, filter_kind), bounds, "obs_bounds")

    def quantities(self) -> list[tuple[str, int]]:
        if len(self._state.distinct) == 1:
            return [(_state_quantity(0), self.size)]
        starts = np.flatnonzero(np.diff(self._state.chosen, prepend=-1))
        lengths = np.diff(starts, append=self.size).tolist()
        return list(zip(map(_state_quantity, self._state.chosen[starts].tolist()), lengths, strict=True))

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        if len(self._types) == 1:
            return self._operator
        is_of_type = self._observed.chosen == list(self._types.values()).index(obs_type)
        return lambda states: self._operator(states)[:, is_of_type]

    def observations(self, values: Vector, error_variances: Vector, locations: Locations) -> ObsSequence:
        """Return the observations as a sequence of one time."""
        count, types = len(values), self._observed.chosen.astype(np.int32)
        times, no_qc = np.zeros(count, np.int64), np.empty((count, 0))
        copies = ["observations"], values[:, None]
        return ObsSequence(times, locations, types, error_variances, self._types, *copies, [], no_qc)


def _state_quantity(number: int) -> str:
    return f"QTY_STATE_VARIABLE_{number}" if number else "QTY_STATE_VARIABLE"


def _row(kinds: tuple[str, ...], bounds: list[float], name: str) -> qceff_table.Row:
    try:
        return qceff_table.row_with_bounds(kinds, *bounds)
    except ValueError:
        raise DartError(f"a uniform distribution needs both of {name}=(lower, upper). Give them.") from None
