"""Which observations a run uses, when, and through which forward operators."""

import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dart_py.ensemble_manager.observation_shares import ObservationShares
from dart_py.location import Locations
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.obs_def import forward_operators
from dart_py.obs_def.definitions import ObsDefinitions, built_in_operators
from dart_py.obs_def.obs_types import INTERPOLATED_TYPES
from dart_py.obs_def.observed_model import ObservedModel
from dart_py.obs_def.operator import ForwardOperator, InvalidObservationError
from dart_py.obs_def.quality_control import ASSIMILATED, BAD_INPUT_QC, EVALUATED, NOT_IN_NAMELIST
from dart_py.obs_def.type_choice import TypeChoice
from dart_py.obs_def.window_operator import Part, WindowOperator
from dart_py.obs_def.windows import Window, Windows, is_too_early
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.checks import refuse_metadata
from dart_py.obs_sequence.keys import metadata_classes, with_running_keys
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")

_NO_CLASSES = np.empty(0, np.int32)

Divide = Callable[[Locations], ObservationShares]


class ScheduledModel(ObservedModel, Protocol):
    """What a schedule asks of `dart_py.Model`, beyond what an operator does."""

    @property
    def has_dynamics(self) -> bool: ...

    @property
    def obs_definitions(self) -> ObsDefinitions: ...

    @property
    def slices(self) -> dict[str, slice]: ...

    def fields_to_observe(self, obs_types: set[str]) -> Collection[str] | None: ...


@dataclass(frozen=True, eq=False)
class Network:
    """The observations of a window, without their values. Windows that observe alike share one."""

    locations: Locations
    types: NDArray[np.int32]
    operator: WindowOperator
    precomputed: Indices  # the observations whose priors are in the file


@dataclass(frozen=True, eq=False)
class _Metadata:
    """The metadata of some rows, read only when an operator asks: a call gives a list, and `table` one array."""

    sequence: ObsSequence
    rows: Indices
    state_time: int

    @property
    def times(self) -> Indices:
        return self.sequence.times[self.rows]

    def __call__(self) -> list[Vector]:
        return self.sequence.metadata(self.rows)

    def table(self) -> Matrix:
        return self.sequence.metadata_table(self.rows)


