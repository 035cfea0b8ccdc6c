"""The inflation that a namelist asks for, as the steps that the filter's cycle calls."""

import numpy as np

from dart_py.adaptive_inflate.bayesian import MEAN, RULE, SD, update_uniform
from dart_py.adaptive_inflate.multiplicative import add_variance, damp, scale_anomalies
from dart_py.adaptive_inflate.relaxation import spread_relaxation
from dart_py.arrays import Ensemble, Matrix, Memory
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.moments import mean_and_sd
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.observer import Estimates
from dart_py.outputs import Outputs
from dart_py.random_seq import new_stream, normals

NONE, GAUSSIAN, UNIFORM, RELAXATION, INVERSE_GAMMA = 0, 2, 3, 4, 5  # inf_flavor
COPY_NAMES = {PRIOR: ("priorinf_mean", "priorinf_sd"), POSTERIOR: ("postinf_mean", "postinf_sd")}
NOISE_SEEDS = (140, 1140)  # DART's, for the first and second column that asks for noise
NOISE_CHUNK = 8192  # variables whose noise is drawn at once


class StateInflation:
    """One column of the inf_* entries. `field` is the mean and sd of the inflation of each of this rank's variables."""

    def __init__(self, entries: FilterNml, column: int, field: Matrix, layout: Layout) -> None:
        self.flavor, self.damping = entries.inf_flavor[column], entries.inf_damping[column]
        self.field, self.mean, self.layout = field, field[MEAN], layout
        self.groups, self.group_size = entries.num_groups, entries.ens_size // entries.num_groups
        self.is_multiplicative = self.flavor in (GAUSSIAN, UNIFORM, INVERSE_GAMMA)
        self.adapts = self.is_multiplicative and (
            entries.inf_sd_initial[column] > 0 or entries.inf_sd_initial_from_restart[column]
        )
        self.adapts_locally = self.adapts and self.flavor != UNIFORM
        field[MEAN] = entries.inf_initial[column] if self.is_multiplicative else 1.0
        field[SD] = entries.inf_sd_initial[column]
        bounds = entries.inf_lower_bound, entries.inf_upper_bound, entries.inf_sd_lower_bound, entries.inf_sd_max_change
        self.rule = np.array(
            [(*(pair[column] for pair in bounds), self.flavor == INVERSE_GAMMA, column == POSTERIOR)], RULE
        )
        self.stream = None
        if self.is_multiplicative and not entries.inf_deterministic[column]:
            self.stream = new_stream(NOISE_SEEDS[entries.inf_deterministic[:column].count(False)])

    def damp(self) -> None:
        if self.is_multiplicative and self.damping != 1.0:
            damp(self.mean, self.damping)

    def apply(self, ensemble: Ensemble) -> None:
        if self.stream is not None:
            self._add_noise(ensemble, self.stream)
        elif self.is_multiplicative:
            scale_anomalies(ensemble, np.sqrt(self.mean), self.groups)

    def _add_noise(self, ensemble: Ensemble, stream: Matrix) -> None:
        """Every rank draws the noise of all variables, so that it falls as it would on one."""
        inflated, own = np.flatnonzero(self.layout.everywhere(self.mean) > 1.0), self.layout.variables
        for members in np.split(ensemble, self.groups):
            for start in range(0, len(inflated), NOISE_CHUNK):
                chunk = inflated[start : start + NOISE_CHUNK]
                noise = normals(stream, len(chunk) * len(members)).reshape(len(chunk), -1)
                first, stop = np.searchsorted(own, [chunk[0], chunk[-1] + 1])
                mine = first + np.flatnonzero(self.mean[first:stop] > 1.0)
                add_variance(members, mine, self.mean, noise[np.searchsorted(chunk, own[mine])])

    def adapt_uniformly(self, estimates: Estimates) -> None:
        """Flavor 3 needs the observations only. The other flavors adapt within the analysis's state pass."""
        if self.adapts and self.flavor == UNIFORM and len(self.mean):
            mean, sd = self.field[:, 0]
            belief = update_uniform(mean, sd, estimates.innovations, estimates.usable, self.group_size, self.rule)
            self.field[MEAN], self.field[SD] = belief


class Inflation:
    """Prior and posterior inflation. `table` has a row for each of `names`, which is what the state files get."""

    def __init__(self, model: Model, layout: Layout) -> None:
        self.entries = entries = model.namelist[FilterNml]
        self.names = [name for column, flavor in enumerate(entries.inf_flavor) if flavor for name in COPY_NAMES[column]]
        self.table = np.empty((len(self.names), len(layout.variables)))
        fields = iter(self.table.reshape(len(self.names) // 2, 2, len(layout.variables)))
        self.prior, self.posterior = (
            StateInflation(entries, column, next(fields) if flavor else np.empty((2, 0)), layout)
            for column, flavor in enumerate(entries.inf_flavor)
        )
        self._prior_sd = np.empty(0)

    def memory(self) -> Memory:
        streams = {"prior_inflation_noise": self.prior.stream, "posterior_inflation_noise": self.posterior.stream}
        return Memory(
            {name: stream for name, stream in streams.items() if stream is not None}, {"inflation": self.table}
        )

    def write_files(self, outputs: Outputs) -> None:
        """Any diagnostics that are not in the state files, after the run. Every rank calls this."""

    def from_restart(self) -> list[str]:
        """The names of the rows that start from files."""
        flags = self.entries.inf_initial_from_restart, self.entries.inf_sd_initial_from_restart
        columns = [column for column, part in enumerate((self.prior, self.posterior)) if part.is_multiplicative]
        return [COPY_NAMES[column][row] for column in columns for row in (MEAN, SD) if flags[row][column]]

    def restart(self, name: str, whole: Matrix) -> None:
        """Start a row from its values for the whole state. Flavor 3 is one number: the first."""
        part = self.prior if name in COPY_NAMES[PRIOR] else self.posterior
        self.table[self.names.index(name)] = whole[0] if part.flavor == UNIFORM else whole[part.layout.variables]

    def inflate_prior(self, ensemble: Ensemble) -> None:
        self.prior.damp()
        self.prior.apply(ensemble)
        if self.posterior.flavor == RELAXATION:
            self._prior_sd = mean_and_sd(ensemble)[1]

    def inflate_posterior(self, ensemble: Ensemble) -> None:
        if self.posterior.flavor == RELAXATION:
            factors = spread_relaxation(self._prior_sd, mean_and_sd(ensemble)[1], self.entries.inf_initial[POSTERIOR])
            self.posterior.mean[:] = factors
            scale_anomalies(ensemble, factors, self.posterior.groups)
        else:
            self.posterior.apply(ensemble)
