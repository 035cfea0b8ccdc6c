"""Filters and distributions by quantity, as a QCEFF table and the namelist give them for one run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.filters import Filters, new_scratch
from dart_py.assim_tools.kde.mixture import Kde, gauss_legendre
from dart_py.assim_tools.probit import Probits, rank_scores
from dart_py.assim_tools.settings import AlgorithmInfoNml, AssimToolsNml, FilterKindNml, KdeNml, ProbitTransformNml
from dart_py.assim_tools.tables.qceff_table import (
    FILTER,
    FILTERS,
    INFLATION,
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
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.utilities.random_seq import Stream, new_stream

ROUNDING = 1e-12  # the largest violation of a bound that fix_bound_violations mends
ENKF_SEED = KDE_SEED = 1

log = logging.getLogger("dart_py")


class Choices:
    """The table as one run uses it: options[part, quantity], for its PARTS and the numbers of `quantities`."""

    def __init__(self, model: Model, type_names: dict[int, str]) -> None:
        namelist, self.model = model.namelist, model
        self.quantities = Quantities(model, type_names)
        self.options = np.zeros((len(PARTS), len(self.quantities.names)), qceff_options.OPTION)
        self.options["lower"], self.options["upper"] = UNBOUNDED
        self.options["kind"][FILTER] = FILTERS[namelist[FilterKindNml].filter_kind]
        name = namelist[AlgorithmInfoNml].qceff_table_filename.strip()
        self.path = namelist.folder / name
        self.rows = read_qceff_table(self.path) if name else getattr(model, "qceff_rows", {})  # as `analyse` has
        self.is_from_file = bool(name)
        transform = namelist[ProbitTransformNml]
        self._quadrature_order = namelist[KdeNml].quadrature_order
        self.options["slack"] = ROUNDING * transform.fix_bound_violations
        self.options["logit"] = transform.use_logit_instead_of_probit
        for number, quantity in enumerate(self.quantities.names):
            for part, choice in enumerate(self.rows[quantity].parts if quantity in self.rows else ()):
                option = self.options[part, number]
                option["kind"], option["lower"], option["upper"] = choice
        self._is_kde = self.options["kind"] == qceff_options.KDE
        self._is_kde[FILTER] = self.options["kind"][FILTER] == qceff_options.KDE_FILTER
        self.options["slack"][self._is_kde] = np.inf  # as in DART, a member beyond a bound counts as on it

    def of(self, part: int, quantities: Indices) -> Table:
        """Return the options of one part for these quantities."""
        return self.options[part, quantities]

    def kde(self, parts: list[int], quantities: Indices) -> Kde | None:
        """Return what kernel density estimates need, or None if these parts have none for these quantities."""
        if not self._is_kde[parts][:, quantities].any():
            return None
        return Kde(gauss_legendre(self._quadrature_order), new_stream(KDE_SEED))

    def error(self, quantity: int, message: str) -> DartError:
        """Make an error that points at a quantity's row of the table."""
        if not self.is_from_file:
            return DartError(message)
        return DartError(message, self.path, self.rows[self.quantities.names[quantity]].line)

    def warn_of_idle_rows(self) -> None:
        """Warn of each row whose quantity the model does not have."""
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
        self.options = chosen[self.columns]
        self.kde = choices.kde([part], choices.quantities.in_state)

    @contextmanager
    def __call__(self, ensemble: Ensemble, groups: int = 1) -> Iterator[list[Indices]]:
        """Yield, for each group, the columns that DART passes by: those with no spread to fit a rank histogram to."""
        try:
            probits = Probits(ensemble, self.columns, self.options, groups, self.kde)
        except qceff_options.Failure as failure:
            raise self._error(ensemble, *failure.args) from None
        if probits.all_done:
            yield [self.columns[:0]] * groups
        else:
            is_histogram = self.options["kind"] == qceff_options.RANK_HISTOGRAM
            yield [self.columns[is_histogram & (ended == qceff_options.NO_SPREAD)] for ended in probits.endings.T]
        probits.transform_back()

    def _error(self, ensemble: Ensemble, column: int, ending: int, members: slice) -> DartError:
        variable = self.variables[column]
        quantity = int(self.choices.quantities.of_variables(variable))
        option = self.choices.options[self.part, quantity]
        cause = _explain(ending, option, PARTS[self.part], _worst_member(ensemble[:, column], members, option))
        return self.choices.error(quantity, f"{_describe_variable(self.choices.model, variable)}: {cause}")


def state_space(choices: Choices, part: int, layout: Layout) -> StateSpace | None:
    """Return the probit space of one part of the table, or None if every variable's distribution is normal."""
    return StateSpace(choices, part, layout) if choices.of(part, choices.quantities.in_state)["kind"].any() else None


def inflation_space(model: Model, layout: Layout) -> StateSpace | None:
    """Return the probit space in which the state is inflated, if there is one."""
    return state_space(Choices(model, {}), INFLATION, layout)


