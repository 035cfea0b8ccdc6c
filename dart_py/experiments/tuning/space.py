"""What a tuning searches: the inflation methods, the range of each parameter, and the namelist entries they set."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.model import Model

Entries = dict[str, Any]  # by their full names, as "filter_nml.inf_initial(2)"

CUTOFF_FACTOR = 4.0  # the cutoff is searched from this many times below the folder's own to as many times above
WHOLE_DOMAIN = {"loc1d": 0.25, "loc3d": 1.6}  # the cutoff at which an observation reaches the far side

# Every candidate begins from these, so that its method replaces the folder's own.
NO_INFLATION: Entries = {
    "filter_nml.inf_flavor(1)": 0,
    "filter_nml.inf_flavor(2)": 0,
    "inflation_nml.exact_mode": False,
    "inflation_nml.direct_posterior_likelihood": False,
    "inflation_nml.series_in_name": "",
    "relaxation_nml.rtpp_weight": 0.0,
    "relaxation_nml.adaptive_rtps": False,
    "enkf_n_nml.use_enkf_n": False,
    "letkf_nml.miyoshi_inflation": False,
}


class Parameter(NamedTuple):
    """A number to search, between the values `first` and `last`. An inflation grows stronger towards `last`.

    With a `pivot`, it is the logarithm of the distance from that value which is searched evenly: an inflation of 1.02
    differs from 1.01 as much as 1.2 does from 1.1.
    """

    name: str
    first: float
    last: float
    pivot: float | None = None

    def at(self, share: float) -> float:
        """Return the value this share of the way from `first` to `last`, with few enough digits to be typed."""
        if self.pivot is None:
            return round(self.first + share * (self.last - self.first), 2)
        distance = (self.first - self.pivot) * ((self.last - self.pivot) / (self.first - self.pivot)) ** share
        return float(f"{self.pivot + float(f'{distance:.2g}'):.12g}") if self.first != self.last else self.first


class Method(NamedTuple):
    """An inflation method. `entries` takes the parameters' values in order, and gives the settings of a run."""

    title: str
    parameters: tuple[Parameter, ...]
    entries: Callable[..., Entries]


def _column(column: int, flavor: int, initial: float = 1.0, sd: float = 0.0, damping: float = 1.0) -> Entries:
    """Return one column of the inf_* entries (1 for the prior, 2 for the posterior), with the sd held fixed."""
    values = {"flavor": flavor, "initial": initial, "sd_initial": sd, "sd_lower_bound": sd, "damping": damping}
    values |= {"initial_from_restart": False, "sd_initial_from_restart": False, "deterministic": True}
    if column == 1:
        values |= {"lower_bound": 1.0, "upper_bound": 100.0}
    return {f"filter_nml.inf_{name}({column})": value for name, value in values.items()}


_ADAPTIVE = Parameter("sd", 0.05, 2.0, pivot=0.0), Parameter("damping", 0.7, 0.998, pivot=1.0)

METHODS = {
    "constant": Method(
        "constant inflation", (Parameter("inflation", 1.005, 2.0, pivot=1.0),), lambda factor: _column(1, 2, factor)
    ),
    "flavor2": Method("adaptive, flavor 2", _ADAPTIVE, lambda sd, damping: _column(1, 2, 1.0, sd, damping)),
    "flavor3": Method(
        "adaptive, flavor 3", (Parameter("sd", 0.005, 0.5, pivot=0.0),), lambda sd: _column(1, 3, 1.0, sd)
    ),
    "flavor5": Method(
        "adaptive, flavor 5",
        _ADAPTIVE,
        lambda sd, damping: _column(1, 5, 1.0, sd, damping) | {"filter_nml.inf_sd_max_change(1)": 1.05},
    ),
    "rtps": Method(
        "RTPS",
        (Parameter("weight", 0.05, 1.2),),
        lambda weight: _column(2, 4, weight) | {"filter_nml.compute_posterior": True},
    ),
    "rtpp": Method("RTPP", (Parameter("weight", 0.05, 0.95),), lambda weight: {"relaxation_nml.rtpp_weight": weight}),
    "miyoshi": Method(
        "Miyoshi's, in the LETKF",
        (Parameter("sd", 0.005, 0.5, pivot=0.0),),
        lambda sd: {"letkf_nml.miyoshi_inflation": True, "letkf_nml.miyoshi_sd": sd},
    ),
}


class Candidate(NamedTuple):
    """One point of the search: a key of `METHODS`, the values of that method's parameters, and a cutoff."""

    method: str
    values: tuple[float, ...]
    cutoff: float

    @property
    def entries(self) -> Entries:
        """The settings to lay over the folder's namelist."""
        return NO_INFLATION | METHODS[self.method].entries(*self.values) | {"assim_tools_nml.cutoff": self.cutoff}

    def __str__(self) -> str:
        names = [parameter.name for parameter in METHODS[self.method].parameters]
        pairs = zip([*names, "cutoff"], [*self.values, self.cutoff], strict=True)
        return ", ".join(f"{name} {value:g}" for name, value in pairs)


def candidate_at(method: str, shares: Mapping[str, float], cutoff: Parameter) -> Candidate:
    """Return the candidate whose parameters, and "cutoff", lie at these shares of their ranges."""
    values = tuple(parameter.at(shares[parameter.name]) for parameter in METHODS[method].parameters)
    return Candidate(method, values, cutoff.at(shares["cutoff"]))


def cutoff_range(model: Model, limits: tuple[float, float] | None = None) -> Parameter:
    """Return the cutoffs to search: between the limits, or else around the namelist's own.

    A cutoff that is so large as to switch localization off gives a range from a tight one to hardly any.
    """
    if limits is None:
        own = model.namelist[AssimToolsNml].cutoff
        whole = WHOLE_DOMAIN.get(model.locations.kind, own)
        limits = min(own, whole) / CUTOFF_FACTOR, min(own, CUTOFF_FACTOR * whole) * CUTOFF_FACTOR
    return Parameter("cutoff", *limits, pivot=0.0)
