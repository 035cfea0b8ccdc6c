"""DART's inflation flavors: reading and checking the inf_* entries of &filter_nml, and what all flavors share.

Each of those entries is a pair. Its first column is for the prior inflation, and its second for the posterior.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import MEAN, RULE, SD
from dart_py.adaptive_inflate.scheme import InflationScheme
from dart_py.ensemble_manager.layout import Layout
from dart_py.namelist import Group, Namelist, entry
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.obs_def.observer import Estimates
from dart_py.utilities.arrays import Matrix, Memory, Table, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import POSITION, WORDS, Stream

NONE, OBSERVATION_SPACE, GAUSSIAN, UNIFORM, RELAXATION, INVERSE_GAMMA = range(6)  # inf_flavor
MULTIPLICATIVE = GAUSSIAN, UNIFORM, INVERSE_GAMMA
COPY_NAMES = {PRIOR: ("priorinf_mean", "priorinf_sd"), POSTERIOR: ("postinf_mean", "postinf_sd")}
STREAM_NAMES = {PRIOR: "prior_inflation_noise", POSTERIOR: "posterior_inflation_noise"}


class InflationNml(Group, name="inflation_nml"):
    exact_mode: bool = entry(False, "Flavors 1 and 3: take the posterior's exact mode, not the linearized one.")
    direct_posterior_likelihood: bool = entry(
        False, "Posterior inflation: use the residual's own likelihood instead of removing the observation's impact."
    )
    series_out_name: str = entry("inflation_series.nc", "Time series and last state of the methods that have any.")
    series_in_name: str = entry("", "An earlier run's series_out_name, from which those methods go on.")

    def problems(self) -> Iterator[tuple[str, str]]:
        if not self.series_out_name.strip():
            yield "series_out_name", "is blank. Name a file."


class FlavorEntries(NamedTuple):
    """One column of the inf_* entries, under their names without the prefix."""

    flavor: int
    initial: float
    sd_initial: float
    initial_from_restart: bool
    sd_initial_from_restart: bool
    deterministic: bool
    damping: float
    lower_bound: float
    upper_bound: float
    sd_lower_bound: float
    sd_max_change: float


def read_column(namelist: Namelist, column: int) -> FlavorEntries:
    """Return the entries of the PRIOR or the POSTERIOR inflation."""
    entries = namelist[FilterNml]
    return FlavorEntries(*(getattr(entries, f"inf_{name}")[column] for name in FlavorEntries._fields))


def flavor_problems(namelist: Namelist) -> Iterator[DartError]:
    """Yield each mistake in the inf_* entries, and each option of &inflation_nml that no flavor in use has."""
    prior, posterior = columns = [read_column(namelist, column) for column in (PRIOR, POSTERIOR)]
    found = [problem for column in columns if column.flavor not in (NONE, RELAXATION) for problem in _problems(column)]
    if prior.flavor == RELAXATION:
        found.append(("inf_flavor", "flavor 4 relaxes the posterior. Put it in the second column: inf_flavor = 0, 4."))
    if posterior.flavor == OBSERVATION_SPACE:
        cause = "flavor 1 acts within the analysis. Put it in the first column: inf_flavor = 1, 0."
        found.append(("inf_flavor", cause))
    if posterior.flavor and not namelist[FilterNml].compute_posterior:
        found.append(("compute_posterior", "posterior inflation needs it. Set it to .true., or inf_flavor(2) to 0."))
    yield from (namelist.error(FilterNml, name, message) for name, message in found)

    options = namelist[InflationNml]
    if options.exact_mode and not {OBSERVATION_SPACE, UNIFORM} & {prior.flavor, posterior.flavor}:
        cause = "only flavors 1 and 3 have an exact mode. Choose one in inf_flavor, or set this to .false."
        yield namelist.error(InflationNml, "exact_mode", cause)
    if options.direct_posterior_likelihood and posterior.flavor not in MULTIPLICATIVE:
        cause = "there is no adaptive posterior inflation. Set inf_flavor(2) to 2, 3 or 5, or this to .false."
        yield namelist.error(InflationNml, "direct_posterior_likelihood", cause)


def _problems(column: FlavorEntries) -> Iterator[tuple[str, str]]:
    if column.initial < 0 and not column.initial_from_restart:
        yield "inf_initial", "inflation scales a variance. Make it positive; 1.0 is no inflation."
    if column.lower_bound > column.upper_bound:
        yield "inf_lower_bound", "is above inf_upper_bound. Lower it."
    if column.flavor == INVERSE_GAMMA and not 1 <= column.sd_max_change <= 2:
        yield "inf_sd_max_change", "must lie between 1.0 and 2.0; 1.05 is usual."
    if not column.deterministic and column.lower_bound < 1:
        yield "inf_lower_bound", "noise cannot deflate. Make it 1.0 or more, or set inf_deterministic = .true."


class Flavor(InflationScheme):
    """The scheme that one column of inf_flavor chooses. This class itself is flavor 0, which does nothing.

    field: (2, variables), the inflation's mean and sd as the state files get them. It has no columns for flavor 0.
    rule: how observations update them (see `bayesian`). The analysis does that, on its way through the state.
    """

    has_mean_and_sd = False  # which start from inf_initial and inf_sd_initial, or from files
    adapts = False  # the observations update `field`,
    adapts_locally = False  # and do so for each variable apart
    revisits = False  # DART goes through the observations once more for this posterior inflation

    def __init__(self, namelist: Namelist, column: int, field: Matrix) -> None:
        self.column, self.entries = column, read_column(namelist, column)
        self.flavor, self.field = self.entries.flavor, field
        field[MEAN], field[SD] = self.entries.initial if self.has_mean_and_sd else 1.0, self.entries.sd_initial
        self.rule = _rule(self.entries, namelist[InflationNml], column)
        self.is_steady = self.flavor == NONE  # it does nothing but call kernels, which a tape can repeat
        self.stream: Stream | None = None  # of the noise that inflates, where inf_deterministic is false

    def restart(self, row: int, whole: Vector, layout: Layout) -> None:
        """Start the MEAN or the SD from its values for the whole state."""
        self.field[row] = layout.own_part(whole)

    def adapt_uniformly(self, estimates: Estimates) -> None:
        """Update an inflation that is one number for the whole state, and so needs only the observations."""

    def carried_arrays(self) -> Memory:
        return Memory({} if self.stream is None else {STREAM_NAMES[self.column]: self.stream}, {})

    def take_carried(self, name: str, live: Vector, stored: Vector) -> bool:
        # Kernels index a stream by the position that it holds, and one of all zeros would never give a number.
        fits = super().take_carried(name, live, stored)
        return fits and bool(0 <= live[POSITION] < WORDS and live[:WORDS].min() >= 0 and live[:WORDS].max() >= 2**16)


def _rule(entries: FlavorEntries, options: InflationNml, column: int) -> Table:
    rule = np.zeros(1, RULE)
    for name in ("lower_bound", "upper_bound", "sd_lower_bound", "sd_max_change"):
        rule[name] = getattr(entries, name)
    rule["inverse_gamma"], rule["posterior"] = entries.flavor == INVERSE_GAMMA, column == POSTERIOR
    rule["exact"] = options.exact_mode and entries.flavor in (OBSERVATION_SPACE, UNIFORM)
    rule["direct"] = options.direct_posterior_likelihood and column == POSTERIOR
    return rule
