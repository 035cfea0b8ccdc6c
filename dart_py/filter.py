"""The filter's cycle. It works in memory: recorders take what they want of it, for files or for Python."""

import logging
from collections import ChainMap, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dart_py.adaptive_inflate.steps import Inflation
from dart_py.assim_tools.finite_size import FiniteSizeAnalysis
from dart_py.assim_tools.serial import SerialAnalysis
from dart_py.assim_tools.settings import EnkfNNml
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.model.forecast import Forecaster
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Observer
from dart_py.obs_def.progress import cycles
from dart_py.obs_def.windows import Window
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Memory
from dart_py.utilities.random_seq import normals

UNPERTURBED = "perturbing left every member the same. Give it, or the model's own perturbation, a larger value."

log = logging.getLogger("dart_py")

Recorder = Callable[[int], None]  # called with the time; it looks at the filter's ensemble and inflation itself


class Filter:
    """Set up from the model's namelist. Fill `ensemble`, this rank's share, and add `recorders` before `run`."""

    def __init__(self, model: Model, sequence: ObsSequence, layout: Layout, start_time: int) -> None:
        self.model, self.layout, self.time = model, layout, start_time
        self.entries = model.namelist[FilterNml]
        self.forecaster = Forecaster(model, layout, self.entries)
        self.observer = Observer(sequence, model, layout, start_time)
        self.inflation = Inflation(model, layout, self.forecaster, self.observer)
        self.analysis: SerialAnalysis | FiniteSizeAnalysis
        if model.namelist[EnkfNNml].use_enkf_n:
            self.analysis = FiniteSizeAnalysis(model, self.observer.schedule, self.inflation)
        else:
            self.analysis = SerialAnalysis(model, layout, self.observer.schedule)
        self.windows = self.observer.schedule.windows
        self.forecaster.check_reaches(start_time, int(self.windows.times[-1]))
        self.ensemble: Ensemble = np.empty((self.entries.ens_size, len(layout.variables)))
        self.recorders: dict[str, list[Recorder]] = defaultdict(list)  # by stage, or "cycle" for the end of each
        self.cycles_done = 0

    def run(self, progress: bool = False) -> None:
        """Go through the windows from `cycles_done` on."""
        self._record("input")
        label = "filter" if progress else None
        for window in cycles(self.windows, self.entries, self.model.calendar, label, self.cycles_done):
            self.cycle(window)
            self.cycles_done = window.cycle + 1
            self._record("cycle")
        self._record("output")

    def memory(self) -> Memory:
        """What one cycle leaves to the next besides the time, the ensemble and the observer's results."""
        parts = self.forecaster.memory(), self.inflation.memory(), self.analysis.memory()
        return Memory(*(dict(ChainMap(*kind)) for kind in zip(*parts, strict=True)))

    def paths(self) -> list[Path]:
        """Of the diagnostics that the inflation and the analysis write themselves."""
        return [*self.inflation.paths(), *self.analysis.paths()]

    def cycle(self, window: Window) -> None:
        ensemble, inflation = self.ensemble, self.inflation
        record = self._record if self.entries.is_recorded(window.cycle) else _skip

        if inflation.additive is not None:  # evolved fields start from the last analysis
            inflation.additive.prepare(ensemble, self.time, window.time)
        self.forecaster.advance(ensemble, self.time, window.time)
        self.time = window.time
        record("forecast")

        inflation.inflate_prior(ensemble, window)
        record("preassim")

        prior, posterior = self.observer.estimate(ensemble, window, is_prior=True), None
        self.analysis.assimilate(ensemble, prior, inflation.prior)
        inflation.end_assimilation()
        record("postassim")

        inflation.inflate_posterior(ensemble, prior)
        if self.entries.compute_posterior:
            posterior = self.observer.estimate(ensemble, window, is_prior=False)
            if inflation.posterior.adapts:
                self.analysis.assimilate(ensemble, posterior, inflation.posterior, update=False)
        inflation.end_cycle(prior, posterior)
        record("analysis")

    def _record(self, stage: str) -> None:
        for recorder in self.recorders[stage]:
            recorder(self.time)

    def complete_ensemble(self) -> None:
        """Call once the members are in: the first alone, with perturb_from_single_instance."""
        entries = self.entries
        if entries.perturb_from_single_instance:
            self.ensemble[1:] = self.ensemble[0]
            for members, states in self.layout.whole_rows(self.ensemble, write=True):
                self.model.perturb(states, members, entries.ens_size, entries.perturbation_amplitude)
            if self.model.noise_per_step and (drawn := entries.ens_size * self.model.noise_per_perturbation):
                normals(self.forecaster.stream, drawn)
        has_spread = any((member != self.ensemble[0]).any() for member in self.ensemble[1:])
        if any(self.layout.ranks.collect(has_spread)):
            return
        if entries.perturb_from_single_instance:
            raise self.model.namelist.error(FilterNml, "perturbation_amplitude", UNPERTURBED)
        log.warning("all members are the same, so observations cannot move them. Set perturb_from_single_instance.")


def _skip(stage: str) -> None:
    pass
