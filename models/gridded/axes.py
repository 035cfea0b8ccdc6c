"""Recognizing the coordinates of a netCDF file by the CF conventions, or by their names."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from dart_py.location import Vertical
from dart_py.model import Field
from dart_py.model.horizontal.stencil import is_monotonic
from dart_py.state_io.templates import find_variable, read_complete
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

from .settings import GriddedSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset, Variable

Role = Literal["longitude", "latitude", "vertical"]

PASCALS = {"pa": 1.0, "pascal": 1.0, "kpa": 1e3, "dbar": 1e4, "decibar": 1e4, "bar": 1e5}
PASCALS |= dict.fromkeys(("hpa", "hectopascal", "mb", "mbar", "millibar"), 100.0)
METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "gpm": 1.0}
METRES |= dict.fromkeys(("km", "kilometer", "kilometre"), 1e3) | dict.fromkeys(("cm", "centimeter", "centimetre"), 0.01)
CF_UNITS: dict[Role, tuple[str, ...]] = {
    "longitude": ("degree_east", "degrees_east", "degree_e", "degrees_e", "degreee", "degreese"),
    "latitude": ("degree_north", "degrees_north", "degree_n", "degrees_n", "degreen", "degreesn"),
}
USUAL_NAMES: dict[Role, tuple[str, ...]] = {
    "longitude": ("lon", "longitude"),
    "latitude": ("lat", "latitude"),
    "vertical": ("lev", "level", "levels", "plev", "pressure", "height", "altitude", "depth", "z"),
}
SLACK = 3e-5  # degrees: single precision's step at 360, so that a place on the edge of a grid is on the grid


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension and its points: degrees, Pa, metres, or level numbers from 1."""

    role: Role
    dimension: str
    points: Vector
    kind: Vertical = Vertical.UNDEFINED
    ground: int = 0  # the level nearest the surface, from 0


class Layout(NamedTuple):
    """The axes on which one field lies."""

    lon: Axis
    lat: Axis
    vertical: Axis | None


def _text(variable: "Variable[Any]", attribute: str) -> str:
    return str(variable.__dict__.get(attribute, "")).strip().lower()


def time_variable(dataset: "Dataset") -> str:
    """Find the name of the file's time."""
    dated = [name for name, variable in dataset.variables.items() if " since " in _text(variable, "units")]
    coordinates = [name for name in dated if dataset[name].dimensions == (name,)]
    return "time" if "time" in dataset.variables else (*coordinates, *dated, "time")[0]


