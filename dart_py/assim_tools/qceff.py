"""Filters and distributions by quantity, as a QCEFF table and the namelist give them for one run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.filters import Filters, new_scratch
from dart_py.assim_tools.probit import Probits, rank_scores
from dart_py.assim_tools.settings import AlgorithmInfoNml, AssimToolsNml, FilterKindNml, KdeNml, ProbitTransformNml
from dart_py.assim_tools.tables.qceff_table import (
    FILTER,
    FILTERS,
    INFLATION,
    KDE,
    OBS_ERROR,
    OBSERVED,
    PARTS,
    UNBOUNDED,
    read_qceff_table,
)
from dart_py.assim_tools.tables.quantities import Quantities
from dart_py.ensemble_manager.layout import Layout
from dart_py.model import Model
from dart_py.obs_def.observer import Estimates
from dart_py.obs_def.quality_control import ASSIMILATED
from dart_py.obs_def.schedule import Network, Schedule
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.random_seq import new_stream

ROUNDING = 1e-12  # the largest violation of a bound that fix_bound_violations mends
ENKF_SEED = 1

log = logging.getLogger("dart_py")


class Choices:
    """laws[part, quantity], for the PARTS of a table and the numbers of `quantities`."""

    def __init__(self, model: Model, type_names: dict[int, str]) -> None:
        namelist, self.model = model.namelist, model
        self.quantities = Quantities(model, type_names)
        self.laws = np.zeros((len(PARTS), len(self.quantities.names)), qceff_options.LAW)
        self.laws["lower"], self.laws["upper"] = UNBOUNDED
        self.laws["kind"][FILTER] = FILTERS[namelist[FilterKindNml].filter_kind]
        name = namelist[AlgorithmInfoNml].qceff_table_filename.strip()
        self.path = namelist.folder / name
        self.rows = read_qceff_table(self.path) if name else {}
        transform = namelist[ProbitTransformNml]
        namelist[KdeNml]
        self.laws["slack"] = ROUNDING * transform.fix_bound_violations
        self.laws["logit"] = transform.use_logit_instead_of_probit
        for number, quantity in enumerate(self.quantities.names):
            for part, choice in enumerate(self.rows[quantity].parts if quantity in self.rows else ()):
                law = self.laws[part, number]
                law["kind"], law["lower"], law["upper"] = choice

    def of(self, part: int, quantities: Indices) -> Table:
        chosen = self.laws[part, quantities]
        if (kde := chosen["kind"] == KDE).any():
            cure = "BOUNDED_NORMAL_RHF" if part == FILTER else "BOUNDED_NORMAL_RH_DISTRIBUTION"
            cause = f"{PARTS[part]} asks for kernel density estimation, which dart-py does not have. Use {cure}."
            raise self.error(quantities[kde.argmax()], cause)
        return chosen

    def error(self, quantity: int, message: str) -> DartError:
        return DartError(message, self.path, self.rows[self.quantities.names[quantity]].line)

    def warn_of_idle_rows(self) -> None:
        known = {*self.quantities.names, *self.model.observation_types.values()} - {""}
        for name, row in self.rows.items():
            if name not in known:
                message = "%s:%d: %s is not a quantity of %s, so its row is not used.%s"
                log.warning(message, self.path, row.line, name, self.model.name, did_you_mean(name, known))


class StateSpace:
    """`with space(ensemble, groups):` holds this rank's share in probit space, in place.

    A variable without spread cannot be transformed. It is zero within the block, and ends as it began.
    """

    def __init__(self, choices: Choices, part: int, layout: Layout) -> None:
        self.choices, self.part, self.variables = choices, part, layout.variables
        chosen = choices.of(part, choices.quantities.of_variables(layout.variables))
        self.columns = np.flatnonzero(chosen["kind"] != qceff_options.NORMAL)
        self.laws = chosen[self.columns]

    @contextmanager
    def __call__(self, ensemble: Ensemble, groups: int = 1) -> Iterator[list[Indices]]:
        """Yields each group's columns that have no spread."""
        try:
            probits = Probits(ensemble, self.columns, self.laws, groups)
        except qceff_options.Failure as failure:
            raise self._error(*failure.args) from None
        if probits.all_done:
            yield [self.columns[:0]] * groups
        else:
            yield [self.columns[endings == qceff_options.NO_SPREAD] for endings in probits.endings.T]
        probits.transform_back()

    def _error(self, column: int, ending: int) -> DartError:
        variable = self.variables[column]
        quantity = int(self.choices.quantities.of_variables(variable))
        cause = _explain(ending, self.choices.laws[self.part, quantity], PARTS[self.part])
        return self.choices.error(quantity, f"state variable {variable + 1}: {cause}")


