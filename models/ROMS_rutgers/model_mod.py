"""Rutgers's Regional Ocean Modeling System: the analysis of its restart files. ROMS makes the forecasts."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.location.computed import ComputedLocations
from dart_py.model.grid_model import VERTICAL, Constant, Derived, Domain, Failure, Stored
from dart_py.model.grid_model.places import state_places
from dart_py.model.horizontal import HorizontalGrid
from dart_py.model.horizontal.curvilinear import CurvilinearGrid
from dart_py.model.ocean import model as ocean
from dart_py.model.ocean.seawater import pressure_at, temperature_in_situ
from dart_py.model.vertical import Levels
from dart_py.model.vertical.depth import TerrainFollowingLevels
from dart_py.namelist import Namelist, entry
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import TABLE_MEANING, make_fields, read_complete, table_problems
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

MEAN_SEA_LEVEL = "the sea level of localization"
TIME_UNITS = re.compile(r"\s*(seconds|days) since (\d+)-(\d+)-(\d+)(?:[ T]+(\d+):(\d+)(?::(\d+))?)?")


class RomsSettings(ocean.OceanSettings):
    """&model_nml of ROMS_rutgers."""

    roms_filename: str = entry("roms_input.nc", "A restart file that gives the grid and the variables' shapes.")
    variables: tuple[str, ...] = entry((), TABLE_MEANING, quantities=True)
    use_mean_ssh_from_template: bool = entry(False, "Localization takes the levels under that file's zeta, not 0.")
    perturbation_amplitude: float = entry(
        float(np.float32(0.02)),  # DART's default is in single precision
        "The noise that perturb_from_single_instance adds to temperature and salinity.",
        minimum=0,
    )
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        yield from (("variables", cause) for _, cause in table_problems(self.variables))


class RomsLevels(TerrainFollowingLevels):
    """Observations see the levels under each member's sea level. Localization sees them under a fixed one."""

    at_rest: Levels

    def for_localization(self) -> Levels:
        return self.at_rest


