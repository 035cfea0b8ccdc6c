"""Places on the unit circle or the sphere, as columns."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dart_py.utilities.arrays import Matrix, Vector

COORDINATES = {"loc1d": 1, "loc3d": 4, "loc3Dxyz": 3}


class Vertical(IntEnum):
    """DART's codes for the vertical coordinate of a place on the sphere."""

    UNDEFINED = -2
    SURFACE = -1
    LEVEL = 1
    PRESSURE = 2
    HEIGHT = 3
    SCALE_HEIGHT = 4


_SPELLINGS = ("UNDEF", "SURFACE", "LEVEL", "PRESSURE", "HEIGHT", "SCALEHEIGHT")
VERTICALS_BY_DART_NAME = {f"VERTIS{name}": code for name, code in zip(_SPELLINGS, Vertical, strict=True)}


@dataclass(frozen=True, eq=False)
class Locations:
    """One row of coordinates for each place.

    loc1d: the position in [0, 1]. loc3d: longitude and latitude in radians, the vertical value, its `Vertical` code.
    loc3Dxyz: x, y and z, which files may hold but no model here uses.
    """

    kind: str
    coordinates: Matrix

    @classmethod
    def on_circle(cls, positions: ArrayLike) -> Self:
        """Make places on the unit circle from positions between 0 and 1."""
        return cls("loc1d", np.array(positions, dtype=float).reshape(-1, 1))

    @classmethod
    def on_sphere(
        cls, lon: ArrayLike, lat: ArrayLike, vertical: ArrayLike = 0.0, which_vertical: ArrayLike = Vertical.UNDEFINED
    ) -> Self:
        """Make places on the sphere. The arguments are broadcast together, then flattened.

        lon, lat: in radians. vertical: in Pa, metres or levels, as `which_vertical`, a `Vertical`, says.
        """
        columns = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (lon, lat, vertical, which_vertical)))
        return cls("loc3d", np.stack(columns, axis=-1).reshape(-1, 4))

    @classmethod
    def concatenate(cls, parts: "list[Locations]") -> Self:
        """Join lists of places of one kind, end to end."""
        return cls(parts[0].kind, np.concatenate([part.coordinates for part in parts]))

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> "Locations":
        return Locations(self.kind, self.coordinates[rows])

    def made_finite(self) -> "Locations":
        """Replace NaN and infinite coordinates by zero. Observations that a run does not use may have them."""
        return Locations(self.kind, np.nan_to_num(self.coordinates, posinf=0.0, neginf=0.0))

    @property
    def position(self) -> Vector:
        """The positions on the unit circle, from 0 to 1."""
        return self.coordinates[:, 0]

    @property
    def lon(self) -> Vector:
        """The longitudes in radians."""
        return self.coordinates[:, 0]

    @property
    def lat(self) -> Vector:
        """The latitudes in radians."""
        return self.coordinates[:, 1]

    @property
    def vertical(self) -> Vector:
        """The vertical values, each in the units of its own kind."""
        return self.coordinates[:, 2]

    @property
    def which_vertical(self) -> Vector:
        """The kind of each vertical value, as a `Vertical` code."""
        return self.coordinates[:, 3]