def state_space(choices: Choices, part: int, layout: Layout) -> StateSpace | None:
    """None, on every rank, where every variable's distribution is normal."""
    return StateSpace(choices, part, layout) if choices.of(part, choices.quantities.in_state)["kind"].any() else None


def inflation_space(model: Model, layout: Layout) -> StateSpace | None:
    return state_space(Choices(model, {}), INFLATION, layout)


def error_bounds(model: Model, sequence: ObsSequence) -> Matrix | None:
    """The least and the greatest value that each observation may be given, or None if there are no bounds."""
    choices = Choices(model, sequence.type_names)
    bounds = np.column_stack([choices.laws[OBS_ERROR]["lower"], choices.laws[OBS_ERROR]["upper"]])
    return bounds[choices.quantities.of_observations(sequence.types)] if np.isfinite(bounds).any() else None


class ObservationFilters:
    """Prepares each window's observations for the filters that the table gives them."""

    def __init__(self, choices: Choices, schedule: Schedule) -> None:
        self.choices, entries = choices, choices.model.namelist[AssimToolsNml]
        quantities = np.zeros(1, np.int64)
        if choices.rows:  # only what the run assimilates counts; otherwise all quantities are alike
            quantities = choices.quantities.of_observations(np.unique(schedule.types[schedule.qc == ASSIMILATED]))
        kinds = choices.of(FILTER, quantities)["kind"]
        self.is_plain = not (choices.of(OBSERVED, quantities)["kind"].any() or kinds.any())
        self.is_random = bool((kinds == qceff_options.ENKF).any())
        self.stream = new_stream(ENKF_SEED) if self.is_random else np.empty(0)
        self._options = entries.sort_obs_inc, not entries.rectangular_quadrature, entries.gaussian_likelihood_tails
        self._network: Network | None = None

    def prepare(self, estimates: Estimates, groups: int) -> Filters:
        """Take the estimates to probit space."""
        if estimates.network is not self._network:
            self._network = estimates.network
            self._quantities = self.choices.quantities.of_observations(estimates.network.types)
            self._kinds, self._spaces = (self.choices.laws[part, self._quantities] for part in (FILTER, OBSERVED))
            self._columns, self._scratch = np.arange(len(self._kinds)), new_scratch(len(estimates.values))
        spaces = self._spaces
        if len(estimates.usable) < len(spaces):  # the others may hold anything
            spaces = np.zeros_like(spaces)
            spaces[estimates.usable] = self._spaces[estimates.usable]
        fits, skipped = Probits(estimates.values, self._columns, spaces).fits, np.zeros(len(spaces), bool)
        scores = rank_scores(len(estimates.values) // groups)
        return Filters(self._kinds, spaces, fits, skipped, scores, self.stream, *self._options, *self._scratch)

    def explain(self, column: int, ending: int) -> str:
        """Why an observation of the latest window could not be assimilated, and what to do."""
        if ending == qceff_options.CONTRADICTION:
            return "it has no error variance and the ensemble no spread there, so neither can give way. Give it one."
        part = FILTER if ending in (qceff_options.OUTSIDE_FILTER, qceff_options.NO_GAMMA) else OBSERVED
        quantity = self._quantities[column]
        if (row := self.choices.rows.get(self.choices.quantities.names[quantity])) is None:  # so it has no bounds
            return "its prior ensemble is no longer finite. Keep inf_lower_bound positive, and lower inf_upper_bound."
        place = f"{PARTS[part]} ({self.choices.path}:{row.line})"
        return _explain(ending, self.choices.laws[part, quantity], place)


def _explain(ending: int, law: np.void, place: str) -> str:
    if ending == qceff_options.NO_BETA:
        return f"the ensemble is too widely spread for the beta distribution of {place}. Choose another."
    if ending == qceff_options.NO_GAMMA:
        return f"its value is too small beside its error for the gamma filter of {place}. Use BOUNDED_NORMAL_RHF."
    bounds = f"the range of {place}, {law['lower']:g} to {law['upper']:g}"
    if ending == qceff_options.POSTERIOR_OUTSIDE:
        return f"the filter moved a member out of {bounds}. Give obs_inc_info BOUNDED_NORMAL_RHF with those bounds."
    cure = "Bound every step in the table, or widen the bounds"
    rounding = "" if law["slack"] else "; for rounding errors, set fix_bound_violations in &probit_transform_nml"
    return f"a member is not inside {bounds}. {cure}{rounding}."
