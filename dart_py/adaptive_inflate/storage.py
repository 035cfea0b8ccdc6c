"""Looking after what methods carry and publish: for checkpoints, for the file of series, and from run to run."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dart_py.adaptive_inflate.flavors import InflationNml
from dart_py.adaptive_inflate.method import Method
from dart_py.adaptive_inflate.series import History, read_last_state, write_series
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.utilities.arrays import Matrix, Memory, Vector
from dart_py.utilities.user_code import error_at

OWN = "own_"  # starts the stored names of what users' methods carry, which so cannot meet the built-in ones


class MethodStorage:
    """Holds the live arrays of every method that `keep` has been given."""

    def __init__(self, step: AnalysisStep) -> None:
        self.step, self.history = step, History(step.observer.schedule.windows.times)
        self._namelist, self._entries = step.model.namelist, step.model.namelist[InflationNml]
        self.names: list[str] = []  # of the copies of inflation that the state files get
        self._carried, self._has_own = Memory({}, {}), False
        self._checkpointed: dict[str, NDArray[Any]] = {}
        self._takers: dict[str, Callable[[Vector], bool]] = {}
        if "series_out_name" in self._namelist.given(InflationNml.group_name):
            check_writable(self._namelist.folder / self._entries.series_out_name)

    def keep(self, method: Method, is_own: bool) -> None:
        """Take on the arrays of a method that has started."""
        prefix, (common, by_variable), series = OWN * is_own, method.carried_arrays(), method.series_arrays()
        taken = [name for name in common | by_variable if prefix + name in self._takers]
        for name in taken + [name for name in series if name in ("time", "length", *self.history.values)]:
            raise error_at(method, f"the name '{name}' is in use in this run. Rename it in {type(method).__name__}.")
        for name, live in common.items():
            self._carried.common[prefix + name] = live
            self._takers[prefix + name] = partial(method.take_carried, name, live)
        for name, live in by_variable.items():
            self._carried.by_variable[prefix + name] = live
            self._takers[prefix + name] = partial(_take_share, self.step, live)
        self._has_own |= is_own
        self._checkpointed |= method.checkpointed_arrays()
        for name, live in series.items():
            self.history.watch(name, live)

    def go_on_from_earlier_run(self) -> None:
        """Fill the carried arrays from series_in_name, if that names a file."""
        if self._entries.series_in_name and self._takers:
            read_last_state(self._namelist.folder / self._entries.series_in_name, self._takers)

    def carried(self) -> Memory:
        """Return the live arrays from which a later run can go on."""
        return self._carried

    def memory(self) -> Memory:
        """Return the live arrays that a checkpoint holds."""
        return Memory(self._carried.common | self._checkpointed | self.history.memory(), self._carried.by_variable)

    def series(self) -> dict[str, NDArray[Any]]:
        """Return the time in seconds, and each series, for the cycles so far. It is empty if no method has a series."""
        return self.history.series()

    def paths(self) -> list[Path]:
        """List the files that `write_files` writes."""
        # With a user's method there always is one, since the plots cannot tell from the namelist what it publishes.
        is_written = bool(self.history.values or self._takers or self._has_own)
        return [self._namelist.folder / self._entries.series_out_name] * is_written

    def write_files(self, outputs: Outputs) -> None:
        """Write the file of series after the run, if there is anything to put in it. Collective."""
        layout = self.step.layout
        whole = {name: layout.on_first(_as_rows(live)).reshape(-1) for name, live in self._carried.by_variable.items()}
        for path in self.paths() if layout.ranks.is_first else ():
            self.write_estimates(outputs, path, whole)

    def write_estimates(self, outputs: Outputs, path: Path, whole: dict[str, Vector] | None = None) -> None:
        """Write that file on this rank alone. `whole` has what is carried by variable, gathered and flattened."""
        last_state = self._carried.common | (whole or {})
        write_series(outputs.stage(path), path, self.series(), last_state, self.names, self.step.model.calendar)


def _as_rows(share: Matrix) -> Matrix:
    return share.reshape(math.prod(share.shape[:-1]), share.shape[-1])


def _take_share(step: AnalysisStep, live: Matrix, stored: Vector) -> bool:
    fits = stored.shape == (len(_as_rows(live)) * step.layout.size,)
    if fits:
        live[...] = stored.reshape(*live.shape[:-1], step.layout.size)[..., step.variables]
    return fits
