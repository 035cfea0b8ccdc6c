"""Flavors 2, 3 and 5: members become x̄ + √λ·(x − x̄), or get noise that adds as much variance.

This file applies λ. The observations update it by the formulas of `bayesian`.
"""

import numpy as np

from dart_py.adaptive_inflate.anomalies import scale_columns
from dart_py.adaptive_inflate.bayesian import MEAN, SD, update_uniform
from dart_py.adaptive_inflate.flavors import UNIFORM, Flavor
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.ensemble_manager.layout import Layout
from dart_py.namelist.groups.filter import FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.random_seq import Stream, new_stream, normals

NOISE_SEEDS = (140, 1140)  # DART's, for the first and second column that asks for noise
NOISE_CHUNK = 8192  # variables whose noise is drawn at once


class MultiplicativeInflation(Flavor):
    """What the prior and the posterior inflation of these flavors share."""

    has_mean_and_sd = True

    def start(self, step: AnalysisStep) -> None:
        filter_entries, entries = step.model.namelist[FilterNml], self.entries
        self.mean, self.layout, self._space = self.field[MEAN], step.layout, step.tools.probit_space()
        self.groups, self.group_size = filter_entries.num_groups, step.ens_size // filter_entries.num_groups
        self.adapts = entries.sd_initial > 0 or entries.sd_initial_from_restart
        self.adapts_locally = self.adapts and self.flavor != UNIFORM
        step.observer.gathers_innovations |= self.adapts and self.flavor == UNIFORM
        self.revisits = self.adapts or entries.sd_initial == 0
        self._skips_gaps = filter_entries.allow_missing_clm  # without it, DART draws noise for fill values too
        self.is_steady = entries.deterministic and self._space is None
        if not entries.deterministic:
            self.stream = new_stream(NOISE_SEEDS[filter_entries.inf_deterministic[: self.column].count(False)])

    def restart(self, row: int, whole: Vector, layout: Layout) -> None:
        """Flavor 3 is one number, and takes the file's first."""
        self.field[row] = whole[0] if self.flavor == UNIFORM else layout.own_part(whole)

    def adapt_uniformly(self, estimates: Estimates) -> None:
        if self.flavor == UNIFORM and self.adapts and len(self.mean):
            _adapt_uniformly(self.field, estimates.innovations, estimates.usable, self.group_size, self.rule)

    def _damp(self) -> None:
        if self.entries.damping != 1.0:
            damp(self.mean, self.entries.damping)

    def _inflate(self, ensemble: Ensemble) -> None:
        if self._space is None:
            self._widen(ensemble)
        else:
            with self._space(ensemble, self.groups) as constants:
                self._widen(ensemble, constants)

    def _widen(self, ensemble: Ensemble, constants: list[Indices] | None = None) -> None:
        if self.stream is None:
            in_parallel(_damp_and_scale, len(self.mean), ensemble.size, ensemble, self.mean, 1.0, self.groups)
        else:
            self._add_noise(ensemble, self.stream, constants)

    def _add_noise(self, ensemble: Ensemble, stream: Stream, constants: list[Indices] | None) -> None:
        """Inflate by noise. Every rank draws that of all variables, so that it falls as it would on one rank.

        As in DART, none is drawn for a group's `constants`, which have no spread and so no probit space.
        """
        own = self.layout.variables
        for group, members in enumerate(np.split(ensemble, self.groups)):
            factors = self.mean.copy()
            if constants is not None:
                factors[constants[group]] = 1.0
            if self._skips_gaps and self.layout.gaps.mask is not None:
                factors[self.layout.gaps.mask] = 1.0
            is_inflated = self.layout.everywhere(factors) > 1.0
            for start in range(0, len(is_inflated), NOISE_CHUNK):
                if not len(chunk := start + np.flatnonzero(is_inflated[start : start + NOISE_CHUNK])):
                    continue
                noise = normals(stream, len(chunk) * len(members)).reshape(len(chunk), -1)
                first, stop = np.searchsorted(own, [chunk[0], chunk[-1] + 1])
                mine = first + np.flatnonzero(factors[first:stop] > 1.0)
                add_variance(members, mine, self.mean, noise[np.searchsorted(chunk, own[mine])])


class PriorInflation(MultiplicativeInflation):
    """Damps λ and inflates the forecast."""

    def before_analysis(self, step: AnalysisStep) -> None:
        ensemble, damping = step.ensemble, self.entries.damping
        if self._space is None and self.stream is None:  # in a low-order model each call is a share of the cycle
            in_parallel(_damp_and_scale, len(self.mean), ensemble.size, ensemble, self.mean, damping, self.groups)
        else:
            self._damp()
            self._inflate(ensemble)


class PosteriorInflation(MultiplicativeInflation):
    """Inflates the posterior. As in DART, the stage `postassim` shows λ damped but not yet applied."""

    def note_posterior(self, step: AnalysisStep) -> None:
        self._damp()

    def after_analysis(self, step: AnalysisStep) -> None:
        self._inflate(step.ensemble)


@kernel
def _adapt_uniformly(field: Matrix, innovations: Table, rows: Indices, ens_size: int, rule: Table) -> None:
    """Update flavor 3's mean and sd, which every column of `field` repeats."""
    mean, sd = update_uniform(field[MEAN, 0], field[SD, 0], innovations, rows, ens_size, rule)
    for i in range(field.shape[1]):
        field[MEAN, i], field[SD, i] = mean, sd


@kernel
def damp(inflation: Vector, damping: float) -> None:
    """Move each inflation towards 1, in place."""
    for i in range(len(inflation)):
        inflation[i] = 1.0 + damping * (inflation[i] - 1.0)


@kernel
def _damp_and_scale(start: int, stop: int, ensemble: Ensemble, inflation: Vector, damping: float, groups: int) -> None:
    if damping != 1.0:
        damp(inflation[start:stop], damping)
    factors = np.empty(stop)
    for i in range(start, stop):
        factors[i] = np.sqrt(inflation[i])
    scale_columns(start, stop, ensemble, factors, groups)


@kernel
def add_variance(members: Ensemble, variables: Indices, inflation: Vector, noise: Ensemble) -> None:
    """Add noise[k], centred and scaled to (λ − 1) times the variance, to variables[k]. λ must be at least 1."""
    size = len(members)
    for k in range(len(variables)):
        x, mean, noise_mean, squares = members[:, variables[k]], 0.0, 0.0, 0.0
        for m in range(size):
            mean += x[m]
            noise_mean += noise[k, m]
        for m in range(size):
            squares += (x[m] - mean / size) ** 2
        scale = np.sqrt((inflation[variables[k]] - 1.0) * squares / (size - 1))
        for m in range(size):
            x[m] += scale * (noise[k, m] - noise_mean / size)
