"""What a caller carries from one `analyse` to the next."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.adaptive_inflate.flavors import COPY_NAMES, MULTIPLICATIVE, UNIFORM
from dart_py.adaptive_inflate.storage import OWN
from dart_py.experiments.own_arrays.arguments import numbers
from dart_py.filter import Filter
from dart_py.namelist.groups.filter import POSTERIOR, PRIOR
from dart_py.utilities.errors import DartError


class Carryover(dict[str, NDArray[np.float64]]):
    """Whatever the methods of one `analyse` leave to the next, as arrays by name. It starts empty.

    The names are those of the state files, such as "priorinf_mean", and those of a method's `Carried` values.
    """

    def hand_to(self, run: Filter) -> None:
        """Start a filter's methods from these arrays."""
        for name, live in _live_arrays(run).items():
            if name in self:
                kept = numbers(self[name], f"the carried '{name}'")
                if (kept.ndim and kept.size != live.size) or np.isnan(kept).any():
                    cause = f"the carried '{name}' must be {live.size} numbers without NaN, and has {kept.size}"
                    raise DartError(f"{cause}. Start afresh for a state of another size.")
                if name in run.inflation.names and (kept < 0).any():
                    raise DartError(f"the carried '{name}' is negative. Make it 0 or more.")
                live[...] = kept.reshape(live.shape) if kept.ndim else kept

    def take_from(self, run: Filter) -> None:
        """Keep what a filter's methods carry after their cycle."""
        self.update({name: live.copy() for name, live in _live_arrays(run).items()})


def _live_arrays(run: Filter) -> dict[str, NDArray[np.float64]]:
    """Streams of random numbers are left out, since each call has its own seed, and so are the series."""
    common, by_variable = run.inflation.carried()
    carried = {name.removeprefix(OWN): live for name, live in (common | by_variable).items() if not is_stream(name)}
    return carried | dict(zip(run.inflation.names, run.inflation.table, strict=True))


def is_stream(name: str) -> bool:
    """Tell whether an array that a filter carries is one of its own streams of random numbers."""
    return name.endswith("_noise") and not name.startswith(OWN)


class AdaptiveInflation(Carryover):
    """An inflation that learns from the observations. Give the same object to each `analyse`, which updates it.

    mean, sd: each variable's inflation of the variance, and its uncertainty. They start as numbers or arrays.
    flavor: 5 (Gharamti 2018), 2 (Anderson 2009) or 3 (one value for all variables), as in inf_flavor.
    posterior: inflate after the analysis instead of before it.
    The others are the inf_* entries of &filter_nml of the same names. `sd_lower_bound` is by default the first `sd`.
    """

    def __init__(
        self,
        initial: ArrayLike = 1.0,
        sd: ArrayLike = 0.6,
        *,
        flavor: int = 5,
        damping: float = 0.9,
        lower_bound: float = 1.0,
        upper_bound: float = 100.0,
        sd_lower_bound: float | None = None,
        sd_max_change: float = 1.05,
        posterior: bool = False,
    ) -> None:
        if flavor not in MULTIPLICATIVE:
            raise DartError(f"flavor is {flavor!r}. Choose 2 or 3 (Gaussian) or 5 (inverse gamma).")
        self._column = POSTERIOR if posterior else PRIOR
        super().__init__(zip(COPY_NAMES[self._column], (numbers(initial, "initial"), numbers(sd, "sd")), strict=True))
        if not ((self.mean >= 0).all() and (self.sd >= 0).all() and self.sd.size):
            raise DartError("an inflation or its sd is negative or NaN. Give numbers of 0 or more.")
        if flavor == UNIFORM and (np.ptp(self.mean) or np.ptp(self.sd)):
            raise DartError("flavor 3 has one value for all variables. Give `initial` and `sd` as single numbers.")
        self.flavor, self.damping, self.lower_bound, self.upper_bound = flavor, damping, lower_bound, upper_bound
        self.sd_lower_bound = float(self.sd.min()) if sd_lower_bound is None else sd_lower_bound
        self.sd_max_change = sd_max_change

    @property
    def mean(self) -> NDArray[np.float64]:
        """Each variable's inflation of the variance, (variables,), as the last analysis left it."""
        return self[COPY_NAMES[self._column][0]]

    @property
    def sd(self) -> NDArray[np.float64]:
        """The standard deviation of each."""
        return self[COPY_NAMES[self._column][1]]

    def take_from(self, run: Filter) -> None:
        super().take_from(run)
        for name in COPY_NAMES[PRIOR if self._column == POSTERIOR else POSTERIOR]:  # which is another's to carry
            self.pop(name, None)

    def entries(self) -> dict[str, Any]:
        """Return the namelist entries that ask for this inflation. The values to start from are carried."""
        names = ("flavor", "damping", "lower_bound", "upper_bound", "sd_lower_bound", "sd_max_change")
        entries = {name: getattr(self, name) for name in names} | {"sd_initial": float(np.any(self.sd))}
        return {f"filter_nml.inf_{name}({self._column + 1})": value for name, value in entries.items()}
