"""Which observations a run uses, when, and through which forward operators."""

import logging
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def import forward_operators
from dart_py.obs_def.observed_model import ObservedModel
from dart_py.obs_def.quality_control import ASSIMILATED, EVALUATED, NOT_IN_NAMELIST
from dart_py.obs_def.windows import Window, Windows, is_too_early
from dart_py.obs_sequence import ObsSequence
from dart_py.obs_sequence.keys import metadata_classes, with_running_keys
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Operator
from dart_py.utilities.compiled import kernel
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError, did_you_mean

log = logging.getLogger("dart_py")


@dataclass(frozen=True, eq=False)
class Network:
    """The observations of a window, without their values. Windows that observe alike share one."""

    locations: Locations
    types: NDArray[np.int32]
    operator: Operator
    precomputed: Indices  # the observations whose priors are in the file


class Schedule:
    """The columns here are in time order, and hold only the observations within the run's range of times."""

    def __init__(self, sequence: ObsSequence, model: ObservedModel, entries: CyclingEntries, start_time: int) -> None:
        self.model = model
        self.sequence = sequence = with_running_keys(sequence).between(*entries.obs_time_range)
        self.order = sequence.time_order()
        self.rows = np.arange(len(sequence), dtype=np.int32)[self.order]
        self.types, self.locations = sequence.types[self.order], sequence.locations[self.order]
        times = sequence.times[self.order]
        if len(times) == 0:
            cure = "Widen first_obs_days and last_obs_days." if len(sequence) else "Give the run some."
            raise DartError(f"there are no observations to use. {cure}", sequence.source)
        if is_too_early(int(times[0]), start_time, model.time_step):
            when, start = describe(int(times[0]), model.calendar), describe(start_time, model.calendar)
            cure = "Set init_time_days earlier, or first_obs_days later."
            raise self.error(0, f"this observation, at {when}, comes before the run's start at {start}. {cure}")
        if self.locations.kind != model.locations.kind:
            raise self.error(
                0, f"its locations are {self.locations.kind} but {model.name}'s are {model.locations.kind}."
            )
        self.refuse(self.types < -model.size, f"it observes a variable beyond {model.name}'s {model.size}.")
        self.windows = Windows(times, start_time, model.time_step)

        self._kinds = _checked_kinds(model)
        self.qc = np.where(self.types < 0, np.int8(ASSIMILATED), np.int8(NOT_IN_NAMELIST))
        for number, name in sequence.type_names.items():
            if name.upper() in self._kinds.assimilated | self._kinds.evaluated:
                self.qc[self.types == number] = ASSIMILATED if name.upper() in self._kinds.assimilated else EVALUATED
        if (self.qc == NOT_IN_NAMELIST).all():
            names = ", ".join(sequence.type_names[number] for number in np.unique(self.types))
            log.warning("no observation is used: assimilate_these_obs_types in &obs_kind_nml has none of %s.", names)
        self._network: Network | None = None
        self._built_for = 0, 0
        classes = metadata_classes(sequence)
        self._metadata_classes = classes[self.order] if len(classes) else classes

    def error(self, position: int, message: str) -> DartError:
        return self.sequence.error(int(self.rows[position]), message)

    def refuse(self, wrong: Mask, message: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), message)

    def check_definitions(self, ens_size: int) -> None:
        """Call once `qc` is final: observations that the run does not use may hold anything."""
        used, variances = self.qc <= EVALUATED, self.sequence.error_variances[self.order]
        self.refuse(
            used & ~(np.isfinite(variances) & (variances >= 0)),
            "its error variance is negative or not a number. Correct it.",
        )
        for column in self.locations.coordinates.T:
            self.refuse(
                used & ~np.isfinite(column), "its location is not a number. Correct it, or remove the observation."
            )
        # Only metadata and precomputed priors can be wrong in a later window and right in the first.
        varied = self.sequence.has_metadata or self._kinds.precomputed
        for window in islice(self.windows, None if varied else 1):
            if len(columns := self.network(window).precomputed):
                self.precomputed_priors(window, columns, ens_size)

    def network(self, window: Window) -> Network:
        if self._network is None or not self._observes_as_before(window):
            self._network = self._build(slice(window.start, window.stop))
        self._built_for = window.start, window.stop
        return self._network

    def _observes_as_before(self, window: Window) -> bool:
        (start, stop), count = self._built_for, window.stop - window.start
        if stop - start != count:
            return False
        columns = self.types, self.locations.coordinates, self.qc, self._metadata_classes
        return start == window.start or _alike(*columns, start, window.start, count)

    def _build(self, window: slice) -> Network:
        types, locations, used = self.types[window], self.locations[window], self.qc[window] <= EVALUATED
        parts, precomputed = [], np.zeros(len(types), dtype=bool)
        if len(identities := np.flatnonzero(used & (types < 0))):
            parts.append((identities, forward_operators.identity(-1 - types[identities])))
        for number in sorted(set(types[used & (types >= 0)].tolist())):
            name, columns = self.sequence.type_names[number].upper(), np.flatnonzero(used & (types == number))
            if name in self._kinds.precomputed:
                precomputed[columns] = True
                continue
            metadata = partial(self.sequence.metadata, self.rows[window][columns])
            try:
                operator = self.model.forward_operator(name, locations[columns], metadata)
            except DartError as error:
                error.file = error.file or self.sequence.source
                raise
            parts.append((columns, partial(_checked, operator, name, len(columns))))
        return Network(locations, types, forward_operators.side_by_side(parts, len(types)), np.flatnonzero(precomputed))

    def precomputed_priors(self, window: Window, columns: Indices, ens_size: int) -> Ensemble:
        priors = self.sequence.external_priors(self.rows[window.start + columns])[:, :ens_size]
        lacking = np.isnan(priors).any(axis=1) | (priors.shape[1] < ens_size)
        if lacking.any():
            cure = "Add them, or take its type out of use_precomputed_FOs_these_obs_types."
            raise self.error(
                window.start + columns[lacking.argmax()], f"it lacks {ens_size} external_FO values. {cure}"
            )
        return priors.T


