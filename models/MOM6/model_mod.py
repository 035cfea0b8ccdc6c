"""The Modular Ocean Model: the analysis of its restart and history files. MOM6 makes the forecasts."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import VERTICAL, Derived, Domain, Failure, LevelValues, Stored
from dart_py.model.grid_model.places import by_field
from dart_py.model.grid_model.probe import Probe
from dart_py.model.horizontal import HorizontalGrid
from dart_py.model.horizontal.curvilinear import CurvilinearGrid
from dart_py.model.ocean import model as ocean
from dart_py.model.ocean.seawater import pressure_at, temperature_in_situ
from dart_py.model.vertical.depth import DepthLevels, LayerLevels
from dart_py.namelist import entry
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.structure import Field
from dart_py.state_io.templates import TABLE_MEANING, make_fields, read_complete, read_values, table_problems
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

THICKNESS = "QTY_LAYER_THICKNESS"
DAYS_BEFORE_1601 = 584388  # MOM6 counts days from the year 1
NEAR_THE_FLOOR, TOO_DEEP = 18, 22  # DART's statuses
AXES = ("lonh", "lath", "xh", "yh")


class Mom6Settings(ocean.OceanSettings):
    """&model_nml of MOM6."""

    template_file: str = entry("mom6.r.nc", "A restart or history file that gives the variables' shapes.")
    static_file: str = entry(
        "c.e22.GMOM.T62_g16.nuopc.001.mom6.static.nc", "A file with geolon and geolat, and their _u and _v forms."
    )
    ocean_geometry: str = entry("ocean_geometry.nc", "A file with the mask `wet` and the floor's depth `D`.")
    model_state_variables: tuple[str, ...] = entry((), TABLE_MEANING, quantities=True)
    layer_name: str = entry("Layer", "The template's variable that has a value for each layer.")
    use_pseudo_depth: bool = entry(False, "Depths are those values, not the sums of the layers' thicknesses.")

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        yield from (("model_state_variables", cause) for _, cause in table_problems(self.model_state_variables))


class Mom6(ocean.OceanModel):
    """MOM6 on a regional or global C-grid, with layers of varying thickness or at fixed depths."""

    name = "MOM6"
    Settings = Mom6Settings
    groups = (ocean.QuadInterpolateNml,)
    vertical_for_localization = Vertical.HEIGHT
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        Failure.QUANTITY: 12,
        Failure.VERTICAL_KIND: 13,
        Failure.OUTSIDE: 14,
        Failure.NO_VALUE: 16,
        Failure.LAND: 17,
        Failure.BEYOND_LEVELS: TOO_DEEP,
    }

    def describe(self) -> Domain:
        settings, template_file = self.settings, self.namelist.folder / self.settings.template_file
        with open_dataset(template_file) as template:
            fields = make_fields(template, settings.model_state_variables, keep_time_name=True)
            layers = read_complete(template, settings.layer_name)
            self.landmarks = {name: read_values(template, name) for name in AXES if name in template.variables}
            shapes = _horizontal_shapes(fields)
        grids, mass_columns = self._read_grids(shapes)
        self.freezes_by_place = not settings.use_pseudo_depth
        if not settings.use_pseudo_depth and THICKNESS not in (field.quantity for field in fields):
            cure = f"Add 'h', '{THICKNESS}', 'NA', 'NA', 'UPDATE', or set use_pseudo_depth = .true."
            raise self.namelist.error(Mom6Settings, "model_state_variables", f"depths need the thickness. {cure}")

        def thickness(state: Vector) -> Matrix:
            return state[next(each.part for each in stored if each.quantity == THICKNESS)].reshape(len(layers), -1)

        with open_dataset(template_file):  # so that a field that does not fit names the file
            self.levels: DepthLevels | LayerLevels = (
                DepthLevels(layers, self._floors)
                if settings.use_pseudo_depth
                else LayerLevels(len(layers), self._floors, THICKNESS, thickness, mass_columns)
            )
            stored = [self._placed(field, grids[_stagger(field)]) for field in fields]

        def temperature(theta: Matrix, salinity: Matrix, depth: Vector) -> Matrix:
            return temperature_in_situ(theta, 1000.0 * salinity, pressure_at(depth))

        inputs = ocean.POTENTIAL_TEMPERATURE, ocean.SALINITY, VERTICAL
        derived: list[Derived | LevelValues] = [
            Derived(ocean.TEMPERATURE, inputs, temperature),
            Derived(ocean.SALINITY, [ocean.SALINITY], lambda psu: psu / 1000.0),  # observations are in kg/kg
        ]
        for each in (each for each in stored if each.levels is None):  # as in DART, these too need water at the depth
            derived.append(layer := LevelValues(f"layer at {each.name}", Vertical.LEVEL, each.grid, self.levels))
            derived.append(Derived(each.quantity, [each.name, layer.name], lambda v, k: v + 0.0 * k, ocean.AT_DEPTHS))
        return Domain(stored, list(grids.values()), self.levels, derived)

    def _read_grids(
        self, shapes: dict[str, dict[str, int]]
    ) -> tuple[dict[str, CurvilinearGrid], dict[HorizontalGrid, Indices]]:
        """Return the grid of each staggering, and the mass column whose mask, floor and thickness its columns take."""
        folder, turns = self.namelist.folder, self.namelist[ocean.QuadInterpolateNml].do_rotate
        grids: dict[str, CurvilinearGrid] = {}
        with open_dataset(folder / self.settings.static_file) as static:
            for suffix, dimensions in shapes.items():
                lon = ocean.read_map(static, f"geolon{suffix}", tuple(dimensions.values()))
                lat = ocean.read_map(static, f"geolat{suffix}", lon.shape)
                rows, columns = dimensions or ("yh", "xh")
                extra = np.zeros(lon.shape, dtype=bool)  # a symmetric grid's last faces, which have no mass column
                if mass := grids.get(""):
                    extra[mass.shape[0] :] = True
                    extra[:, mass.shape[1] :] |= not mass.is_cyclic
                grids[suffix] = CurvilinearGrid(lon, lat, (rows, columns), left_out=extra, turns=turns)
        with open_dataset(folder / self.settings.ocean_geometry) as geometry:
            wet, floor = (np.nan_to_num(ocean.read_map(geometry, name, grids[""].shape)) for name in ("wet", "D"))
        mass_columns: dict[HorizontalGrid, Indices] = {g: ocean.share_indices(g, grids[""]) for g in grids.values()}
        self._floors = {grid: floor.take(columns) for grid, columns in mass_columns.items()}
        for grid in grids.values():
            grid.land = grid.land | (wet.take(mass_columns[grid]) == 0).reshape(grid.shape)
        return grids, mass_columns

    def _placed(self, field: Field, grid: CurvilinearGrid) -> Stored:
        if field.quantity == THICKNESS and (_stagger(field) or len(field.dimensions) != 3):
            raise DartError(f"{field.name} cannot be the layers' thickness. Give one on the layers of the mass grid.")
        levels, floor = self.levels, self._floors[grid]
        layered = len(field.dimensions) > 2
        stored = Stored(field, grid, levels if layered else None, ocean.AT_DEPTHS if layered else None)
        if isinstance(levels, DepthLevels):
            stored.frozen = lambda layers, columns: levels.points.take(layers) > floor.take(columns)
        return stored

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        """Tell places below the last layer from those that the floor cuts off."""
        codes = super().interpolation_status(quantity, locations, state)
        recipe, rows = self.domains[0].recipe(quantity, Vertical.HEIGHT), np.flatnonzero(codes == TOO_DEEP)
        if recipe and state is not None and len(rows):
            bottomless = copy.copy(self.levels)
            bottomless.floors = {}
            layer = LevelValues("layer", Vertical.LEVEL, next(recipe.variables()).grid, bottomless)
            probe = Probe(self.domains[0], [layer], self.places_to_read(quantity, locations[rows]), Vertical.HEIGHT)
            codes[rows[~np.isnan(probe(state[None])[0, 0])]] = NEAR_THE_FLOOR
        return codes

    # Localization

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        return self.places_to_read("", locations)

    def takes_increments_at(self, variables: Indices, places: Locations) -> Mask:
        """A layer that ends below the floor in the ensemble mean takes none."""
        takes = np.ones(len(variables), dtype=bool)
        for _, stored, rows, _, columns in by_field(self.domains, variables):
            takes[rows] = places.vertical[rows] <= self._floors[stored.grid].take(columns)
        return takes

    # Files

    def read_time(self, dataset: "Dataset") -> int:
        if "Time" not in dataset.variables:  # a history file, or one that filter made
            return super().read_time(dataset)
        days = float(read_complete(dataset, "Time")[-1])
        if not 0 <= days - DAYS_BEFORE_1601 < 3e6:
            cause = f"its Time, {days:g} days from the year 1, is not in DART's calendar, which begins in 1601"
            raise DartError(f"{cause}. Correct it, or set init_time_days and init_time_seconds.")
        return round((days - DAYS_BEFORE_1601) * dart_time.DAY)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)


def _stagger(field: Field) -> str:
    """Return the suffix of a field's coordinates in the static file. MOM6's dimensions of faces end in q."""
    rows, columns = (name.endswith("q") for name in list(field.dimensions)[-2:])
    if rows or columns:
        return "_c" if rows and columns else "_v" if rows else "_u"
    return {ocean.U_CURRENT: "_u", ocean.V_CURRENT: "_v"}.get(field.quantity, "")


def _horizontal_shapes(fields: tuple[Field, ...]) -> dict[str, dict[str, int]]:
    """Return the dimensions of each staggering in the state. The mass grid comes first, and has none if unused."""
    shapes: dict[str, dict[str, int]] = {"": {}}
    for field in fields:
        if len(field.dimensions) < 2:
            raise DartError(f"{field.name} does not lie on the horizontal grid. Remove it from the state.")
        shapes[_stagger(field)] = shapes.get(_stagger(field)) or dict(list(field.dimensions.items())[-2:])
    return shapes
