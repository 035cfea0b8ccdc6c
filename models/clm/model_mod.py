"""The Community Land Model: the analysis of its restart and history files. CLM makes the forecasts."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from dart_py.location import Locations
from dart_py.model.grid_model import Diagnosed, Domain, Failure, GridModel, Stored
from dart_py.namelist import Namelist
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import make_field
from dart_py.utilities.arrays import Indices, Matrix, Vector

from .grid import Bands, LandGrid, check_grid, read_date, write_date
from .settings import ClmSettings

# The quantities that DART's CLM knows. Their observations fail, and do not stop the run, if the state lacks them.
IN_SOIL = {f"QTY_SOIL_{name}" for name in ("MOISTURE", "TEMPERATURE", "LIQUID_WATER", "ICE", "CARBON")}
OF_CELLS = {
    *(f"QTY_{part}_{element}" for part in ("LEAF", "LIVE_STEM", "DEAD_STEM") for element in ("CARBON", "NITROGEN")),
    *("QTY_SNOWCOVER_FRAC", "QTY_LEAF_AREA_INDEX", "QTY_WATER_TABLE_DEPTH", "QTY_VEGETATION_TEMPERATURE"),
    *("QTY_FRACTION_ABSORBED_PAR", "QTY_PAR_DIRECT", "QTY_PAR_DIFFUSE", "QTY_ABSORBED_PAR"),
    *("QTY_NET_CARBON_PRODUCTION", "QTY_SOLAR_INDUCED_FLUORESCENCE", "QTY_LATENT_HEAT_FLUX"),
}
# DART's statuses.
NO_CELL_VARIABLE, NO_SOIL_VARIABLE, NO_LAYER, NO_SOIL_VALUE, NO_CELL_VALUE = 11, 20, 21, 23, 32


class Clm(GridModel):
    """CLM's restart, history and vector history files, each of which is a domain if the state has variables of it."""

    name = "CLM"
    Settings = ClmSettings
    vertical_for_localization = None  # everything is at a depth already
    statuses = {  # noqa: RUF012
        Failure.OUTSIDE: NO_LAYER,
        Failure.VERTICAL_KIND: NO_LAYER,
        Failure.BEYOND_LEVELS: NO_LAYER,
        Failure.NO_VALUE: NO_SOIL_VALUE,
    }

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self._in_state = set(self.interpolated_quantities)
        # Namelists give T_SOISNO the quantity of the air's temperature, whose observations it must not answer.
        known = (self._in_state | IN_SOIL | OF_CELLS) - {"QTY_TEMPERATURE"}
        if "QTY_SOIL_LIQUID_WATER" in self._in_state and "QTY_SOIL_MOISTURE" not in self._in_state:
            known.remove("QTY_SOIL_MOISTURE")  # DART would answer in kg/m², so such observations are refused
        self.interpolated_quantities = known

    def describe(self) -> list[Domain]:
        settings, folder = self.settings, self.namelist.folder
        files = {
            "restart": folder / settings.clm_restart_filename,
            "history": folder / settings.clm_history_filename,
            "vector": folder / settings.clm_vector_history_filename,
        }
        self.land = land = LandGrid(files["history"], files["restart"])
        self.origins, domains = list(settings.state()), []
        for origin, rows in settings.state().items():
            with open_dataset(files[origin]) as template:
                check_grid(template, land.sources)
                fields = [land.place(make_field(template, row)) for row in rows]
            domains.append(Domain(fields, land.cells, derived=_means_of_bands(fields), coordinates=land.coordinates))
        return domains

    def answering_order(self) -> Sequence[Domain]:
        return self.domains

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        if quantity not in IN_SOIL:
            return np.full(len(locations), NO_CELL_VALUE if quantity in self._in_state else NO_CELL_VARIABLE)
        if quantity == "QTY_SOIL_MOISTURE":  # DART goes on to the liquid water, and gives the status of that
            return np.full(len(locations), NO_LAYER if "QTY_SOIL_LIQUID_WATER" in self._in_state else NO_SOIL_VARIABLE)
        if quantity not in self._in_state:
            return np.full(len(locations), NO_SOIL_VARIABLE)
        return super().interpolation_status(quantity, locations, state)

    def read_time(self, dataset: Dataset) -> int:
        return read_date(dataset)

    def write_time(self, dataset: Dataset, time: int) -> None:
        write_date(dataset, time)

    def is_dated(self, domain: int) -> bool:
        return self.origins[domain] == "restart"

    def check_file(self, dataset: Dataset, domain: int) -> None:
        check_grid(dataset, self.land.sources)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)


def _means_of_bands(fields: list[Stored]) -> Iterator[Diagnosed]:
    """Where the first field of a quantity has wavebands or canopy layers, an observation sees their mean."""

    def mean(values: Matrix) -> Vector:
        return np.nansum(values, axis=0) / np.count_nonzero(~np.isnan(values), axis=0)

    for quantity, first in {stored.quantity: stored for stored in reversed(fields)}.items():
        if isinstance(first.levels, Bands):
            yield Diagnosed(quantity, [first.name], mean, first.grid)
