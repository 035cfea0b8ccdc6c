"""The Parallel Ocean Program: the analysis of its restart files. POP makes the forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import VERTICAL, Constant, Derived, Domain, Failure, PlaceGroup, Stored
from dart_py.model.ocean import model as ocean
from dart_py.model.ocean.seawater import pressure_at, temperature_in_situ
from dart_py.model.vertical.depth import DepthLevels, Floors
from dart_py.namelist import Group, Namelist, entry
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.structure import Field
from dart_py.state_io.templates import UPDATES, make_fields, table_problems
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Vector
from dart_py.utilities.errors import DartError

from .grid import BYTE_ORDERS, PopGrid, PopIn

if TYPE_CHECKING:
    from netCDF4 import Dataset

GRAVITY = 980.6  # cm/s²; with water of 1 g/cm³ it turns a pressure into a sea level
SURFACE_PRESSURE, ANOMALY = "QTY_SEA_SURFACE_PRESSURE", "QTY_SEA_SURFACE_ANOMALY"
CLOCK = ("iyear", "imonth", "iday", "ihour", "iminute", "isecond")
NO_SUCH_LEVEL, TOO_DEEP, VERTICAL_KIND = 11, 12, 17  # DART's statuses
COLUMNS = "name, quantity, and 'UPDATE' or 'NO_COPY_BACK'"
USUAL_STATE = {
    "SALT_CUR": ocean.SALINITY,
    "TEMP_CUR": ocean.POTENTIAL_TEMPERATURE,
    "UVEL_CUR": ocean.U_CURRENT,
    "VVEL_CUR": ocean.V_CURRENT,
    "PSURF_CUR": SURFACE_PRESSURE,
}


class PopSettings(Group):
    """&model_nml of POP."""

    assimilation_period_days: int = entry(-1, "Days in the window. If neither is positive, pop_in's restart_freq.")
    assimilation_period_seconds: int = entry(-1, "Seconds in the window of observations.")
    model_state_variables: tuple[str, ...] = entry(
        (), f"Three strings for each variable: {COLUMNS}. By default, {', '.join(USUAL_STATE)}.", quantities=True
    )
    binary_grid_file_format: str = entry("big_endian", "The grid files' byte order.", choices=tuple(BYTE_ORDERS))
    mdt_reference_file_name: str = entry("none", "A file with the mean sea level, `mdt`, for observed anomalies.")
    model_perturbation_amplitude: float = entry(
        float(np.float32(0.2)),  # DART's default is in single precision
        "The noise that perturb_from_single_instance adds to every wet point.",
        minimum=0,
    )
    update_dry_cell_walls: bool = entry(False, "DART does not use it.", no_effect=True)
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)

    def rows(self) -> list[Sequence[str]]:
        """Return the rows of model_state_variables up to the first blank name, or else the usual ones."""
        words = [word.strip() for word in self.model_state_variables]
        rows: list[Sequence[str]] = [words[start : start + 3] for start in range(0, len(words), 3)]
        count = next((number for number, row in enumerate(rows) if not row[0]), len(rows))
        return rows[:count] or [(name, quantity, "UPDATE") for name, quantity in USUAL_STATE.items()]

    def table(self) -> list[str]:
        """Return the state as other models list it, with no bounds."""
        return [word for name, quantity, update in self.rows() for word in (name, quantity, "NA", "NA", update)]

    def problems(self) -> Iterator[tuple[str, str]]:
        period = self.assimilation_period_days, self.assimilation_period_seconds
        if min(period) < 0 < max(period):
            yield "assimilation_period_days", "the days or the seconds are negative. Make both 0 or more."
        for row in self.rows():
            if len(row) < 3 or not row[1].upper().startswith("QTY_") or row[2].upper() not in UPDATES:
                yield "model_state_variables", f"the row {', '.join(map(repr, row))} must hold {COLUMNS}."
                return
        yield from (("model_state_variables", cause) for _, cause in table_problems(self.table()))


class Pop(ocean.OceanModel):
    """POP on a global B-grid with levels at fixed depths. Its units are centimetres, grams and seconds."""

    name = "POP"
    Settings = PopSettings
    vertical_for_localization = None  # the state's places are depths already
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        Failure.QUANTITY: 15,
        Failure.OUTSIDE: 1,
        Failure.LAND: 3,
        Failure.BEYOND_LEVELS: 3,
        Failure.NO_VALUE: 3,
    }

    def __init__(self, namelist: Namelist) -> None:
        self.pop_in = PopIn(namelist.folder / "pop_in")
        super().__init__(namelist)
        if max(self.settings.assimilation_period_days, self.settings.assimilation_period_seconds) <= 0:
            self.time_step = self._days_between_restarts() * dart_time.DAY

    def _days_between_restarts(self) -> int:
        unit, line = self.pop_in.value("restart_nml", "restart_freq_opt")
        if unit == "nyear":  # CESM's placeholder
            return 1
        count = self.pop_in.value("restart_nml", "restart_freq")[0]
        if unit != "nday" or not count.isdecimal() or int(count) < 1:
            cure = "Count them in 'nday', or set assimilation_period_days and _seconds in input.nml."
            raise DartError(f"restarts every {count} '{unit}' give no window. {cure}", self.pop_in.path, line)
        return int(count)

    def describe(self) -> Domain:
        template_file = self.namelist.folder / "pop.r.nc"
        with open_dataset(template_file) as template:
            fields = make_fields(template, self.settings.table())
            names = next((pair for pair in (("j", "i"), ("nlat", "nlon")) if {*pair} <= {*template.dimensions}), ())
            plane = {name: len(template.dimensions[name]) for name in names}
            if min(plane.values(), default=0) < 3:
                raise DartError("it has no grid on (j, i) or (nlat, nlon). Give one of POP's restart files.")
        grid = PopGrid(self.pop_in, plane, self.settings.binary_grid_file_format)
        self.depths = grid.depths
        deepest = np.append(0.0, grid.depths)  # by the number of wet levels
        floors: Floors = {each: deepest.take(wet.ravel()) for each, wet in grid.wet_levels.items()}
        levels = DepthLevels(grid.depths, floors, fewest=2)
        levels.surface_level = 1.0
        with open_dataset(template_file):  # so that a field that does not fit names the file
            stored = [self._placed(field, grid, levels) for field in fields]

        def temperature(theta: Matrix, salinity: Matrix, depth: Vector) -> Matrix:
            return temperature_in_situ(
                theta, 1000.0 * salinity, np.interp(depth, grid.depths, pressure_at(grid.depths))
            )

        derived: list[Derived | Constant] = [
            Derived(ocean.TEMPERATURE, [ocean.POTENTIAL_TEMPERATURE, ocean.SALINITY, VERTICAL], temperature),
            Derived(ocean.SEA_LEVEL, [SURFACE_PRESSURE], lambda pressure: pressure / GRAVITY),
            Derived(ANOMALY, [SURFACE_PRESSURE, "mdt"], lambda pressure, mdt: pressure / (100.0 * GRAVITY) - mdt),
        ]
        if self.settings.mdt_reference_file_name != "none":
            derived.append(Constant("mdt", self._read_mean_sea_level(grid.centres.shape), grid.centres))
        depth_name = next((next(iter(each.field.dimensions)) for each in stored if each.levels), "k")
        return Domain(stored, [grid.centres, grid.corners], levels, derived, grid.coordinates(depth_name))

    def _placed(self, field: Field, grid: PopGrid, levels: DepthLevels) -> Stored:
        columns = grid.corners if field.quantity in (ocean.U_CURRENT, ocean.V_CURRENT) else grid.centres
        wet, depth = grid.wet_levels[columns], 0.0 if field.quantity == ocean.SEA_LEVEL else grid.depths[0]
        stack = levels if len(field.dimensions) > 2 else None
        return Stored(field, columns, stack, place=(depth, Vertical.HEIGHT), frozen=lambda k, at: k >= wet.take(at))

    def _read_mean_sea_level(self, shape: tuple[int, ...]) -> Matrix:
        with open_dataset(self.namelist.folder / self.settings.mdt_reference_file_name) as dataset:
            height, units = ocean.read_map(dataset, "mdt", shape), str(getattr(dataset["mdt"], "units", "")).strip()
            if units not in ("centimeter", "centimeters", "cm", "meter", "meters", "m"):
                raise DartError(f"the units of 'mdt' are '{units}'. They must be 'cm' or 'm'.")
        return height / 100.0 if units.startswith("c") else height

    # Observations

    def places_to_read(self, quantity: str, locations: Locations) -> Locations:
        """A level becomes its depth. At the surface, temperature takes the value for a depth; the rest read level 1."""
        kinds, level = locations.which_vertical, np.floor(np.nan_to_num(locations.vertical) + 0.5)
        on_level = (kinds == Vertical.LEVEL) & (level >= 1) & (level <= len(self.depths))
        depths = np.where(
            on_level, self.depths.take(level.clip(1, len(self.depths)).astype(int) - 1), locations.vertical
        )
        return ocean.at_depths(
            locations, on_level | (kinds == Vertical.SURFACE) & (quantity == ocean.TEMPERATURE), depths
        )

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        known = group.kind in (Vertical.HEIGHT, Vertical.SURFACE)
        return {} if known else {VERTICAL_KIND: np.ones(len(group.rows), dtype=bool)}

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        """DART looks at the vertical before it looks for the place on the grid."""
        places, recipe = self.places_to_read(quantity, locations), self.domains[0].recipe(quantity, None)
        kinds, has_levels = places.which_vertical, bool(recipe and next(recipe.variables()).levels)
        causes = {
            NO_SUCH_LEVEL: kinds == Vertical.LEVEL,
            VERTICAL_KIND: ~np.isin(kinds, (Vertical.HEIGHT, Vertical.SURFACE)),
            TOO_DEEP: (kinds == Vertical.HEIGHT) & (places.vertical >= self.depths[-1]) & has_levels,
        }
        return np.select([*causes.values()], [*causes], super().interpolation_status(quantity, locations, state))

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        return self.places_to_read(ocean.TEMPERATURE, locations)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        quantities = {field.quantity for field in self.fields}
        self.perturb_water(states, members, ens_size, self.settings.model_perturbation_amplitude, quantities)

    # Files

    def read_time(self, dataset: "Dataset") -> int:
        try:
            return ocean.time_of(*(int(dataset.getncattr(name)) for name in CLOCK))
        except (AttributeError, TypeError, ValueError, OverflowError):
            cure = "Add them, or set init_time_days and init_time_seconds."
            raise DartError(f"its date must be in the global attributes {', '.join(CLOCK)}. {cure}") from None

    def write_time(self, dataset: "Dataset", time: int) -> None:
        clock = dict(zip(CLOCK, map(np.int32, dart_time.to_date(time).timetuple()), strict=False))
        dataset.setncatts({name: value for name, value in clock.items() if getattr(dataset, name, None) != value})

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)
