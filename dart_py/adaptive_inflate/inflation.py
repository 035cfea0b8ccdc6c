"""All the schemes that are switched on, in the order in which a cycle takes them."""

from collections.abc import Callable, Sequence

import numpy as np

from dart_py.adaptive_inflate.additive import AdditiveInflation
from dart_py.adaptive_inflate.bayesian import MEAN, SD
from dart_py.adaptive_inflate.flavors import (
    COPY_NAMES,
    NONE,
    OBSERVATION_SPACE,
    RELAXATION,
    Flavor,
    flavor_problems,
    read_column,
)
from dart_py.adaptive_inflate.guard import Guard
from dart_py.adaptive_inflate.method import SIDES, Method, carried_by, start_method
from dart_py.adaptive_inflate.multiplicative import PosteriorInflation, PriorInflation
from dart_py.adaptive_inflate.obs_errors import ObsErrorEstimation
from dart_py.adaptive_inflate.observation_space import ObservationSpaceInflation
from dart_py.adaptive_inflate.relaxation import (
    RelaxationToPriorPerturbations,
    RelaxationToPriorSpread,
    relaxation_problems,
)
from dart_py.adaptive_inflate.scheme import HOOKS, InflationScheme, hooks_of
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.adaptive_inflate.storage import MethodStorage
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR, FilterNml
from dart_py.utilities.arrays import Matrix, Memory, Vector
from dart_py.utilities.errors import DartError

FLAVORS = {NONE: Flavor, OBSERVATION_SPACE: ObservationSpaceInflation, RELAXATION: RelaxationToPriorSpread}
MULTIPLICATIVE = {PRIOR: PriorInflation, POSTERIOR: PosteriorInflation}  # for every other flavor


def inflation_problems(namelist: Namelist) -> list[DartError]:
    """List the mistakes that only show when the entries of inflation are taken together."""
    return [*flavor_problems(namelist), *relaxation_problems(namelist)]


class Inflation(MethodStorage):
    """The built-in schemes that the namelist asks for, and then a user's.

    table: (copies, variables), the inflation as the state files get it. `names` has the name of each row.
    prior, posterior: the schemes of the two columns of inf_flavor.
    """

    def __init__(self, step: AnalysisStep, own_schemes: Sequence[InflationScheme], others: Sequence[Method]) -> None:
        """`others` are the update or the analysis, which may have an inflation of their own to write."""
        super().__init__(step)
        namelist, self._gaps = step.model.namelist, step.layout.gaps
        for problem in inflation_problems(namelist):
            raise problem
        self._written = _written_by_users([*own_schemes, *others], namelist)
        columns = [column for column in COPY_NAMES if read_column(namelist, column).flavor or column in self._written]
        self.names = [name for column in columns for name in COPY_NAMES[column]]
        self.table = np.zeros((len(self.names), step.variable_count))
        self._fields = {column: self.table[2 * place : 2 * place + 2] for place, column in enumerate(columns)}
        self.prior, self.posterior = (self._flavor(namelist, column) for column in (PRIOR, POSTERIOR))

        def if_asked_for(*kinds: type) -> list[InflationScheme]:
            return [kind() for kind in kinds if kind.is_asked_for(namelist)]  # type: ignore[attr-defined]

        built_in = [
            self.prior,
            *if_asked_for(RelaxationToPriorPerturbations),
            self.posterior,
            *if_asked_for(AdditiveInflation, ObsErrorEstimation),
        ]
        self._calls: dict[str, list[Callable[[AnalysisStep], None]]] = {hook: [] for hook in HOOKS}
        self._are_steady = not own_schemes
        for scheme in built_in:
            self.adopt_built_in(scheme)
            self._are_steady &= getattr(scheme, "is_steady", False)
            for hook in hooks_of(scheme):
                self._calls[hook].append(getattr(scheme, hook))
        for scheme in own_schemes:
            guard = self.adopt_own(scheme)
            for hook in hooks_of(scheme):
                self._calls[hook].append(guard.hook(getattr(scheme, hook)))

    @property
    def is_steady(self) -> bool:
        """Whether the schemes do nothing but call kernels, which a tape can repeat."""
        return self._are_steady and not self.history.values

    def _flavor(self, namelist: Namelist, column: int) -> Flavor:
        flavor = read_column(namelist, column).flavor
        field: Matrix = self._fields[column] if flavor else np.empty((2, 0))
        return FLAVORS.get(flavor, MULTIPLICATIVE[column])(namelist, column, field)

    def adopt_built_in(self, method: Method) -> None:
        """Start a built-in method, and look after what it carries and publishes."""
        start_method(method, self.step)
        self._link_to_table(method)
        self.keep(method, is_own=False)

    def adopt_own(self, method: Method) -> Guard:
        """Do the same for a user's method, and return the guard through which to call it."""
        guard = Guard(method, self.step)
        guard.start()
        self._link_to_table(method)
        self.keep(method, is_own=True)
        return guard

    def _link_to_table(self, method: Method) -> None:
        for column, (owner, name) in self._written.items():
            if owner is method:  # from here on the method's array is the table's row
                self._fields[column][MEAN] = vars(method)[name]
                vars(method)[name] = self._fields[column][MEAN]

    def call(self, hook: str) -> None:
        """Call this method of `InflationScheme` on every scheme that defines it. None of them can change a gap."""
        for call in self._calls[hook]:
            if self._gaps.mask is None:
                call(self.step)
            else:
                with self._gaps.hidden(self.step.ensemble):
                    call(self.step)

    def end_cycle(self) -> None:
        """Call the schemes' `end_cycle`, and then keep this cycle's value of each series."""
        if self._calls["end_cycle"]:
            self.call("end_cycle")
        if self.history.values:
            self.history.record(self.step.cycle)

    def memory(self) -> Memory:
        common, by_variable = super().memory()
        return Memory(common, {"inflation": self.table} | by_variable)

    def from_restart(self) -> list[str]:
        """List the rows of the table that start from files."""
        return [
            COPY_NAMES[flavor.column][row]
            for flavor in (self.prior, self.posterior)
            for row, flag in ((MEAN, flavor.entries.initial_from_restart), (SD, flavor.entries.sd_initial_from_restart))
            if flag and flavor.has_mean_and_sd
        ]

    def restart(self, name: str, whole: Vector) -> None:
        """Start one of those rows from its values for the whole state."""
        flavor = self.prior if name in COPY_NAMES[PRIOR] else self.posterior
        flavor.restart(COPY_NAMES[flavor.column].index(name), whole, self.step.layout)


def _written_by_users(methods: Sequence[Method], namelist: Namelist) -> dict[int, tuple[Method, str]]:
    """Find, by column, the method and the name of each `Carried` that the state files are to get."""
    written: dict[int, tuple[Method, str]] = {}
    for method in methods:
        for name, carried in carried_by(method).items():
            if carried.written_as:
                column = SIDES.index(carried.written_as)
                cause = f"{type(method).__name__} writes '{name}' as the {carried.written_as} inflation"
                if read_column(namelist, column).flavor:
                    other = "set miyoshi_inflation to .false." if name == "letkf_inflation" else "leave out written_as."
                    cure = f"Set inf_flavor({column + 1}) to 0, or {other}"
                    raise namelist.error(FilterNml, "inf_flavor", f"{cause}. {cure}")
                if column in written:
                    raise DartError(f"{cause}, and the state files hold only one. Leave out one written_as.")
                written[column] = method, name
    return written