def error_bounds(model: Model, sequence: ObsSequence) -> Matrix | None:
    """Return the least and the greatest value that each observation may be given, or None if there are no bounds."""
    choices = Choices(model, sequence.type_names)
    bounds = np.column_stack([choices.options[OBS_ERROR]["lower"], choices.options[OBS_ERROR]["upper"]])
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
        self._kde = choices.kde([FILTER, OBSERVED], quantities)
        self.streams: dict[str, Stream] = {}  # of the random numbers that results depend on
        if (kinds == qceff_options.ENKF).any():
            self.streams["enkf_noise"] = new_stream(ENKF_SEED)
        kde_filters = choices.of(FILTER, quantities)[kinds == qceff_options.KDE_FILTER]
        if self._kde is not None and np.isfinite([kde_filters["lower"], kde_filters["upper"]]).any():
            self.streams["kde_noise"] = self._kde.stream
        self.is_random = bool(self.streams)
        self._enkf_stream = self.streams.get("enkf_noise", np.empty(0))
        self._options = entries.sort_obs_inc, not entries.rectangular_quadrature, entries.gaussian_likelihood_tails
        self._network: Network | None = None

    def prepare(self, estimates: Estimates, groups: int) -> Filters:
        """Take a window's estimates to probit space in place, and return what the observation pass needs."""
        if estimates.network is not self._network:
            self._network = estimates.network
            self._quantities = self.choices.quantities.of_observations(estimates.network.types)
            self._kinds, self._spaces = (self.choices.options[part, self._quantities] for part in (FILTER, OBSERVED))
            self._columns, self._scratch = np.arange(len(self._kinds)), new_scratch(len(estimates.values))
        spaces = self._spaces
        if len(estimates.usable) < len(spaces):  # the others may hold anything
            spaces = np.zeros_like(spaces)
            spaces[estimates.usable] = self._spaces[estimates.usable]
        fits = Probits(estimates.values, self._columns, spaces, kde=self._kde).fits
        skipped = np.zeros(len(spaces), bool)
        scores = rank_scores(len(estimates.values) // groups)
        return Filters(
            self._kinds, spaces, fits, skipped, scores, self._enkf_stream, *self._options, *self._scratch, self._kde
        )

    def explain(self, priors: Ensemble, column: int, ending: int, members: slice | None = None) -> str:
        """Say why an observation of the latest window could not be assimilated, and what to do."""
        if ending == qceff_options.CONTRADICTION:
            return "it has no error variance and the ensemble no spread there, so neither can give way. Give it one."
        part = FILTER if ending in (qceff_options.OUTSIDE_FILTER, qceff_options.NO_GAMMA) else OBSERVED
        quantity = self._quantities[column]
        if (row := self.choices.rows.get(self.choices.quantities.names[quantity])) is None:  # so it has no bounds
            return "its prior ensemble is no longer finite. Keep inf_lower_bound positive, and lower inf_upper_bound."
        place = f"{PARTS[part]} ({self.choices.path}:{row.line})" if self.choices.is_from_file else PARTS[part]
        option, member = self.choices.options[part, quantity], "a member"
        if members is not None or self._spaces[column]["kind"] == qceff_options.NORMAL:  # else it is in probit space
            member = _worst_member(priors[:, column], members or slice(0, len(priors)), option)
        return _explain(ending, option, place, member)


def _describe_variable(model: Model, variable: int) -> str:
    """Name a state variable by its field and its indices there, counted from 1."""
    for field, (key, span) in zip(model.fields, model.slices.items(), strict=True):
        if span.start <= variable < span.stop:
            indices = zip(field.dimensions, np.unravel_index(variable - span.start, field.shape), strict=True)
            place = ", ".join(f"{dimension} {index + 1}" for dimension, index in indices)
            return f"{key}{f' at {place}' if place else ''} (state variable {variable + 1})"
    return f"state variable {variable + 1}"


def _worst_member(values: Vector, members: slice, option: np.void) -> str:
    """Name the one of these members that lies furthest outside the bounds, or else nearest to one."""
    with np.errstate(invalid="ignore"):
        worst = members.start + np.maximum(option["lower"] - values, values - option["upper"])[members].argmax()
    return f"member {worst + 1}, with the value {values[worst]:.6g},"


def _explain(ending: int, option: np.void, place: str, member: str) -> str:
    if ending == qceff_options.NO_BETA:
        return f"the ensemble is too widely spread for the beta distribution of {place}. Choose another."
    if ending == qceff_options.NO_GAMMA:
        return f"its value is too small beside its error for the gamma filter of {place}. Use BOUNDED_NORMAL_RHF."
    bounds = f"the range of {place}, {option['lower']:g} to {option['upper']:g}"
    if ending == qceff_options.POSTERIOR_OUTSIDE:
        return f"the filter moved a member out of {bounds}. Give obs_inc_info BOUNDED_NORMAL_RHF with those bounds."
    cure = "Bound every step in the table, or widen the bounds"
    rounding = "" if option["slack"] else "; for rounding errors, set fix_bound_violations in &probit_transform_nml"
    return f"{member} is not inside {bounds}. {cure}{rounding}."
