"""All of the interface to CAM except its horizontal grid."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.cam.levels import (
    DRY_AIR_MOLAR_MASS,
    ELEVATION,
    ELEVATION_GRAVITY,
    MOLAR_MASSES,
    SURFACE_PRESSURE,
    SURFACE_QUANTITIES,
    CamLevels,
)
from dart_py.model.cam.perturbation import perturb_fields
from dart_py.model.cam.settings import LOCALIZATION_COORDINATES
from dart_py.model.grid_model import Constant, Coordinate, Derived, Domain, Failure, GridModel, LevelValues, PlaceGroup
from dart_py.model.grid_model.variables import GridVariable
from dart_py.model.horizontal import HorizontalGrid
from dart_py.namelist import Namelist
from dart_py.namelist.groups.location import LocationNml
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import find_variable, make_fields, read_complete
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

TOO_HIGH = 14  # DART's status for an observation above no_obs_assim_above_level
# As in DART, observations of these merely fail if the state lacks them. Other types are then refused.
USUAL_QUANTITIES = ("QTY_TEMPERATURE", "QTY_U_WIND_COMPONENT", "QTY_V_WIND_COMPONENT", "QTY_SPECIFIC_HUMIDITY")
LEVEL_QUANTITIES = {
    "QTY_PRESSURE": Vertical.PRESSURE,
    "QTY_GEOMETRIC_HEIGHT": Vertical.HEIGHT,
    "QTY_VERTLEVEL": Vertical.LEVEL,
}


class CamModel(GridModel):
    """The analysis of CAM's initial files. A dynamical core sets `Settings` and defines `read_grids`."""

    name = "CAM"
    members_fail_together = True  # as in DART, an observation that one member cannot reach has no value in any
    levels_class: ClassVar[type[CamLevels]] = CamLevels
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        Failure.QUANTITY: 2,
        Failure.OUTSIDE: 3,
        Failure.VERTICAL_KIND: 4,
        (Failure.VERTICAL_KIND, Vertical.HEIGHT): 12,
        (Failure.BEYOND_LEVELS, Vertical.LEVEL): 8,
        (Failure.BEYOND_LEVELS, Vertical.PRESSURE): 10,
        (Failure.BEYOND_LEVELS, Vertical.HEIGHT): 11,
    }

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.vertical_for_localization: Vertical = LOCALIZATION_COORDINATES[self.settings.vertical_localization_coord]
        self.interpolated_quantities = {*self.interpolated_quantities, *USUAL_QUANTITIES}
        self._check_settings(self.domains[0])

    def read_grids(self, template: "Dataset") -> tuple[Sequence[HorizontalGrid], list[Coordinate]]:
        """Return the horizontal grids, the mass grid first, and the variables that describe them in a new file."""
        raise NotImplementedError

    def describe(self) -> Domain:
        settings, folder = self.settings, self.namelist.folder
        with open_dataset(folder / settings.cam_template_filename) as template:
            grids, coordinates = self.read_grids(template)
            self.levels = self.levels_class(template, grids[0], settings)
            fields = make_fields(template, settings.state_variables)
            stored = Domain(fields, grids, self.levels).stored  # here, so that a field that does not fit names the file
        for each in stored:
            each.place = MISSING, Vertical.SURFACE if each.quantity in SURFACE_QUANTITIES else Vertical.UNDEFINED
        with open_dataset(folder / settings.cam_phis_filename) as topography:
            elevation = _read_geopotential(topography, grids[0]) / ELEVATION_GRAVITY

        in_state = {field.quantity for field in fields}
        computed = [LevelValues(name, kind, grids[0], self.levels) for name, kind in LEVEL_QUANTITIES.items()]
        derived: list[GridVariable | Derived] = [each for each in computed if each.name not in in_state]
        derived += [Derived(ELEVATION, [field.name], np.asarray) for field in fields if field.quantity == ELEVATION]
        derived.append(Constant(ELEVATION, elevation, grids[0]))
        if settings.using_chemistry:  # from mass to volume mixing ratios
            ratios = {gas: DRY_AIR_MOLAR_MASS / mass for gas, mass in MOLAR_MASSES.items()}
            derived += [Derived(gas, [gas], partial(np.multiply, ratio)) for gas, ratio in ratios.items()]
        coordinates = [] if settings.suppress_grid_info_in_output else coordinates + self.levels.coordinates()
        return Domain(stored, grids, self.levels, derived, coordinates)

    def _check_settings(self, domain: Domain) -> None:
        refuse = partial(self.namelist.error, self.Settings)
        if not domain.has([SURFACE_PRESSURE]):
            cure = "Add 'PS', 'QTY_SURFACE_PRESSURE', 'NA', 'NA', 'UPDATE'."
            raise refuse("state_variables", f"the levels need PS. {cure}")
        for quantity in (SURFACE_PRESSURE, *self.levels.needed_for_heights):
            layered = quantity != SURFACE_PRESSURE
            found = domain.find(quantity) if domain.has([quantity]) else None
            if found and (found.grid is not domain.grid or bool(found.levels) != layered):
                cure = f"List a variable on ({'lev, ' * layered}{', '.join(domain.grid.dimensions)}) first."
                raise refuse("state_variables", f"{found.name} cannot be the model's {quantity}. {cure}")
        for entry in ("no_obs_assim_above_level", "model_damping_ends_at_level"):
            if getattr(self.settings, entry) > self.levels.count:
                raise refuse(entry, f"the model has {self.levels.count} levels. Give one of them, or -1.")
        if self.namelist[LocationNml].horiz_dist_only:
            if self.settings.model_damping_ends_at_level > 0:
                cure = "Set it to -1, or set horiz_dist_only = .false. in &location_nml."
                raise refuse("model_damping_ends_at_level", f"damping needs vertical localization. {cure}")
        elif self.vertical_for_localization == Vertical.HEIGHT and not domain.has(self.levels.needed_for_heights):
            needed = ", ".join(self.levels.needed_for_heights)
            raise refuse("vertical_localization_coord", f"heights need {needed}. Add them to state_variables.")

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        if self.settings.custom_routine_to_generate_ensemble:
            perturb_fields(self, states, members, ens_size)
        else:
            super().perturb(states, members, ens_size, amplitude)

    # The top of the model

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        level, values = self.settings.no_obs_assim_above_level, group.places.vertical
        if group.kind == Vertical.SCALE_HEIGHT and not group.domain.recipe(quantity, group.kind):
            raise DartError("CAM cannot place observations given in scale heights. Give their pressures.")
        if level <= 0 or group.kind not in (Vertical.PRESSURE, Vertical.HEIGHT, Vertical.LEVEL):
            return {}
        limit = self.levels.reference_value(level, group.kind)
        return {TOO_HIGH: values > limit if group.kind == Vertical.HEIGHT else values < limit}

    def depth_below_damping(self, locations: Locations) -> Vector | None:
        level, kind = self.settings.model_damping_ends_at_level, self.vertical_for_localization
        if level <= 0:
            return None
        rises = kind == Vertical.HEIGHT or (kind == Vertical.SCALE_HEIGHT and self.levels.normalized_scale_heights)
        depths = locations.vertical - self.levels.reference_value(level, kind)
        return np.where(locations.which_vertical == Vertical.UNDEFINED, math.inf, -depths if rises else depths)

    # Dates

    def read_time(self, dataset: "Dataset") -> int:
        date, seconds = (int(read_complete(dataset, name)[-1]) for name in ("date", "datesec"))
        year, month, day = date // 10000, date // 100 % 100, date % 100
        try:  # CAM may count years from 0 or 1; like DART, count those from the start of the calendar
            return dart_time.from_date(datetime(year + 1601 if year < 1601 else year, month, day)) + seconds
        except (ValueError, OverflowError):
            raise DartError(
                f"its date, {date}, is not a day (YYYYMMDD) of the Gregorian calendar. Correct it."
            ) from None

    def write_time(self, dataset: "Dataset", time: int) -> None:
        if "time" not in dataset.dimensions:
            dataset.createDimension("time", None)
        day = dart_time.to_date(time)
        values = {"date": day.year * 10000 + day.month * 100 + day.day, "datesec": time % dart_time.DAY}
        for name in values:
            if name not in dataset.variables:
                dataset.createVariable(name, "i4", ("time",))
        for name, value in values.items():
            dataset[name][max(dataset[name].size - 1, 0) if dataset[name].ndim else ...] = value


def _read_geopotential(topography: "Dataset", grid: HorizontalGrid) -> Vector:
    """Read the first record of PHIS, in m²/s²."""
    shape = find_variable(topography, "PHIS").shape
    if shape[-len(grid.shape) :] != grid.shape:
        expected = f"({', '.join(grid.dimensions)}) is {grid.shape}"
        raise DartError(f"PHIS has the shape {shape}, but {expected}. Give this grid's topography.")
    return read_complete(topography, "PHIS")[: len(grid)]
