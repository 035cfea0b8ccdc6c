"""The atmosphere of the Model for Prediction Across Scales: the analysis of its files. MPAS makes the forecasts."""

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.cam.perturbation import add_noise
from dart_py.model.grid_model import Derived, Domain, Failure, GridModel, PlaceGroup, Stored
from dart_py.namelist import Namelist
from dart_py.namelist.groups.location import LocationNml
from dart_py.obs_def.waiver import Waiver
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.date_strings import read_date_string, write_date_string
from dart_py.state_io.structure import Field
from dart_py.state_io.templates import make_field
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Operator, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream

from . import mesh, quantities
from .levels import MpasLevels
from .settings import AIR, MpasSettings, MpasVarsNml

if TYPE_CHECKING:
    from netCDF4 import Dataset

COORDINATES = {1: Vertical.LEVEL, 2: Vertical.PRESSURE, 3: Vertical.HEIGHT, 4: Vertical.SCALE_HEIGHT}
ALOFT = (Vertical.HEIGHT, Vertical.LEVEL)  # the kinds of place whose pressure depends on the member
# DART's statuses; README.md explains them.
OFF_MESH, OFF_GROUND, NO_TRIANGLE, NOT_FOR_W, BEYOND, UNPHYSICAL = 11, 12, 14, 16, 81, 89
ABOVE_CEILING, TOO_LOW, TOO_HIGH = 201, 998, 9998