class Coordinates:
    """The axes of a template. Each field may have its own, so staggered grids need nothing more."""

    def __init__(self, template: "Dataset", settings: GriddedSettings) -> None:
        self._template, self._settings = template, settings
        self._named: dict[str, Role] = {}
        for role in USUAL_NAMES:
            self._named |= dict.fromkeys(getattr(settings, f"{role}_names"), role)
        for name, role in self._named.items():
            if not (role == "vertical" and name in template.dimensions) and find_variable(template, name).ndim != 1:
                raise DartError(f"'{name}' is not one-dimensional. Put curvilinear data on a longitude-latitude grid.")
        self._axes: dict[str, Axis | None] = {}
        self.variables: list[str] = []  # the coordinate variables in use

    def layout(self, field: Field) -> Layout:
        """Find a field's axes among its dimensions."""
        found: dict[Role, Axis] = {}
        for dimension, size in field.dimensions.items():
            if dimension not in self._axes:
                self._axes[dimension] = self._axis(dimension)
            axis = self._axes[dimension]
            if axis is not None and axis.role not in found:
                found[axis.role] = axis
            elif size != 1:
                raise DartError(
                    f"the dimension '{dimension}' of {field.name} is not known as its one longitude, latitude or "
                    "vertical. Name the coordinate in longitude_names, latitude_names or vertical_names."
                )
        for role in ("longitude", "latitude"):
            if role not in found:
                raise DartError(f"{field.name} has no {role}. Name it in {role}_names, or remove the variable.")
        return Layout(found["longitude"], found["latitude"], found.get("vertical"))

    def _axis(self, dimension: str) -> Axis | None:
        along = [name for name, variable in self._template.variables.items() if variable.dimensions == (dimension,)]
        named = [name for name in (*along, dimension) if name in self._named]
        # Other variables along a dimension are data, unless they are marked as longitudes or latitudes.
        marked = [name for name in along if name == dimension or self._role(name) in CF_UNITS]
        name = next((name for name in (*named, *sorted(marked, key=dimension.__ne__)) if self._role(name)), dimension)
        role = self._role(name)
        if name not in along:
            size = len(self._template.dimensions[dimension])
            return self._vertical(dimension, None, np.arange(1.0, size + 1)) if role == "vertical" else None
        if role is None:
            return None
        variable, points = self._template[name], read_complete(self._template, name)
        self.variables.append(name)
        if role == "vertical":
            return self._vertical(dimension, variable, points)
        if role == "longitude" and not (is_monotonic(points) and np.abs(np.diff(points)).max(initial=0) <= 180):
            points = np.unwrap(points, period=360.0)
        in_range = np.ptp(points) <= 360.0 + SLACK if role == "longitude" else np.abs(points).max() <= 90.0 + SLACK
        units = _text(variable, "units")
        if _text(variable, "standard_name").startswith("grid_"):
            raise DartError(f"'{name}' belongs to a rotated grid. Put the data on true longitudes and latitudes.")
        if not (is_monotonic(points) and in_range and (not units or units.startswith("deg"))):
            raise DartError(f"'{name}' must hold {role}s in degrees, rising or falling throughout. Correct the file.")
        return Axis(role, dimension, points)

    def _role(self, name: str) -> Role | None:
        """Tell what a variable is a coordinate of: by the namelist, by its attributes, or failing those by its name."""
        if name in self._named:
            return self._named[name]
        if (variable := self._template.variables.get(name)) is not None:
            for role, units in CF_UNITS.items():
                if _text(variable, "units") in units or _text(variable, "standard_name") == role:
                    return role
            is_pressure = _text(variable, "units").removesuffix("s") in PASCALS
            if is_pressure or _text(variable, "axis") == "z" or _text(variable, "positive") in ("up", "down"):
                return "vertical"
        return next((role for role, names in USUAL_NAMES.items() if name.lower() in names), None)

    def _vertical(self, dimension: str, variable: "Variable[Any] | None", points: Vector) -> Axis:
        """Make an axis of pressures or lengths if the units allow it, and otherwise one of level numbers."""
        units = self._settings.vertical_units.lower()
        # A hybrid or sigma coordinate may be labelled in hPa without being a pressure.
        if not units and variable is not None and not _text(variable, "formula_terms"):
            units = _text(variable, "units")
        units = units.removesuffix("s")
        if units in PASCALS or units in METRES:
            kind = Vertical.PRESSURE if units in PASCALS else Vertical.HEIGHT
            if variable is None or not is_monotonic(points):
                raise DartError(
                    f"'{dimension}' needs values that rise or fall throughout. Or set vertical_units = 'level'."
                )
            points = points * (PASCALS | METRES)[units]
            if kind == Vertical.PRESSURE and self._settings.use_log_vertical_scale and points.min() <= 0:
                raise DartError(f"'{dimension}' has a pressure of zero or less. Set use_log_vertical_scale = .false.")
            is_sea = units in ("dbar", "decibar")
            ground = points.argmax() if kind == Vertical.PRESSURE and not is_sea else np.abs(points).argmin()
        else:
            is_up = variable is not None and _text(variable, "positive") == "up"
            kind, ground = Vertical.LEVEL, points.argmin() if is_up else points.argmax()
            points = np.arange(1.0, len(points) + 1)
        if self._settings.surface_level > len(points):
            raise DartError(f"'{dimension}' has {len(points)} levels. Make surface_level one of them.")
        return Axis("vertical", dimension, points, kind, (self._settings.surface_level or int(ground) + 1) - 1)