class Roms(ocean.OceanModel):
    """ROMS on a regional C-grid with terrain-following levels."""

    name = "ROMS"
    Settings = RomsSettings
    groups = (ocean.QuadInterpolateNml,)
    vertical_for_localization = None  # the state's places are depths already, and observations stay as they are
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        Failure.QUANTITY: 99,
        Failure.VERTICAL_KIND: 99,
        Failure.OUTSIDE: 13,
        Failure.BEYOND_LEVELS: 89,
        Failure.NO_VALUE: 21,
    }

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        depths = partial(state_places, self.domains, mean=np.empty(0), kind=Vertical.HEIGHT)
        self.locations = ComputedLocations(self.size, depths)

    def describe(self) -> Domain:
        with open_dataset(self.namelist.folder / self.settings.roms_filename) as template:
            fields = make_fields(template, self.settings.variables, "ocean_time", keep_time_name=True)
            grids = [rho, _, _] = [self._read_grid(template, name) for name in ("rho", "u", "v")]
            levels = self._read_levels(template, grids)
            stored = Domain(fields, grids, levels).stored
            has_mean = self.settings.use_mean_ssh_from_template
            mean_sea_level = ocean.read_map(template, "zeta", rho.shape) if has_mean else np.zeros(rho.shape)
            self.landmarks = {name: ocean.read_map(template, name) for name in ("lon_rho", "lat_rho")}
        self._check_state(stored, rho)
        for each in stored:
            each.serves = ocean.AT_DEPTHS if each.levels else None

        def temperature(theta: Matrix, salinity: Matrix, depth: Vector) -> Matrix:
            return temperature_in_situ(theta, salinity, pressure_at(depth))

        derived: list[Derived | Constant] = [
            Derived(ocean.TEMPERATURE, [ocean.TEMPERATURE, ocean.SALINITY, VERTICAL], temperature),
            Constant(MEAN_SEA_LEVEL, np.nan_to_num(mean_sea_level), rho),
        ]
        return Domain(stored, grids, derived=derived)  # with no levels of its own, it leaves zeta on the surface

    def _read_grid(self, template: "Dataset", points: str) -> CurvilinearGrid:
        lon = ocean.read_map(template, f"lon_{points}")
        lat, mask = (ocean.read_map(template, f"{name}_{points}", lon.shape) for name in ("lat", "mask"))
        land, turns = ~(mask >= 1.0), self.namelist[ocean.QuadInterpolateNml].do_rotate
        return CurvilinearGrid(
            lon, lat, template[f"lon_{points}"].dimensions[-2:], land=land, left_out=land, turns=turns
        )

    def _read_levels(self, template: "Dataset", grids: list[CurvilinearGrid]) -> RomsLevels:
        h = ocean.read_map(template, "h", grids[0].shape)
        if not np.isfinite(h[~grids[0].land]).all():
            raise DartError("'h' is missing at a wet point. Correct the file.")
        floors: dict[HorizontalGrid, Vector] = {}
        for grid, floor in zip(grids, (h, 0.5 * (h[:, :-1] + h[:, 1:]), 0.5 * (h[:-1] + h[1:])), strict=True):
            if grid.shape != floor.shape:
                cause = f"({', '.join(grid.dimensions)}) is {grid.shape}, but the faces between its cells are"
                raise DartError(f"{cause} {floor.shape}. Give a file that ROMS wrote.")
            floors[grid] = np.where(np.isfinite(floor) & (floor != 0.0), floor, 1.0).ravel()  # land needs a place too
            ocean.share_indices(grid, grids[0])
        s, stretching, hc, transform = (read_complete(template, name) for name in ("s_rho", "Cs_r", "hc", "Vtransform"))
        coordinate = s, stretching, float(hc[0]), int(transform[0]), floors
        levels = RomsLevels(*coordinate, ocean.SEA_LEVEL)
        levels.at_rest = TerrainFollowingLevels(*coordinate, MEAN_SEA_LEVEL)
        return levels

    def _check_state(self, stored: list[Stored], rho: HorizontalGrid) -> None:
        first = {each.quantity: each for each in reversed(stored)}
        if (zeta := first.get(ocean.SEA_LEVEL)) is None or zeta.levels or zeta.grid is not rho:
            cure = f"List 'zeta', '{ocean.SEA_LEVEL}', 'NA', 'NA', 'UPDATE'."
            raise self.namelist.error(RomsSettings, "variables", f"the levels' depths need the sea level. {cure}")
        if ocean.TEMPERATURE in first and ocean.SALINITY not in first:
            cure = f"Add 'salt', '{ocean.SALINITY}', '0.0', 'NA', 'UPDATE'."
            raise self.namelist.error(RomsSettings, "variables", f"temperatures in situ need the salinity. {cure}")

    def places_to_read(self, quantity: str, locations: Locations) -> Locations:
        """As in DART, the value of a place at the surface, or with no vertical, is taken for a depth."""
        chosen = np.isin(locations.which_vertical, (Vertical.SURFACE, Vertical.UNDEFINED))
        return ocean.at_depths(locations, chosen, locations.vertical)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        tracers = ocean.TEMPERATURE, ocean.SALINITY
        self.perturb_water(states, members, ens_size, self.settings.perturbation_amplitude, tracers)

    def read_time(self, dataset: "Dataset") -> int:
        if "ocean_time" not in dataset.variables:  # a file that filter made
            return super().read_time(dataset)
        elapsed, units = float(read_complete(dataset, "ocean_time")[-1]), getattr(dataset["ocean_time"], "units", "")
        if not (found := TIME_UNITS.match(str(units))):
            raise DartError(f"ocean_time's units are '{units}'. They must be like 'seconds since 2000-01-01 00:00:00'.")
        origin = ocean.time_of(*(int(number or 0) for number in found.groups()[1:]))
        return origin + int(elapsed * (dart_time.DAY if found[1] == "days" else 1) + 1e-3)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)