class MpasAtm(GridModel):
    """MPAS on a global or regional Voronoi mesh."""

    name = "MPAS_ATM"
    Settings = MpasSettings
    groups = (MpasVarsNml,)
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        **dict.fromkeys(Failure, 88),
        Failure.BEYOND_LEVELS: BEYOND,
        Failure.NO_VALUE: UNPHYSICAL,
    }

    def __init__(self, namelist: Namelist) -> None:
        self.vertical_for_localization = COORDINATES[namelist[MpasSettings].vert_localization_coord]
        super().__init__(namelist)
        self.interpolated_quantities = {*self.interpolated_quantities, *quantities.USUAL}

    def describe(self) -> Domain:
        settings = self.settings
        self.template, self.ceiling = settings.init_template_filename, 100.0 * settings.highest_obs_pressure_mb
        with open_dataset(self.namelist.folder / self.template) as template:
            self.cells, faces = mesh.read_cells(template), mesh.read_faces(template)
            fields = [make_field(template, row, keep_time_name=True) for row in self.namelist[MpasVarsNml].rows()]
            has_edges = any("nEdges" in field.dimensions for field in fields)
            self.edges = mesh.read_edges(template, self.cells) if has_edges else None
            soil = max(field.dimensions.get("nSoilLevels", 1) for field in fields)
            heights = {"nVertLevels": 0.5 * (faces[:, :-1] + faces[:, 1:]), "nVertLevelsP1": faces}
            heights["nSoilLevels"] = faces[:, :soil]  # as in DART, which counts them upward from the ground
            stacks = {name: MpasLevels(self.cells, each, faces[:, 0], settings) for name, each in heights.items()}
            self.levels, stored = stacks["nVertLevels"], [self._placed(field, stacks) for field in fields]
            air = [next(each for each in stored if each.quantity == quantity) for quantity in AIR]
            if wrong := [each.name for each in air if each.levels is not self.levels or each.grid is not self.cells]:
                raise DartError(f"{wrong[0]} must lie on (nCells, nVertLevels). List theta, rho and qv first.")
            for stack in stacks.values():
                stack.air = air
            derived = quantities.derive(template, stored, self.levels, settings)
            coordinates = mesh.coordinates(template, has_edges) if settings.write_grid_to_diag_files else []
        self._without_ceiling = Domain(stored, self.cells, self.levels, derived)
        tested = sorted(self._without_ceiling.quantities()) if self.ceiling > 0 else []
        tests = [Derived(name, [name, quantities.PRESSURE], self._under_ceiling, ALOFT) for name in tested]
        return Domain(stored, self.cells, self.levels, [*tests, *derived], coordinates)

    def _placed(self, field: Field, stacks: Mapping[str, MpasLevels]) -> Stored:
        across, *upward = field.dimensions or [""]
        if across not in ("nCells", "nEdges") or upward not in ([], *([name] for name in stacks)):
            raise DartError(
                f"{field.name} lies on ({', '.join(field.dimensions)}), but a field must lie on nCells or nEdges, "
                f"alone or with one of {', '.join(stacks)}. Remove it from the state."
            )
        grid = self.edges if self.edges and across == "nEdges" else self.cells
        stored = Stored(field, grid, stacks[upward[0]] if upward else None)
        by_pressure = self.settings.vert_localization_coord in (2, 4) and not self.namelist[LocationNml].horiz_dist_only
        if by_pressure and grid is self.cells and self.cells.on_rim.any():  # DART finds no pressure for these cells
            stored.frozen = lambda levels, columns: self.cells.on_rim[columns]
        return stored

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Add noise to each field, and keep it within its range. As in DART, `amplitude` is not used."""
        rows, stream = np.full(ens_size, -1), new_stream(1)
        rows[members] = np.arange(len(states))
        for part in self.slices.values():
            lowest, highest = np.fmin.reduce(states[0, part]), np.fmax.reduce(states[0, part])
            add_noise(states[:, part], rows, self.settings.model_perturbation_amplitude * (highest - lowest), stream)
            np.clip(states[:, part], lowest, highest, out=states[:, part])

    # Observations

    def _under_ceiling(self, values: Ensemble, pressure: Ensemble) -> Ensemble:
        return np.where(pressure >= self.ceiling, values, np.nan)

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        """As in DART, a height or level is above the ceiling only if it is so in every member."""
        strict = super().forward_operator(obs_type, locations, metadata)
        if self.ceiling <= 0 or not np.isin(locations.which_vertical, ALOFT).any():
            return strict
        lenient = copy.copy(self)
        lenient.domains = [self._without_ceiling]
        return Waiver(
            strict, lambda: GridModel.forward_operator(lenient, obs_type, locations, metadata), len(locations)
        )

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        refused, values, limit = {}, group.places.vertical, self.settings.sfc_elev_max_diff
        if group.kind == Vertical.SURFACE and limit >= 0 and quantities.needs_station_height(quantity):
            refused[OFF_GROUND] = np.abs(values - self.levels.elevation[self.cells.nearest(group.places)[:, 0]]) > limit
        if group.kind == Vertical.PRESSURE and self.ceiling > 0 and quantity.startswith("QTY_"):
            refused[ABOVE_CEILING] = values < self.ceiling
        if quantity == "QTY_VERTICAL_VELOCITY":
            refused[NOT_FOR_W] = np.ones(len(values), dtype=bool)
        return refused

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        codes, kinds = super().interpolation_status(quantity, locations, state), locations.which_vertical
        outside = self.cells.locate(locations).outside
        codes[outside & (codes != ABOVE_CEILING)] = NO_TRIANGLE
        if self.ceiling > 0:  # DART takes a place without a pressure to be above the ceiling
            codes[np.isin(kinds, ALOFT) & np.isin(codes, (NO_TRIANGLE, BEYOND, UNPHYSICAL))] = ABOVE_CEILING
        middle = self.levels.heights[self.cells.nearest(locations)[:, 0]].mean(axis=1)
        by_height = np.where(locations.vertical < middle, TOO_LOW, TOO_HIGH)
        codes = np.where((kinds == Vertical.HEIGHT) & (codes == BEYOND), by_height, codes)
        return np.where(outside & self.cells.unobserved.any(), OFF_MESH, codes)

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        """Each kind is interpolated in the mean as an observation of it would be, so a station lies on level 1."""
        kind = COORDINATES[self.settings.vert_localization_coord]
        changing = ~np.isin(locations.which_vertical, (kind, Vertical.UNDEFINED))
        name = {Vertical.LEVEL: quantities.LEVEL, Vertical.HEIGHT: quantities.HEIGHT}.get(kind, quantities.PRESSURE)
        places = locations[np.flatnonzero(changing)]
        values = self.interpolator(name, places)(mean[None])[0]
        if kind == Vertical.SCALE_HEIGHT:
            ground = Locations.on_sphere(places.lon, places.lat, 0.0, Vertical.SURFACE)
            values = self.levels.scale_height(values, self.interpolator(name, ground)(mean[None])[0])
        coordinates = locations.coordinates.copy()
        coordinates[changing, 2], coordinates[changing, 3] = values, kind
        return Locations(locations.kind, coordinates)

    # Files

    def read_time(self, dataset: "Dataset") -> int:
        return read_date_string(dataset, "xtime")

    def write_time(self, dataset: "Dataset", time: int) -> None:
        attributes = {"units": "YYYY-MM-DD_hh:mm:ss", "long_name": "Model valid time"}
        write_date_string(dataset, "xtime", time, "StrLen", 64, attributes)

    def check_file(self, dataset: "Dataset", domain: int) -> None:
        mesh.check_same_mesh(dataset, self.cells, self.template)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)
