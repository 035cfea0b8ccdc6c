"""One column of &filter_nml's inf_* entries."""

import logging

import numpy as np

from dart_py.adaptive_inflate.bayesian import MEAN, RULE, SD, update_uniform
from dart_py.adaptive_inflate.multiplicative import add_variance, damp, scale_anomalies
from dart_py.adaptive_inflate.observation_space import ObservationSpaceInflation
from dart_py.adaptive_inflate.settings import InflationNml
from dart_py.assim_tools.qceff import inflation_space
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table
from dart_py.utilities.random_seq import Stream, new_stream, normals

NONE, OBSERVATION_SPACE, GAUSSIAN, UNIFORM, RELAXATION, INVERSE_GAMMA = range(6)  # inf_flavor
MULTIPLICATIVE = GAUSSIAN, UNIFORM, INVERSE_GAMMA
COPY_NAMES = {PRIOR: ("priorinf_mean", "priorinf_sd"), POSTERIOR: ("postinf_mean", "postinf_sd")}
NOISE_SEEDS = (140, 1140)  # DART's, for the first and second column that asks for noise
OBSERVATION_SPACE_SEED = 1  # that of Lanai, the last release with flavor 1
NOISE_CHUNK = 8192  # variables whose noise is drawn at once

log = logging.getLogger("dart_py")


class StateInflation:
    """`field` is the mean and sd of the inflation of each of this rank's variables. Flavor 1 only shows there."""

    def __init__(self, model: Model, column: int, field: Matrix, layout: Layout) -> None:
        entries = model.namelist[FilterNml]
        self.flavor, self.damping = entries.inf_flavor[column], entries.inf_damping[column]
        self.field, self.mean, self.layout = field, field[MEAN], layout
        self.groups, self.group_size = entries.num_groups, entries.ens_size // entries.num_groups
        self.is_multiplicative = self.flavor in MULTIPLICATIVE
        self.has_belief = self.is_multiplicative or self.flavor == OBSERVATION_SPACE
        self.adapts = self.is_multiplicative and (
            entries.inf_sd_initial[column] > 0 or entries.inf_sd_initial_from_restart[column]
        )
        self.adapts_locally = self.adapts and self.flavor != UNIFORM
        mean, sd = entries.inf_initial[column] if self.has_belief else 1.0, entries.inf_sd_initial[column]
        field[MEAN], field[SD] = mean, sd
        self.rule = _rule(entries, model.namelist[InflationNml], column)
        self.stream: Stream | None = None
        if self.has_belief and not entries.inf_deterministic[column]:
            seed = NOISE_SEEDS[entries.inf_deterministic[:column].count(False)]
            self.stream = new_stream(seed if self.is_multiplicative else OBSERVATION_SPACE_SEED)
        self._space = inflation_space(model, layout) if self.is_multiplicative else None
        self.observation_space: ObservationSpaceInflation | None = None
        if self.flavor == OBSERVATION_SPACE:
            self.observation_space = ObservationSpaceInflation(mean, sd, self.rule, self.stream)
            if self.damping != 1.0:
                log.warning("as in DART, flavor 1 is never damped. Set inf_damping(1) to 1.0 to say so.")

    def restart(self, row: int, whole: Matrix) -> None:
        """Start MEAN or SD from its values for the whole state. Flavors 1 and 3 are one number: the first."""
        self.field[row] = whole[0] if self.flavor in (OBSERVATION_SPACE, UNIFORM) else whole[self.layout.variables]
        if self.observation_space is not None:
            self.observation_space.belief[row] = whole[0]

    def damp(self) -> None:
        if self.is_multiplicative and self.damping != 1.0:
            damp(self.mean, self.damping)

    def apply(self, ensemble: Ensemble) -> None:
        if self._space is not None:
            with self._space(ensemble, self.groups) as constants:
                self._widen(ensemble, constants)
        elif self.is_multiplicative:
            self._widen(ensemble)

    def _widen(self, ensemble: Ensemble, constants: list[Indices] | None = None) -> None:
        if self.stream is None:
            scale_anomalies(ensemble, np.sqrt(self.mean), self.groups)
        else:
            self._add_noise(ensemble, self.stream, constants)

    def _add_noise(self, ensemble: Ensemble, stream: Matrix, constants: list[Indices] | None) -> None:
        """Every rank draws the noise of all variables, so that it falls as it would on one.

        As in DART, none is drawn for a group's `constants`, which have no spread and so no probit space.
        """
        own = self.layout.variables
        for group, members in enumerate(np.split(ensemble, self.groups)):
            factors = self.mean.copy()
            if constants is not None:
                factors[constants[group]] = 1.0
            inflated = np.flatnonzero(self.layout.everywhere(factors) > 1.0)
            for start in range(0, len(inflated), NOISE_CHUNK):
                chunk = inflated[start : start + NOISE_CHUNK]
                noise = normals(stream, len(chunk) * len(members)).reshape(len(chunk), -1)
                first, stop = np.searchsorted(own, [chunk[0], chunk[-1] + 1])
                mine = first + np.flatnonzero(factors[first:stop] > 1.0)
                add_variance(members, mine, self.mean, noise[np.searchsorted(chunk, own[mine])])

    def adapt_uniformly(self, estimates: Estimates) -> None:
        """Flavor 3 needs the observations only. The other flavors adapt within the analysis's state pass."""
        if self.adapts and self.flavor == UNIFORM and len(self.mean):
            mean, sd = self.field[:, 0]
            belief = update_uniform(mean, sd, estimates.innovations, estimates.usable, self.group_size, self.rule)
            self.field[MEAN], self.field[SD] = belief


def _rule(entries: FilterNml, options: InflationNml, column: int) -> Table:
    rule, flavor = np.zeros(1, RULE), entries.inf_flavor[column]
    for name in ("lower_bound", "upper_bound", "sd_lower_bound", "sd_max_change"):
        rule[name] = getattr(entries, f"inf_{name}")[column]
    rule["inverse_gamma"], rule["posterior"] = flavor == INVERSE_GAMMA, column == POSTERIOR
    rule["exact"] = options.exact_mode and flavor in (OBSERVATION_SPACE, UNIFORM)
    rule["direct"] = options.direct_posterior_likelihood and column == POSTERIOR
    return rule
