"""The filter's cycle. It works in memory: recorders take what they want of it, for files or for Python."""

import logging
from collections import ChainMap, defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.assim_tools.choice import set_up_methods
from dart_py.assim_tools.own_methods import OwnMethods, own_methods
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.divided_observer import observer_for
from dart_py.obs_def.progress import cycles
from dart_py.obs_def.windows import Window
from dart_py.obs_sequence import ObsSequence
from dart_py.state_io.ensemble_gaps import find_gaps
from dart_py.state_io.recorders import SteadyRecorder
from dart_py.utilities.arrays import Ensemble, Memory
from dart_py.utilities.compiled.fast_forward import fast_forward
from dart_py.utilities.random_seq import normals

UNPERTURBED = "perturbing left every member the same. Give it, or the model's own perturbation, a larger value."

log = logging.getLogger("dart_py")

Recorder = Callable[[int], None]  # called with the time; it looks at the filter's ensemble and inflation itself


class Filter:
    """The filter that the model's namelist asks for. Fill `ensemble` and add `recorders`, and then call `run`.

    ensemble: (members, variables), this rank's share of the state.
    """

    def __init__(
        self, model: Model, sequence: ObsSequence, layout: Layout, start_time: int, methods: OwnMethods | None = None
    ) -> None:
        """`methods` are a user's own. Without them, those that the namelist names are used."""
        self.model, self.layout, self.time = model, layout, start_time
        self.entries = model.namelist[FilterNml]
        self.forecaster = Forecaster(model, layout, self.entries)
        self.observer = observer_for(sequence, model, layout, start_time)
        self.windows = self.observer.schedule.windows
        self.ensemble: Ensemble = np.empty((self.entries.ens_size, layout.own_count))
        self.own_methods = own_methods(model.namelist) if methods is None else methods
        self.step, self.inflation, self.analysis = set_up_methods(
            self.ensemble, self.forecaster, self.observer, self.own_methods
        )
        self.recorders: dict[str, list[Recorder]] = defaultdict(list)  # by stage, or "cycle" for the end of each
        self.cycles_done = 0

    def run(self, progress: bool = False) -> None:
        """Go through the windows, from `cycles_done` on."""
        self._record("input")
        label = "filter" if progress else None
        remaining = cycles(self.windows, self.entries, self.model.calendar, label, self.cycles_done)
        with closing(fast_forward(self, remaining)) as windows:
            for window in windows:
                self.cycle(window)
                self.cycles_done = window.cycle + 1
                self._record("cycle")
        self._record("output")

    def memory(self) -> Memory:
        """Return what one cycle leaves to the next, besides the time, the ensemble and the observer's results."""
        parts = self.forecaster.memory(), self.inflation.memory(), self.analysis.memory()
        return Memory(*(dict(ChainMap(*kind)) for kind in zip(*parts, strict=True)))

    def paths(self) -> list[Path]:
        """List the diagnostic files that the inflation and the analysis write themselves."""
        return [*self.inflation.paths(), *self.analysis.paths()]

    def cycle(self, window: Window) -> None:
        """Advance the ensemble to a window's time, and assimilate the window's observations."""
        ensemble, step, schemes, gaps = self.ensemble, self.step, self.inflation, self.layout.gaps
        record = self._record if self.entries.is_recorded(window.cycle) else _skip
        step.begin(window, self.time)

        schemes.call("before_forecast")
        self.forecaster.advance(ensemble, self.time, window.time)
        self.time = window.time
        record("forecast")

        schemes.call("before_analysis")
        record("preassim")

        step.screened_prior = prior = self.observer.estimate(ensemble, window, is_prior=True)
        schemes.call("note_prior")
        with gaps.hidden(ensemble):  # as they are from each scheme, so that no method can change a missing value
            self.analysis.assimilate(step, prior)
        schemes.call("note_posterior")
        record("postassim")

        schemes.call("after_analysis")
        if self.entries.compute_posterior:
            step.screened_posterior = posterior = self.observer.estimate(ensemble, window, is_prior=False)
            self.analysis.revisit(step, posterior)
        schemes.end_cycle()
        record("analysis")

    def _record(self, stage: str) -> None:
        for recorder in self.recorders[stage]:
            recorder(self.time)

    def complete_ensemble(self, files: Sequence[Sequence[Path]] = ()) -> None:
        """Perturb the first member into an ensemble, if that is asked for. Call it once the members are read.

        `files` are those of each member, for an error about missing values to name.
        """
        entries = self.entries
        if entries.perturb_from_single_instance:
            self.ensemble[1:] = self.ensemble[0]
        find_gaps(self.model, self.layout, self.ensemble, files)
        if entries.perturb_from_single_instance:
            for members, states in self.layout.whole_rows(self.ensemble, write=True):
                self.model.perturb(states, members, entries.ens_size, entries.perturbation_amplitude)
            if self.layout.gaps.mask is not None:
                np.copyto(self.ensemble, np.nan, where=self.layout.gaps.mask)
            if self.model.noise_per_step and (drawn := entries.ens_size * self.model.noise_per_perturbation):
                normals(self.forecaster.stream, drawn)
        has_spread = any(
            (member < self.ensemble[0]).any() or (member > self.ensemble[0]).any() for member in self.ensemble[1:]
        )
        if any(self.layout.ranks.collect(has_spread)):
            return
        if entries.perturb_from_single_instance:
            raise self.model.namelist.error(FilterNml, "perturbation_amplitude", UNPERTURBED)
        log.warning("all members are the same, so observations cannot move them. Set perturb_from_single_instance.")

    # The rest lets `fast_forward` repeat the kernel calls of `cycle` without Python. Its `Cycling` explains each.

    def steady_cycles(self) -> int:
        """Count the coming cycles that a tape of `cycle` can do. The run's last is left to Python."""
        is_logged = self.entries.trace_execution or self.entries.output_timestamps
        if is_logged or self.layout.ranks.size > 1 or self.layout.gaps.exist or self.cycles_done == len(self.windows):
            return 0
        if not all(part.is_steady for part in (self.forecaster, self.inflation, self.observer, self.analysis)):
            return 0
        if not all(isinstance(recorder, SteadyRecorder) for recorder in self._recorders_of_each_cycle()):
            return 0
        end = min(self.observer.schedule.next_change(self.cycles_done), len(self.windows) - 1)
        return max(0, end - self.cycles_done)

    def unwatched_cycles(self) -> int:
        """Count the coming cycles in which no recorder needs Python."""
        interval = self.entries.output_interval
        until_recorded = -self.cycles_done % interval if interval > 1 else len(self.windows)
        return min([until_recorded, *(recorder.room() for recorder in self._recorders_of_each_cycle())])

    def changing_arrays(self, cycles: int) -> list[NDArray[Any]]:
        """List the arrays that so many steady cycles both read and change."""
        start, stop = self.windows.edges[[self.cycles_done, self.cycles_done + cycles]]
        return [self.ensemble, self.inflation.table, self.observer.observed["qc"][start:stop]]

    def pass_over(self, cycles: int) -> None:
        """Count so many cycles as done, since a tape has done them."""
        times = self.windows.times[self.cycles_done : self.cycles_done + cycles]
        self.time, self.cycles_done = int(times[-1]), self.cycles_done + cycles
        for recorder in self._recorders_of_each_cycle():
            recorder.pass_over(times)

    def _recorders_of_each_cycle(self) -> list[Any]:
        stages = ("forecast", "preassim", "postassim", "analysis") if self.entries.output_interval == 1 else ()
        return [recorder for stage in (*stages, "cycle") for recorder in self.recorders[stage]]


def _skip(stage: str) -> None:
    pass
