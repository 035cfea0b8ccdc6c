"""Any netCDF files on a longitude-latitude(-level) grid, described in the namelist. It has no dynamics."""

import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.location.computed import ComputedLocations
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.obs_def.obs_types import SPHERE_TYPES
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.templates import make_fields, read_complete, read_values
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals

from .axes import Axis, Coordinates, Layout, time_variable
from .settings import GriddedSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

COORDINATE_ATTRIBUTES = ("long_name", "standard_name", "units", "axis", "positive")

log = logging.getLogger("dart_py")


class Gridded(Model):
    Settings = GriddedSettings
    calendar: dart_time.Calendar = "gregorian"
    observation_types: Mapping[str, str] = SPHERE_TYPES

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        settings = self.settings
        self.calendar = settings.calendar
        self.time_step = settings.assimilation_period_days * dart_time.DAY + settings.assimilation_period_seconds
        with open_dataset(namelist.folder / settings.template_file) as template:
            self.fields = make_fields(template, settings.state_variables, time_variable(template))
            coordinates = Coordinates(template, settings)
            self._layouts = [coordinates.layout(field) for field in self.fields]
            self._coordinates = {
                name: (template[name].dimensions[0], read_complete(template, name), template[name].__dict__)
                for name in coordinates.variables
            }
            for field in self.fields:
                if not np.isfinite(read_values(template, field.name)).all():
                    cure = "Fill them in every member, or cut the grid to where there are none."
                    raise DartError(f"{field.name} has missing values, which an analysis cannot leave out. {cure}")
        quantities = {field.quantity for field in self.fields}
        known = {name: quantity for name, quantity in SPHERE_TYPES.items() if quantity in quantities}
        self.observation_types = known | settings.own_types()
        self.locations = ComputedLocations(self.size, self._places)
        self._warned: set[str] = set()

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

    # Observations

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        """Each place is read from the first field of the quantity that has its vertical coordinate."""
        parts, waiting = [], np.ones(len(locations), dtype=bool)
        for layout in (layout for layout in self._layouts if layout.field.quantity == quantity):
            rows = np.flatnonzero(waiting & np.isin(locations.which_vertical, _verticals_served(layout)))
            indices, weights = layout.stencil(locations[rows], self.settings.use_log_vertical_scale)
            parts.append((rows, WeightedSum(self.slices[layout.field.name].start + indices, weights)))
            waiting[rows] = False
        if waiting.any() and quantity not in self._warned:
            self._warned.add(quantity)
            kinds = " or ".join(kind.name.lower() for kind in Vertical if kind in locations.which_vertical[waiting])
            log.warning(
                "Observations of %s whose vertical is %s fail: no field of it has that vertical.", quantity, kinds
            )

        def operator(states: Ensemble) -> Ensemble:
            values = np.full((len(states), len(waiting)), np.nan)
            for rows, part in parts:
                values[:, rows] = part(states)
            return values

        return operator

    # Places

    def _places(self, variables: Indices) -> Locations:
        coordinates = np.empty((len(variables), 4))
        for layout in self._layouts:
            part = self.slices[layout.field.name]
            rows = np.flatnonzero((variables >= part.start) & (variables < part.stop))
            coordinates[rows] = layout.places(variables[rows] - part.start).coordinates
        return Locations("loc3d", coordinates)

    @cached_property
    def _vertical(self) -> Axis | None:
        """The axis on which localization puts the surface, and observations given in levels."""
        layered = [(layout.field.name, layout.vertical) for layout in self._layouts if layout.vertical]
        for name, axis in layered:
            if axis.kind != layered[0][1].kind:
                message = f"{layered[0][0]} and {name} have different kinds of vertical. Set horiz_dist_only = .true."
                raise self.namelist.error(GriddedSettings, "state_variables", message)
        return layered[0][1] if layered else None

    def localize_state(self, mean: Vector, variables: Indices) -> Locations:
        return self.localize_observations(mean, self.locations[variables])

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        axis, kinds, converted = self._vertical, locations.which_vertical, locations.coordinates.copy()
        if axis is None:
            converted[:, 3] = Vertical.UNDEFINED
            return Locations(locations.kind, converted)
        changing = (kinds != axis.kind) & (kinds != Vertical.UNDEFINED)
        converted[changing, 2:] = np.nan, axis.kind
        converted[kinds == Vertical.SURFACE, 2] = axis.points[axis.ground]
        numbered = changing & (kinds == Vertical.LEVEL)
        levels, weights = axis.at_levels(locations.vertical[numbered])
        converted[numbered, 2] = (axis.points[levels] * weights).sum(axis=1)
        return Locations(locations.kind, converted)

    # Files

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        for name, (dimension, values, attributes) in self._coordinates.items():
            dataset.createDimension(dimension, len(values))
            variable = dataset.createVariable(name, "f8", (dimension,))
            variable.setncatts({key: attributes[key] for key in COORDINATE_ATTRIBUTES if key in attributes})
            variable[:] = values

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


def _verticals_served(layout: Layout) -> list[Vertical]:
    if layout.vertical:
        return [layout.vertical.kind, Vertical.LEVEL]
    # A station's pressure may come with its height; a temperature at 500 hPa is not a surface temperature.
    return list(Vertical) if "SURFACE" in layout.field.quantity else [Vertical.SURFACE, Vertical.UNDEFINED]
