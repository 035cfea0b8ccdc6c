"""What every horizontal grid provides."""

import math
from collections.abc import Callable, Mapping

from dart_py.location import Locations
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector


class HorizontalGrid:
    """One set of columns, numbered from 0 in the order of the files. A new kind of grid defines `locate`.

    A staggered model has several: the mass grid, on which temperature and pressure lie, and one for each wind.

    dimensions: the names and sizes of the netCDF dimensions that the columns span, in the files' order.
    lon, lat: each column's place in radians, with longitudes from 0 to 2π.
    """

    # True for the columns that hold no water in an ocean model. They get no increments, and observations beside them
    # fail.
    land: Mask | None = None

    # How the corners' values, (places, corners), and their weights make each place's value, if not as a weighted sum.
    # Define it as a method in order to skip missing corners, say, or to clip the result to the corners' range.
    combine: Callable[[Matrix, Matrix], Vector] | None = None

    def __init__(self, dimensions: Mapping[str, int], lon: Vector, lat: Vector) -> None:
        self.dimensions, self.lon, self.lat = dict(dimensions), lon.ravel(), lat.ravel()
        if not len(self.lon) == len(self.lat) == math.prod(self.shape):
            raise ValueError(f"a grid of shape {self.shape} needs a longitude and a latitude for each column")
        self._staggered_from: dict[HorizontalGrid, Stencil] = {}

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dimensions.values())

    def locate(self, places: Locations) -> Stencil:
        """Find the columns around each place, and their weights. There may be any number of corners."""
        raise NotImplementedError

    def stagger_from(self, other: "HorizontalGrid", sides: Stencil) -> None:
        """Declare how values on another grid are brought to this one: `sides` has a row for each column here."""
        self._staggered_from[other] = sides

    def sides(self, other: "HorizontalGrid", columns: Indices) -> Stencil:
        """Find the columns of another grid between which these columns lie.

        Unless `stagger_from` has said otherwise, they are found as for an observation.
        """
        if other in self._staggered_from:
            return self._staggered_from[other].take(columns)
        return other.locate(Locations.on_sphere(self.lon[columns], self.lat[columns]))
