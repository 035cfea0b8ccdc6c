"""Advancing an ensemble, or the truth, from one window to the next."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.model.interface import Leg, Model
from dart_py.model.loading import shipped
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.state_io.ensemble_gaps import find_gaps
from dart_py.utilities.arrays import Ensemble, Mask, Memory
from dart_py.utilities.compiled.tape import is_steady
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError
from dart_py.utilities.moments import first_non_finite
from dart_py.utilities.random_seq import new_stream, normals


class BlowUp(DartError):
    """The model's state is no longer finite."""


class Forecaster:
    """Advances states by the model's own dynamics, or with async = 2 by an external program."""

    def __init__(self, model: Model, layout: Layout, entries: CyclingEntries | None = None) -> None:
        self.model, self.layout = model, layout
        self.stream = new_stream(model.noise_seed) if model.noise_per_step else np.empty(0)
        self._advance: Callable[[Ensemble, Leg], None] = model.advance
        self._entries = entries
        self.can_advance = model.has_dynamics
        if entries is not None and entries.async_ == 2:
            from dart_py.model.external_model import ExternalAdvance

            self._advance, self.can_advance = ExternalAdvance(model, entries.adv_ens_command, layout.ranks.rank), True

    @cached_property
    def is_steady(self) -> bool:
        """Whether a forecast is nothing but kernel calls, which a tape can repeat.

        Only a built-in model is believed, since a user's often begins as a copy of one and then gains some Python.
        """
        if self.model.noise_per_step or not is_steady(self._advance):
            return False
        return Path(self._advance.__code__.co_filename).resolve().is_relative_to(shipped("models").resolve())

    def memory(self) -> Memory:
        """Return what a checkpoint must keep, which is the stream of the model's noise."""
        return Memory({"model_noise": self.stream}, {})

    def check_reaches(self, start: int, end: int) -> None:
        """Refuse a run that needs a forecast from `start` to `end`, if there is nothing to make it."""
        if end != start and self._entries is not None and self._entries.async_ not in (0, 2):
            cause = "the model has to be advanced, and only 0 (in the process) and 2 (by adv_ens_command) do that."
            raise self.model.namelist.error(type(self._entries), "async", f"{cause} Choose one, or keep to one window.")
        if end != start and not self.can_advance:
            start_text, end_text = (describe(time, self.model.calendar) for time in (start, end))
            raise DartError(
                f"{self.model.name} cannot be advanced here, but the state is at {start_text} and observations go on "
                f"to {end_text}. Keep one window of them (last_obs_days and last_obs_seconds), or set async = 2."
            )

    def advance(self, ensemble: Ensemble, start: int, end: int, tracks_gaps: bool = True) -> None:
        """Move this rank's share of the ensemble, in place, by a whole number of the model's steps.

        Afterwards `layout.gaps` describes it, unless `tracks_gaps` is false because it is not the filter's ensemble.
        """
        steps = (end - start) // self.model.time_step
        if steps == 0:
            return
        self.check_reaches(start, end)
        noise = None
        if per_step := self.model.noise_per_step:
            noise = normals(self.stream, len(ensemble) * steps * per_step).reshape(len(ensemble), steps, per_step)
        gaps = self.layout.gaps
        if not gaps.are_known and tracks_gaps and self.model.may_have_gaps:
            find_gaps(self.model, self.layout, ensemble)
        blown, has_gaps = len(ensemble), gaps.exist
        if has_gaps and not gaps.are_all_that_is_not_finite(ensemble):  # an analysis's NaNs must not become gaps
            blown = next(m for m in range(len(ensemble)) if not gaps.are_all_that_is_not_finite(ensemble[m : m + 1]))
        for members, states in self.layout.whole_rows(ensemble, write=True):
            was_missing = np.isnan(states) if has_gaps else False
            self._advance(states, Leg(start, steps, members, None if noise is None else noise[members]))
            if first_non_finite(states) >= 0:
                has_gaps = True
                blown = min([blown, *members[self._has_blown_up(states, was_missing)].tolist()])
        if not has_gaps and self.layout.ranks.size == 1:  # all is finite, and there is no rank to ask
            return
        outcomes = self.layout.ranks.collect((blown, has_gaps))
        if (blown := min(outcomes)[0]) < len(ensemble):
            which = f"member {blown + 1}" if len(ensemble) > 1 else "the state"
            raise BlowUp(
                f"the model blew up: {which} is not finite at {describe(end, self.model.calendar)}. The usual causes "
                "are too long a time step (&model_nml), too much inflation (inf_upper_bound, inf_damping), and "
                "increments from poor observations (outlier_threshold) or too wide a localization (cutoff)."
            )
        if tracks_gaps and max(outcomes)[1]:  # none has blown up, so the ranks differ only in their gaps
            find_gaps(self.model, self.layout, ensemble)

    def _has_blown_up(self, states: Ensemble, was_missing: Mask | bool) -> Mask:
        """Tell, for each member, a blow-up from missing values. New ones may appear only with allow_missing_clm."""
        is_nan = np.isnan(states)
        has_blown_up: Mask = np.asarray(np.isinf(states).any(axis=1) | is_nan.all(axis=1))
        if not (self.model.may_have_gaps and self.model.allows_uneven_gaps):
            has_blown_up |= (is_nan > was_missing).any(axis=1)
        return has_blown_up
