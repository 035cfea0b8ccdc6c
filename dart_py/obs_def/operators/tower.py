"""The fluxes that towers measure. They are not in the state, but in a history file that CLM writes for each member."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations
from dart_py.location.nearest_cell import OUTSIDE, cells_on_axes, scattered_cells
from dart_py.namelist import Group, entry
from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.observed_model import ObservedModel
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.state_io.templates import find_variable, read_complete, read_values
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

HISTORY_VARIABLES = {
    "TOWER_LATENT_HEAT_FLUX": "EFLX_LH_TOT_R",
    "TOWER_SENSIBLE_HEAT_FLUX": "FSH",
    "TOWER_NETC_ECO_EXCHANGE": "NEP",
    "TOWER_GPP_FLUX": "GPP",
    "TOWER_ER_FLUX": "ER",
    "SOIL_RESPIRATION_FLUX": "SR",
}
HALF_AN_HOUR = 1800


class ObsDefTowerNml(Group, name="obs_def_tower_nml"):
    casename: str = entry("clm_dart", "The fluxes are in CASENAME.clm2_NNNN.h1.YYYY-MM-DD-SSSSS.nc.")
    hist_nhtfrq: int = entry(-24, "The date in that name is this many hours before the state's. Its sign is ignored.")
    debug: bool = entry(False, "How much Fortran prints.", no_effect=True)


class TowerFlux(ForwardOperator):
    """A flux in the tower's cell, in the record that is nearest in time. The analysis does not change it.

    An observation fails with status 1 off the grid or at sea, and with 2 if no record is near its time.
    """

    types = types_like("|".join(HISTORY_VARIABLES))
    Settings = ObsDefTowerNml
    reads_times = True
    parts = 2  # so that `combine` is called, where the members are known by their numbers

    def __init__(
        self, model: ObservedModel, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]
    ) -> None:
        super().__init__(model, obs_type, locations, metadata)
        self._folder = model.namelist.folder
        self._fluxes: dict[Path, Vector] = {}

    @classmethod
    def lacking(cls, obs_type: str, available: Collection[str]) -> list[str]:
        """Only a land model has such files, and it is known by this quantity."""
        return [] if "QTY_NET_CARBON_PRODUCTION" in available else ["QTY_NET_CARBON_PRODUCTION"]

    def prepare(self) -> None:
        with _open(self._file(1, alone=True)) as history:
            (self._cells, self._shape), self._record_times = _cells_in(history, self.locations), _record_times(history)
        apart = np.abs(self._record_times - self.times[:, None])
        spacing = np.diff(self._record_times).max(initial=0) or 3600 * abs(self.settings.hist_nhtfrq)
        self._records, self._is_timely = apart.argmin(axis=1), apart.min(axis=1) <= max(spacing, HALF_AN_HOUR)

    def compute(self, members: Members) -> Ensemble:
        members.fail(self._cells == OUTSIDE, 1)
        members.fail(~self._is_timely, 2)
        return np.zeros((*members.status.shape, self.parts))

    def combine(self, parts: Ensemble) -> Ensemble:
        files = [self._file(member + 1, alone=len(parts) == 1) for member in range(len(parts))]
        self._fluxes |= {file: self._read(file) for file in files if file not in self._fluxes}
        return parts[..., 0] + np.array([self._fluxes[file] for file in files])

    def _file(self, member: int, alone: bool) -> Path:
        """Find a member's file. A run of one instance, such as the truth, has no number in its files' names."""
        start = max(self.state_time - 3600 * abs(self.settings.hist_nhtfrq), 0)
        stem, ending = self.settings.casename, f"h1.{dart_time.to_date(start):%Y-%m-%d}-{start % dart_time.DAY:05d}.nc"
        if alone and (single := self._folder / f"{stem}.clm2.{ending}").is_file():
            return single
        if not (file := self._folder / f"{stem}.clm2_{member:04d}.{ending}").is_file():
            cure = "Bring it here, or correct casename and hist_nhtfrq in &obs_def_tower_nml."
            raise DartError(f"{self.obs_type} is read from this history file, which is not there. {cure}", file)
        return file

    def _read(self, file: Path) -> Vector:
        """Return the flux of each observation in one file, with NaN where it is missing."""
        with _open(file) as history:
            variable = find_variable(history, HISTORY_VARIABLES[self.obs_type])
            if not np.array_equal(_record_times(history), self._record_times):
                raise DartError("its times are not those of the first member's file. Give files of one forecast.")
            if variable.shape != (wanted := (len(self._record_times), *self._shape)):
                raise DartError(f"'{variable.name}' has shape {variable.shape}, not {wanted}. Give a file on the grid.")
            variable.set_auto_maskandscale(True)
            fluxes = np.empty(len(self._records))
            for record in np.unique(self._records):
                chosen = self._records == record
                fluxes[chosen] = np.ma.filled(variable[record].astype(float), np.nan).ravel()[self._cells[chosen]]
        return fluxes


def _open(file: Path) -> "AbstractContextManager[Dataset]":
    from dart_py.state_io.datasets import open_dataset  # every run imports this file, and netCDF4 is slow to import

    return open_dataset(file)


def _cells_in(history: "Dataset", places: Locations) -> tuple[Indices, tuple[int, ...]]:
    """Return each place's cell, and the shape of the grid. A lone cell reaches as far as the corners of a square."""
    lon, lat = read_complete(history, "lon"), read_complete(history, "lat")
    shape = (len(lon),) if "lndgrid" in history.dimensions else (len(lat), len(lon))
    if len(shape) == 2 and shape != (1, 1):
        return cells_on_axes(lon, lat, places), shape
    return scattered_cells(lon, lat, places, np.sqrt(np.nan_to_num(read_values(history, "area")).max() / 2)), shape


def _record_times(history: "Dataset") -> Indices:
    try:
        days = [datetime.strptime(f"{date:08.0f}", "%Y%m%d") for date in read_complete(history, "mcdate")]
    except ValueError:
        raise DartError("'mcdate' holds a number that is not a day (YYYYMMDD). Correct the file.") from None
    return np.array([dart_time.from_date(day) for day in days]) + read_complete(history, "mcsec").astype(np.int64)
