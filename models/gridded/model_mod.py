"""Any netCDF files on a longitude-latitude(-level) grid, described in the namelist. It has no dynamics."""

import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import Coordinate, Domain, GridModel, PlaceGroup, Stored
from dart_py.model.horizontal import LonLatGrid
from dart_py.model.vertical import FixedLevels
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import make_fields, read_complete
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Vector
from dart_py.utilities.random_seq import new_stream, normals

from .axes import SLACK, Axis, Coordinates, time_variable
from .settings import GriddedSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

COORDINATE_ATTRIBUTES = ("long_name", "standard_name", "units", "axis", "positive")
LEVEL_SLACK = 2e-7  # single precision's step, so that a place on the last level is within the levels

log = logging.getLogger("dart_py")


class Gridded(GridModel):
    """Each field has its own axes, which are recognized in the template."""

    Settings = GriddedSettings

    def describe(self) -> Domain:
        settings = self.settings
        self.calendar, self.own_types = settings.calendar, settings.own_types()
        self._warned: set[tuple[str, Vertical]] = set()

        @cache
        def grid_of(lon: Axis, lat: Axis, lon_first: bool) -> LonLatGrid:
            names = lat.dimension, lon.dimension
            return LonLatGrid(lon.points, lat.points, names, lon_first=lon_first, slack=SLACK, covers_poles=True)

        @cache
        def levels_of(axis: Axis) -> FixedLevels:
            options = {"ground_level": axis.ground + 1, "logarithmic": settings.use_log_vertical_scale}
            return FixedLevels(axis.points, axis.kind, slack=LEVEL_SLACK, **options)

        stored, coordinates = [], []
        with open_dataset(self.namelist.folder / settings.template_file) as template:
            fields = make_fields(template, settings.state_variables, time_variable(template))
            axes = Coordinates(template, settings)
            for field in fields:
                (lon, lat, vertical), order = axes.layout(field), list(field.dimensions)
                grid = grid_of(lon, lat, order.index(lon.dimension) < order.index(lat.dimension))
                # A station's pressure may come with its height; a temperature at 500 hPa is not a surface temperature.
                serves = None if vertical or "SURFACE" in field.quantity else (Vertical.SURFACE, Vertical.UNDEFINED)
                stored.append(Stored(field, grid, levels_of(vertical) if vertical else None, serves))
            for name in axes.variables:
                attributes = {
                    key: text for key, text in template[name].__dict__.items() if key in COORDINATE_ATTRIBUTES
                }
                coordinates.append(
                    Coordinate(name, template[name].dimensions, read_complete(template, name), attributes)
                )
        return Domain(stored, stored[0].grid, [each.levels for each in stored if each.levels], coordinates=coordinates)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        amplitudes = self.settings.perturbation_amplitudes or [amplitude] * len(self.fields)
        for state, member in zip(states, members, strict=True):
            stream = new_stream(member + 1)
            for field, deviation in zip(self.fields, amplitudes, strict=True):
                state[self.slices[field.name]] += deviation * normals(stream, field.size)

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        """Refuse nothing, but warn once of a vertical that no field serves, which is usually a mistake."""
        if not group.domain.recipe(quantity, group.kind) and (quantity, group.kind) not in self._warned:
            self._warned.add((quantity, group.kind))
            message = "Observations of %s whose vertical is %s fail: no field of it has that vertical."
            log.warning(message, quantity, group.kind.name.lower())
        return {}

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations | None:
        layered = {each.name: each.levels.own_kind for each in self.domains[0].stored if each.levels}
        if not layered:
            return Locations.on_sphere(locations.lon, locations.lat, locations.vertical, Vertical.UNDEFINED)
        if other := next((name for name, kind in layered.items() if kind != self.vertical_for_localization), None):
            message = (
                f"{next(iter(layered))} and {other} have different kinds of vertical. Set horiz_dist_only = .true."
            )
            raise self.namelist.error(GriddedSettings, "state_variables", message)
        return super().localize_observations(mean, locations)

    def read_time(self, dataset: "Dataset") -> int:
        name = time_variable(dataset)
        if name == "time":
            return super().read_time(dataset)
        from netCDF4 import Dataset

        with Dataset("renamed", "w", memory=0) as renamed:
            time = renamed.createVariable("time", "f8")
            time.setncatts({key: text for key, text in dataset[name].__dict__.items() if key in ("units", "calendar")})
            time[...] = read_complete(dataset, name)[-1]
            return super().read_time(renamed)
