"""The Community Atmosphere Model's finite-volume core: the analysis of its initial files. CAM makes the forecasts."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.location.computed import ComputedLocations
from dart_py.model import Field, Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.location import LocationNml
from dart_py.obs_def.obs_types import ALTIMETER_TYPES, SPHERE_TYPES
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import find_variable, make_fields, read_complete
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Matrix, Operator, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.errors import DartError

from .atmosphere import DRY_AIR_MOLAR_MASS, MOLAR_MASSES, Atmosphere, altimeter_setting
from .grid import Grid
from .perturbation import perturb_fields
from .probe import Probe
from .settings import LOCALIZATION_COORDINATES, CamSettings, QuadInterpolateNml
from .standard_atmosphere import standard_height
from .vertical import VerticalCoordinate

if TYPE_CHECKING:
    from netCDF4 import Dataset

SURFACE_QUANTITIES = ("QTY_SURFACE_PRESSURE", "QTY_SURFACE_ELEVATION")
UNUSUAL_QUANTITIES = ("QTY_GEOPOTENTIAL_HEIGHT", "QTY_POTENTIAL_TEMPERATURE")  # not in CAM's own initial files


def _types_without(quantities: set[str]) -> dict[str, str]:
    return {name: quantity for name, quantity in (SPHERE_TYPES | ALTIMETER_TYPES).items() if quantity not in quantities}


class CamFv(Model):
    name = "CAM"
    calendar: dart_time.Calendar = "gregorian"
    Settings = CamSettings
    groups = (QuadInterpolateNml,)
    observation_types: Mapping[str, str] = _types_without(set(UNUSUAL_QUANTITIES))
    members_fail_together = True  # as in DART, an observation that one member cannot reach has no value in any

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        settings = self.settings
        self.time_step = settings.assimilation_period_days * dart_time.DAY + settings.assimilation_period_seconds
        with open_dataset(namelist.folder / settings.cam_template_filename) as template:
            self.grid = Grid(template)
            self.fields = make_fields(template, settings.state_variables)
            self._columns = {field.name: self.grid.columns_of(field) for field in self.fields}
        with open_dataset(namelist.folder / settings.cam_phis_filename) as topography:
            geopotential = self._read_geopotential(topography)

        self._field_of = {field.quantity: field for field in reversed(self.fields)}  # the first, if several share one
        self.observation_types = _types_without(set(UNUSUAL_QUANTITIES) - set(self._field_of))
        slices = {quantity: self.slices[field.name] for quantity, field in self._field_of.items()}
        self.air = Atmosphere(self.grid, geopotential, slices, settings.use_variable_mean_mass)
        self._coordinate = VerticalCoordinate(
            self.air,
            LOCALIZATION_COORDINATES[settings.vertical_localization_coord],
            normalized=not settings.no_normalization_of_scale_heights,
            logarithmic=settings.use_log_vertical_scale,
        )
        self.locations = ComputedLocations(self.size, self._on_model_levels)
        self._check_settings()

    def _read_geopotential(self, topography: "Dataset") -> Vector:
        shape, expected = find_variable(topography, "PHIS").shape, (len(self.grid.mass.lat), len(self.grid.mass.lon))
        if shape[-2:] != expected:
            raise DartError(f"PHIS has the shape {shape}, but (lat, lon) is {expected}. Give this grid's topography.")
        return read_complete(topography, "PHIS")[: len(self.grid.mass)]

    def _check_settings(self) -> None:
        def refuse(entry: str, message: str) -> DartError:
            return self.namelist.error(CamSettings, entry, message)

        if "QTY_SURFACE_PRESSURE" not in self._field_of:
            raise refuse(
                "state_variables", "the levels need PS. Add 'PS', 'QTY_SURFACE_PRESSURE', 'NA', 'NA', 'UPDATE'."
            )
        shapes: dict[str, tuple[str, ...]] = {"QTY_SURFACE_PRESSURE": ("lat", "lon")}
        shapes |= dict.fromkeys(self.air.needed_for_heights, ("lev", "lat", "lon"))
        for quantity, dimensions in shapes.items():
            if (field := self._field_of.get(quantity)) and tuple(field.dimensions) != dimensions:
                cure = f"List a variable on ({', '.join(dimensions)}) first."
                raise refuse("state_variables", f"{field.name} cannot be the model's {quantity}. {cure}")
        for entry in ("no_obs_assim_above_level", "model_damping_ends_at_level"):
            if getattr(self.settings, entry) > self.grid.levels:
                raise refuse(entry, f"the model has {self.grid.levels} levels. Give one of them, or -1.")
        if self.namelist[LocationNml].horiz_dist_only:
            if self.settings.model_damping_ends_at_level > 0:
                cure = "Set it to -1, or set horiz_dist_only = .false. in &location_nml."
                raise refuse("model_damping_ends_at_level", f"damping needs vertical localization. {cure}")
        elif self._coordinate.kind == Vertical.HEIGHT and not self.air.has_heights:
            needed = ", ".join(self.air.needed_for_heights)
            raise refuse("vertical_localization_coord", f"heights need {needed}. Add them to state_variables.")

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        if self.settings.custom_routine_to_generate_ensemble:
            perturb_fields(self, states, members, ens_size)
        else:
            super().perturb(states, members, ens_size, amplitude)

    # Observations

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        if obs_type not in ALTIMETER_TYPES:
            return super().forward_operator(obs_type, locations, metadata)
        pressure, elevation = (self.interpolator(quantity, locations) for quantity in SURFACE_QUANTITIES)
        return lambda states: altimeter_setting(pressure(states), elevation(states))

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        factors = np.where(self._too_high(locations), np.nan, 1.0)
        if self.settings.using_chemistry and quantity in MOLAR_MASSES:
            factors *= DRY_AIR_MOLAR_MASS / MOLAR_MASSES[quantity]
        field = self._field_of.get(quantity)
        if field is None:
            factors *= self._coordinate.elevation(locations) if quantity == "QTY_SURFACE_ELEVATION" else np.nan
            return lambda states: np.tile(factors, (len(states), 1))
        columns, part = self._columns[field.name], self.slices[field.name]
        if "lev" not in field.dimensions:
            corners, weights = columns.around(locations)
            return WeightedSum(part.start + corners, weights * factors[:, None])
        probe = Probe(self.air, columns, locations, self.settings.use_log_vertical_scale)
        return lambda states: probe(states, states[:, part]) * factors

    def failure_codes(self, obs_type: str, locations: Locations) -> Indices:
        """DART's status for observations whose operator has failed."""
        field, kinds = self._field_of.get(self.observation_types[obs_type]), locations.which_vertical
        if field is None:
            return np.full(len(locations), 2)
        causes = {
            3: np.isnan(self._columns[field.name].around(locations).weights).any(axis=1),
            14: self._too_high(locations),
            1: np.full(len(locations), "lev" not in field.dimensions),  # an unrealistic altimeter setting
            8: kinds == Vertical.LEVEL,
            10: kinds == Vertical.PRESSURE,
            11 if self.air.has_heights else 12: kinds == Vertical.HEIGHT,
        }
        return np.select(list(causes.values()), list(causes), default=4)

    def _too_high(self, locations: Locations) -> Mask:
        level, kinds, values = self.settings.no_obs_assim_above_level, locations.which_vertical, locations.vertical
        if level <= 0:
            return np.zeros(len(locations), dtype=bool)
        pressure = self.grid.reference_pressures[level - 1]
        height = standard_height(pressure, self.grid.top, self.settings.use_log_vertical_scale)
        return np.select(
            [kinds == Vertical.PRESSURE, kinds == Vertical.HEIGHT, kinds == Vertical.LEVEL],
            [values < pressure, values > height, values < level],
            default=False,
        )

    # Places

    def _on_model_levels(self, variables: Indices) -> Locations:
        def vertical(field: Field) -> tuple[Matrix | float, Vertical]:
            if "lev" in field.dimensions:
                return np.arange(1.0, self.grid.levels + 1)[:, None], Vertical.LEVEL
            return MISSING, Vertical.SURFACE if field.quantity in SURFACE_QUANTITIES else Vertical.UNDEFINED

        return self._places(variables, vertical)

    def localize_state(self, mean: Vector, variables: Indices) -> Locations:
        def vertical(field: Field) -> tuple[Matrix | float, Vertical]:
            sides = self._columns[field.name].sides
            if "lev" in field.dimensions:
                return self._coordinate.of_levels(mean, sides), self._coordinate.kind
            if field.quantity in SURFACE_QUANTITIES:
                return self._coordinate.of_ground(mean, sides), self._coordinate.kind
            return MISSING, Vertical.UNDEFINED

        return self._places(variables, vertical)

    def _places(self, variables: Indices, vertical: Callable[[Field], tuple[Matrix | float, Vertical]]) -> Locations:
        """`vertical` gives a field's vertical values, to be broadcast to (levels, columns), and their coordinate."""
        coordinates = np.empty((len(variables), 4))
        for field in self.fields:
            columns, start = self._columns[field.name], self.slices[field.name].start
            values, kind = vertical(field)
            values = np.broadcast_to(values, (field.size // len(columns), len(columns))).flatten()
            _fill_places(coordinates, variables, start, *columns.radians(), values, float(kind))
        return Locations("loc3d", coordinates)

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        return self._coordinate.convert(mean, locations)

    def depth_below_damping(self, locations: Locations) -> Vector | None:
        level = self.settings.model_damping_ends_at_level
        if level <= 0:
            return None
        depths = self._coordinate.depth_below(level, locations.vertical)
        return np.where(locations.which_vertical == Vertical.UNDEFINED, math.inf, depths)

    # Files

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        if not self.settings.suppress_grid_info_in_output:
            self.grid.write(dataset)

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


@kernel
def _fill_places(
    coordinates: Matrix, variables: Indices, start: int, lon: Vector, lat: Vector, vertical: Vector, kind: float
) -> None:
    """Fill the rows of those variables that belong to the field which begins at `start`."""
    for i in range(len(variables)):
        offset = variables[i] - start
        if 0 <= offset < len(vertical):
            column = offset % len(lon)
            coordinates[i, 0], coordinates[i, 1] = lon[column], lat[column]
            coordinates[i, 2], coordinates[i, 3] = vertical[offset], kind