class Schedule:
    """The observations within a run's range of times, sorted by time and divided into windows.

    `rows` (each one's place in the file), `types`, `locations` and `qc` have an element for each, in that order.
    """

    def __init__(
        self,
        sequence: ObsSequence,
        model: ScheduledModel,
        entries: CyclingEntries,
        start_time: int,
        divide: Divide | None = None,
    ) -> None:
        """`divide` shares a window's observations out among ranks. Operators are then made for this rank's team."""
        self.model, self._divide = model, divide
        self.sequence = with_running_keys(_as_read(sequence, model)).between(*entries.obs_time_range)
        self.order = self.sequence.time_order()
        self.rows = np.arange(len(sequence), dtype=np.int32)[self.order]
        self.types, self.locations = sequence.types[self.order], sequence.locations[self.order]
        times = sequence.times[self.order]
        self.windows = Windows(times, start_time, model.time_step)
        if len(times):
            self._check_model()
            self._check_times(times, start_time, entries)
        elif len(sequence):
            cure = "Widen first_obs_days and last_obs_days."
            raise DartError(f"there are no observations to use. {cure}", sequence.source)
        else:
            log.warning("%s has no observations, so the state stays as it is.", sequence.source or "the sequence")
            self.locations = model.locations[np.arange(0)]  # an empty file does not say which kind it would hold

        self.choice = TypeChoice(model.obs_definitions)
        if sequence.extras is not None:
            plain = INTERPOLATED_TYPES.keys() - model.obs_definitions.user_operators.keys()
            refuse_metadata(sequence, sequence.is_of_type(plain))
        self.qc = np.where(self.types < 0, np.int8(ASSIMILATED), np.int8(NOT_IN_NAMELIST))
        for number, name in sequence.type_names.items():
            if (qc := self.choice.qc_of(name.upper())) != NOT_IN_NAMELIST:
                self.qc[self.types == number] = qc
        self.last_network: Network | None = None
        self._built_for = 0  # the cycle

    def _check_model(self) -> None:
        model, kinds = self.model, {"loc1d": "on the unit circle", "loc3d": "on the sphere", "loc3Dxyz": "Cartesian"}
        if (kind := self.locations.kind) != (wanted := model.locations.kind):
            cause = f"its locations are {kind} but {model.name}'s are {wanted} ({kinds[kind]}, and {kinds[wanted]})."
            raise self.error(0, f"{cause} Give observations that were made for this model.")
        self.refuse(self.types < -model.size, f"it observes a variable beyond {model.name}'s {model.size}.")

    def _check_times(self, times: Indices, start_time: int, entries: CyclingEntries) -> None:
        """Refuse observations that the state cannot be brought to, naming its time and theirs."""
        model, windows = self.model, self.windows
        start, first, last = (describe(int(time), model.calendar) for time in (start_time, times[0], times[-1]))
        same_cycle = "Check that the observations and the state files belong to the same cycle"
        if entries.init_time is not None:
            start += " (from init_time_days and init_time_seconds)"
        if is_too_early(int(times[0]), start_time, model.time_step):
            if is_too_early(int(times[-1]), start_time, model.time_step):
                cure = f"So do all the others, up to {last}. {same_cycle}, or set init_time_days earlier."
            else:
                cure = "Set init_time_days earlier, or first_obs_days later."
            raise self.error(0, f"this observation, at {first}, comes before the run's start at {start}. {cure}")
        if windows.end_time != start_time and not (model.has_dynamics or entries.async_ == 2):
            cause = f"{model.name} cannot be advanced here, but the state is at {start} and"
            width = f"A window reaches {model.time_step / 2:g} seconds to either side."
            if windows.times[0] != start_time:
                raise self.error(0, f"{cause} this observation, the first, is at {first}. {width} {same_cycle}.")
            cure = "Keep one window of them (last_obs_days and last_obs_seconds), or set async = 2."
            raise self.error(int(windows.edges[1]), f"{cause} observations go on to {last}. {width} {cure}")

    def error(self, position: int, message: str) -> DartError:
        """Make an error that points at the line of the observation at this position in time order."""
        return self.sequence.error(int(self.rows[position]), message)

    def refuse(self, wrong: Mask, message: str) -> None:
        """Stop at the first observation that is `wrong`, if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), message)

    def reject_missing(self, numbers: Vector, what: str) -> None:
        """Leave out the observations for which `numbers` holds DART's mark of a missing value, as if for their QC."""
        if (missing := (numbers == MISSING) & (self.qc <= EVALUATED)).any():
            self.qc[missing] = BAD_INPUT_QC
            cause = f"its {what} is missing ({MISSING:.0f}). Such observations are not used: {missing.sum()} in all."
            log.warning("%s", self.error(int(missing.argmax()), cause))

    def check_definitions(self, ens_size: int) -> None:
        """Check all that the run will use. Call it once `qc` is final: the other observations may hold anything."""
        variances = self.sequence.error_variances[self.order]
        self.reject_missing(variances, "error variance")
        used, unlisted = self.qc <= EVALUATED, self._type_names(self.qc == NOT_IN_NAMELIST)
        self.choice.check(computed := self._type_names(used), unlisted)
        for kind in map(self.model.obs_definitions.operator_class, computed):
            if kind and kind.Settings:  # read now, for mistakes and checkpoints, though the type may first occur later
                self.model.namelist[kind.Settings]
        if unlisted and not used.any():
            names = ", ".join(unlisted)
            log.warning("no observation is used: assimilate_these_obs_types in &obs_kind_nml has none of %s.", names)
        self.refuse(
            used & ~(np.isfinite(variances) & (variances >= 0)),
            "its error variance is negative or not a number. Correct it.",
        )
        for column in self.locations.coordinates.T:
            self.refuse(
                used & ~np.isfinite(column), "its location is not a number. Correct it, or remove the observation."
            )
        # Only metadata and precomputed priors can be wrong in a later window and right in the first.
        varied = self.sequence.has_metadata or self.choice.precomputed
        for window in islice(self.windows, None if varied else 1):
            if len(columns := self.network(window).precomputed):
                self.precomputed_priors(window, columns, ens_size)

    def _type_names(self, chosen: Mask) -> list[str]:
        numbers = np.unique(self.types[chosen & (self.types >= 0)]).tolist()
        return [self.sequence.type_names[number].upper() for number in numbers]

    def network(self, window: Window) -> Network:
        """Return a window's network. That of the last call is kept if this window observes in the same way."""
        cycle, last = window.cycle, self._built_for
        if self.last_network is None or (cycle != last and self._network_numbers[cycle] != self._network_numbers[last]):
            self.last_network = self._build(slice(window.start, window.stop), window.time)
        self._built_for = cycle
        return self.last_network

    def next_change(self, cycle: int) -> int:
        """Return the first cycle from this one on whose network, or length of forecast, is not the one before's."""
        return int(self._changes[np.searchsorted(self._changes, cycle)])

    @cached_property
    def _changes(self) -> Indices:
        is_alike = np.append(self._repeats, False)
        is_alike[:2] = False
        is_alike[2:-1] &= np.diff(self.windows.times, 2) == 0
        return np.flatnonzero(~is_alike)

    @cached_property
    def _network_numbers(self) -> list[int]:
        """A number for each window, which successive windows share if they observe alike."""
        return list(np.cumsum(~self._repeats).tolist())

    @cached_property
    def _repeats(self) -> Mask:
        """For each window, whether it repeats the definitions of the window before."""
        kinds = (self.model.obs_definitions.operator_class(name.upper()) for name in self.sequence.type_names.values())
        if any(kind and kind.reads_times for kind in kinds):
            return np.zeros(len(self.windows), dtype=bool)
        columns, edges = (self.types, self.locations.coordinates, self.qc), self.windows.edges
        repeats = _find_repeats(*columns, _NO_CLASSES, edges)
        if self.sequence.extras is not None and repeats.any():
            repeats = _find_repeats(*columns, self._metadata_classes, edges)
        return repeats

    @cached_property
    def _metadata_classes(self) -> Indices:
        """Found only when two windows agree in all else, since it takes a look at each observation."""
        classes = metadata_classes(self.sequence)
        return classes[self.order] if len(classes) else classes

    def _build(self, window: slice, time: int) -> Network:
        types, locations, used = self.types[window], self.locations[window], self.qc[window] <= EVALUATED
        parts, precomputed = [], np.zeros(len(types), dtype=bool)
        shares = None if self._divide is None else self._divide(locations)
        in_team = np.ones(len(types), bool) if shares is None else shares.in_team(shares.owners)
        if len(identities := np.flatnonzero(used & in_team & (types < 0))):
            parts.append(Part("", identities, forward_operators.identity(-1 - types[identities])))
        for number in np.unique(types[used & (types >= 0)]).tolist():
            name, columns = self.sequence.type_names[number].upper(), np.flatnonzero(used & (types == number))
            if name in self.choice.precomputed:
                precomputed[columns] = True
                continue
            # A user's operator always sees all of its type, so that its results cannot depend on the number of ranks.
            if name not in self.model.obs_definitions.user_operators and not len(columns := columns[in_team[columns]]):
                continue
            metadata = _Metadata(self.sequence, self.rows[window][columns], time)
            try:
                parts.append(
                    Part(name, columns, self.model.obs_definitions.operator(name, locations[columns], metadata))
                )
            except InvalidObservationError as error:
                raise self.error(window.start + columns[error.index], error.message) from None
            except DartError as error:
                error.file = error.file or self.sequence.source
                raise
        reads = None if shares is None else self._stretches_read(types[used & ~precomputed])
        return Network(locations, types, WindowOperator(parts, len(types), shares, reads), np.flatnonzero(precomputed))

    def _stretches_read(self, types: NDArray[np.int32]) -> list[slice] | None:
        """Return the stretches of the state that observations of these types read, or None if they may read any."""
        numbers = np.unique(types).tolist()
        if min(numbers, default=0) < 0:  # identity observations
            return None
        keys = self.model.fields_to_observe({self.sequence.type_names[number].upper() for number in numbers})
        return None if keys is None else [self.model.slices[key] for key in keys]

    def precomputed_priors(self, window: Window, columns: Indices, ens_size: int) -> Ensemble:
        """Return the file's priors (external_FO) of these observations: (members, observations), NaN where missing."""
        priors = self.sequence.external_priors(self.rows[window.start + columns])[:, :ens_size]
        lacking = np.isnan(priors).any(axis=1) | (priors.shape[1] < ens_size)
        if lacking.any():
            cure = "Add them, or take its type out of use_precomputed_FOs_these_obs_types."
            raise self.error(
                window.start + columns[lacking.argmax()], f"it lacks {ens_size} external_FO values. {cure}"
            )
        return np.where(priors == MISSING, np.nan, priors).T


