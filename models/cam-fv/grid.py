"""CAM's finite-volume grid: mass columns, the two staggered sets of wind columns, and hybrid levels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations
from dart_py.model import Field
from dart_py.model.lon_lat_grid import Stencil, between, between_meridians, circles_globe, is_monotonic
from dart_py.state_io.templates import read_complete
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

# Name: dimension, units, meaning.
COORDINATES = {
    "lon": ("lon", "degrees_east", "longitude"),
    "lat": ("lat", "degrees_north", "latitude"),
    "lev": ("lev", "hPa", "1000 (A + B) in the middle of each layer"),
    "ilev": ("ilev", "hPa", "1000 (A + B) between layers"),
    "hyam": ("lev", None, "A in the middle of each layer"),
    "hybm": ("lev", None, "B in the middle of each layer"),
    "hyai": ("ilev", None, "A between layers"),
    "hybi": ("ilev", None, "B between layers"),
    "slon": ("slon", "degrees_east", "longitude of the meridional wind"),
    "slat": ("slat", "degrees_north", "latitude of the zonal wind"),
    "gw": ("lat", None, "weight of each latitude"),
}
OPTIONAL = ("slon", "slat", "gw")
FORMULA_TERMS = {"lev": "a: hyam b: hybm p0: P0 ps: PS", "ilev": "a: hyai b: hybi p0: P0 ps: PS"}


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of one staggering, numbered along each latitude in turn."""

    lon: Vector  # degrees
    lat: Vector
    sides: Indices  # (2, columns): the two mass columns that each lies between. A mass column has itself twice.

    def __len__(self) -> int:
        return self.sides.shape[1]

    def around(self, locations: Locations) -> Stencil:
        """The four columns around each place. As in DART, there are none beyond the last latitude."""
        rows = between(self.lat, np.degrees(locations.lat), side="left").strided(len(self.lon))
        return rows.cross(between_meridians(self.lon, np.degrees(locations.lon)))

    def radians(self) -> tuple[Vector, Vector]:
        """The longitude and latitude of every column."""
        return np.tile(np.radians(self.lon % 360.0), len(self.lat)), np.repeat(np.radians(self.lat), len(self.lon))


def midway(values: Matrix, sides: Indices) -> Matrix:
    """Values on the mass columns (the last axis), averaged to the columns that have these sides."""
    return (values.take(sides[0], axis=-1) + values.take(sides[1], axis=-1)) * 0.5


class Grid:
    """The grid of an initial file. On a level the pressure is A·P0 + B·PS."""

    def __init__(self, dataset: "Dataset") -> None:
        if "ncol" in dataset.dimensions and "lon" not in dataset.dimensions:
            raise DartError("it is on an unstructured grid (ncol). cam-fv needs files of the finite-volume core.")
        names = [name for name in COORDINATES if name in dataset.variables or name not in OPTIONAL]
        self.coordinates = {name: read_complete(dataset, name) for name in names}
        self.p0 = float(read_complete(dataset, "P0")[0]) if "P0" in dataset.variables else 100_000.0
        self.a, self.b = self.p0 * self.coordinates["hyam"], self.coordinates["hybm"]
        self.levels = len(self.coordinates["lev"])
        self.top = self.p0 * self.coordinates["hyai"][0]
        self._check()
        self.reference_pressures = self.a + self.p0 * self.b

        lon, lat = self.coordinates["lon"], self.coordinates["lat"]
        number = np.arange(len(lat) * len(lon)).reshape(len(lat), len(lon))
        sides: dict[tuple[str, str], tuple[Indices, Indices]] = {
            ("lat", "lon"): (number, number),
            ("slat", "lon"): (number[:-1], number[1:]),
            ("lat", "slon"): (number, np.roll(number, 1, axis=1)),
        }
        self._staggerings: dict[tuple[str, str], Columns] = {
            (y, x): Columns(self.coordinates[x], self.coordinates[y], np.stack(pair).reshape(2, -1))
            for (y, x), pair in sides.items()
            if x in self.coordinates and y in self.coordinates
        }
        self.mass = self._staggerings["lat", "lon"]

    def _check(self) -> None:
        sizes = {name: len(values) for name, values in self.coordinates.items()}
        expected = {"slon": sizes["lon"], "slat": sizes["lat"] - 1, "ilev": self.levels + 1}
        for name, size in sizes.items():
            dimension = COORDINATES[name][0]
            if size != (needed := expected.get(dimension, sizes[dimension])):
                raise DartError(f"'{name}' has {size} values where the grid needs {needed}. Use a CAM-FV initial file.")
        axes = {name: points for name, points in self.coordinates.items() if name.endswith(("lon", "lat"))}
        axes["hyam + hybm"] = self.a + self.p0 * self.b
        for name, points in axes.items():
            if not (is_monotonic(points) and points[0] < points[-1]):
                raise DartError(f"its {name} must increase through two or more points, as in CAM's own files.")
        if not circles_globe(axes["lon"]) or np.abs(axes["lat"]).max() > 90.0 + 1e-9:
            raise DartError("its lon and lat are not those of a global grid in degrees. Try the model 'gridded'.")

    def columns_of(self, field: Field) -> Columns:
        names = tuple(field.dimensions)
        for horizontal, columns in self._staggerings.items():
            if names in (horizontal, ("lev", *horizontal)):
                if field.shape != tuple(len(self.coordinates[name]) for name in names):
                    raise DartError(f"the shape of {field.name} is not that of its coordinates. Correct the file.")
                return columns
        raise DartError(
            f"{field.name} has dimensions ({', '.join(names)}). cam-fv takes (lat, lon), (slat, lon) or (lat, slon), "
            "alone or after lev, with their coordinate variables. Remove it from state_variables."
        )

    def write(self, dataset: "Dataset") -> None:
        """Describe the grid in a new file."""
        for name, values in self.coordinates.items():
            dimension, units, meaning = COORDINATES[name]
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, len(values))
            variable = dataset.createVariable(name, "f4", (dimension,))
            attributes = {"long_name": meaning} | ({"units": units} if units else {})
            if name in FORMULA_TERMS:
                attributes |= {"positive": "down", "formula_terms": FORMULA_TERMS[name]}
                attributes["standard_name"] = "atmosphere_hybrid_sigma_pressure_coordinate"
            variable.setncatts(attributes)
        dataset.createVariable("P0", "f4").setncatts({"long_name": "reference pressure", "units": "Pa"})
        for name, values in {**self.coordinates, "P0": np.array(self.p0)}.items():
            dataset[name][...] = values