@dataclass(frozen=True)
class _Kinds:
    assimilated: set[str]
    evaluated: set[str]
    precomputed: set[str]


def _checked_kinds(model: ObservedModel) -> _Kinds:
    entries = "assimilate_these_obs_types", "evaluate_these_obs_types", "use_precomputed_fos_these_obs_types"
    group = model.namelist[ObsKindNml]
    lists = [{name.upper() for name in getattr(group, entry)} - {"", "NULL"} for entry in entries]
    for entry, names in zip(entries[:2], lists, strict=False):
        for name in sorted(names - lists[2] - set(model.observation_types)):
            known = model.observation_types
            hint = did_you_mean(name, known) or f" Its types are {', '.join(known) or 'identity observations only'}."
            raise model.namelist.error(ObsKindNml, entry, f"{model.name} cannot compute {name}; remove it.{hint}")
    return _Kinds(*lists)


def _checked(operator: Operator, name: str, count: int, states: Ensemble) -> Ensemble:
    """A model's operator may be anyone's code, and kernels trust the shape of what it returns."""
    values = np.ascontiguousarray(operator(states), dtype=np.float64)
    if values.shape != (len(states), count):
        raise DartError(f"the operator for {name} gave shape {values.shape}. Return (members, observations).")
    return values.copy() if values.base is not None else values


@kernel
def _alike(
    types: Indices, coordinates: Matrix, qc: Indices, metadata: Indices, first: int, second: int, count: int
) -> bool:
    for i in range(count):
        if types[first + i] != types[second + i] or qc[first + i] != qc[second + i]:
            return False
        if len(metadata) and metadata[first + i] != metadata[second + i]:
            return False
        for k in range(coordinates.shape[1]):
            if coordinates[first + i, k] != coordinates[second + i, k]:
                return False
    return True