def _as_read(sequence: ObsSequence, model: ScheduledModel) -> ObsSequence:
    """Let operators change their types' observed values, as radar's floor does, whether the run uses them or not."""
    for name in sequence.type_names.values() if sequence.copy_names else ():
        kind = model.obs_definitions.user_operators.get(name.upper()) or built_in_operators().get(name.upper())
        if kind and kind.as_read.__func__ is not ForwardOperator.as_read.__func__:  # type: ignore[attr-defined]
            copies, chosen = np.array(sequence.copies), sequence.is_of_type([name.upper()])
            copies[chosen, 0] = kind.as_read(copies[chosen, 0], kind.Settings and model.namelist[kind.Settings])
            sequence = replace(sequence, copies=copies)
    return sequence


@kernel
def _find_repeats(types: Indices, coordinates: Matrix, qc: Indices, metadata: Indices, edges: Indices) -> Mask:
    repeats = np.zeros(len(edges) - 1, np.bool_)
    for k in range(1, len(repeats)):
        count = edges[k + 1] - edges[k]
        if count == edges[k] - edges[k - 1]:
            repeats[k] = _alike(types, coordinates, qc, metadata, edges[k - 1], edges[k], count)
    return repeats


@kernel
def _alike(
    types: Indices, coordinates: Matrix, qc: Indices, metadata: Indices, first: int, second: int, count: int
) -> bool:
    """Say whether the `count` observations from `first` on are defined exactly as those from `second` on."""
    for i in range(count):
        if types[first + i] != types[second + i] or qc[first + i] != qc[second + i]:
            return False
        if len(metadata) and metadata[first + i] != metadata[second + i]:
            return False
        for k in range(coordinates.shape[1]):
            if coordinates[first + i, k] != coordinates[second + i, k]:
                return False
    return True
