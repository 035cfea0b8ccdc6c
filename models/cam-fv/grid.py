"""CAM's finite-volume grid: the mass columns, and the two staggered sets of wind columns."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal import LonLatGrid, Stencil
from dart_py.model.horizontal.lon_lat import circles_globe
from dart_py.state_io.templates import read_complete
from dart_py.utilities.arrays import Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

# Name: dimension, units, meaning.
HORIZONTAL_COORDINATES = {
    "lon": ("lon", "degrees_east", "longitude"),
    "lat": ("lat", "degrees_north", "latitude"),
    "slon": ("slon", "degrees_east", "longitude of the meridional wind"),
    "slat": ("slat", "degrees_north", "latitude of the zonal wind"),
    "gw": ("lat", None, "weight of each latitude"),
}


def read_grids(template: "Dataset") -> tuple[list[LonLatGrid], list[Coordinate]]:
    """Return the mass grid and the staggered grids that the file has, and the variables that describe them."""
    if "ncol" in template.dimensions and "lon" not in template.dimensions:
        raise DartError("it is on an unstructured grid (ncol). cam-fv needs files of the finite-volume core.")
    names = [name for name in HORIZONTAL_COORDINATES if name in template.variables or name in ("lon", "lat")]
    axes = {name: read_complete(template, name) for name in names}
    _check(axes)
    grids = [mass := LonLatGrid(axes["lon"], axes["lat"])]
    number = np.arange(len(mass)).reshape(mass.shape)
    # The zonal wind lies between a mass column and the next to the north, the meridional wind and the next to the west.
    sides = {("slat", "lon"): (number[:-1], number[1:]), ("lat", "slon"): (number, np.roll(number, 1, axis=1))}
    for (y, x), pair in sides.items():
        if x in axes and y in axes:
            grids.append(staggered := LonLatGrid(axes[x], axes[y], (y, x)))
            indices = np.stack(pair, axis=-1).reshape(-1, 2)
            staggered.stagger_from(mass, Stencil(indices, np.full(indices.shape, 0.5)))
    coordinates = []
    for name, values in axes.items():
        dimension, units, meaning = HORIZONTAL_COORDINATES[name]
        attributes = {"long_name": meaning} | ({"units": units} if units else {})
        coordinates.append(Coordinate(name, (dimension,), values, attributes, "f4"))
    return grids, coordinates


def _check(axes: dict[str, Vector]) -> None:
    sizes = {"slon": len(axes["lon"]), "slat": len(axes["lat"]) - 1, "gw": len(axes["lat"])}
    for name, points in axes.items():
        if len(points) != sizes.get(name, len(points)):
            cure = "Use a CAM-FV initial file."
            raise DartError(f"'{name}' has {len(points)} values where the grid needs {sizes[name]}. {cure}")
        if name != "gw" and (len(points) < 2 or not (np.diff(points) > 0).all()):
            raise DartError(f"its {name} must increase through two or more points, as in CAM's own files.")
    if not circles_globe(axes["lon"]) or np.abs(axes["lat"]).max() > 90.0 + 1e-9:
        raise DartError("its lon and lat are not those of a global grid in degrees. Try the model 'gridded'.")
