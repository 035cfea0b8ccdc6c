"""Map projections of the sphere, as regional models use them. Angles are in radians.

The formulas are those of Snyder (1987), Map Projections: A Working Manual.
"""

import math
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from dart_py.utilities.arrays import Vector

EARTH_RADIUS = 6_370_000.0  # m, as in WRF and MM5
NEAREST_TO_POLE = math.radians(89.9999999)  # a pole itself may be infinitely far away on the map
SAME_PARALLEL = math.radians(0.1)  # a cone whose standard parallels are closer than this is a tangent one


class Projection(Protocol):
    """A map on which a model's grid is evenly spaced. Its origin may be anywhere."""

    @property
    def period(self) -> float | None:
        """The distance in x after which the map repeats, if it is a cylinder."""

    def to_map(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        """Return the coordinates x and y of these places."""

    def turning(self, lon: Vector, lat: Vector) -> Vector:
        """Return the angle by which the map's y axis points east of true north."""


def wrapped(angle: Vector) -> Vector:
    """Return the same angles between -π and π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


@dataclass(frozen=True)
class Conic:
    """Lambert's conformal cone, in metres. The polar stereographic map is a cone that has been pressed flat."""

    central_lon: float  # the meridian that runs along the y axis
    pole: float  # 1 if the cone's tip is the North Pole, and -1 for the South Pole
    cone: float  # the fraction of a full circle that the map covers
    equator: float  # the distance on the map from the tip to the equator
    period = None

    @classmethod
    def lambert(cls, central_lon: float, first_parallel: float, second_parallel: float) -> Self:
        """Make the map that is true to scale at two latitudes."""
        first, second = abs(first_parallel), abs(second_parallel)
        cone = math.sin(first)
        if abs(first_parallel - second_parallel) > SAME_PARALLEL and first != second:
            cone = math.log(math.cos(first) / math.cos(second)) / math.log(_reach(first) / _reach(second))
        equator = EARTH_RADIUS * math.cos(first) / (cone * _reach(first) ** cone)
        return cls(central_lon, math.copysign(1.0, first_parallel), cone, equator)

    @classmethod
    def polar_stereographic(cls, central_lon: float, parallel: float) -> Self:
        """Make the map that is true to scale at one latitude, around the pole on that side of the equator."""
        return cls(central_lon, math.copysign(1.0, parallel), 1.0, EARTH_RADIUS * (1 + math.sin(abs(parallel))))

    def to_map(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        towards_pole = self.pole * np.clip(lat, -NEAREST_TO_POLE, NEAREST_TO_POLE)
        radius = self.equator * np.tan(np.pi / 4 - towards_pole / 2) ** self.cone
        angle = self.cone * wrapped(lon - self.central_lon)
        return radius * np.sin(angle), -self.pole * radius * np.cos(angle)

    def turning(self, lon: Vector, lat: Vector) -> Vector:
        return self.pole * self.cone * wrapped(lon - self.central_lon)


def _reach(lat: float) -> float:
    return math.tan(math.pi / 4 - lat / 2)


@dataclass(frozen=True)
class Mercator:
    """The conformal cylinder, in metres that are true at the latitude `parallel`."""

    parallel: float

    @property
    def period(self) -> float:
        return 2 * math.pi * EARTH_RADIUS * math.cos(self.parallel)

    def to_map(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        radius = self.period / (2 * math.pi)
        return radius * lon, radius * np.arcsinh(np.tan(np.clip(lat, -NEAREST_TO_POLE, NEAREST_TO_POLE)))

    def turning(self, lon: Vector, lat: Vector) -> Vector:
        return np.zeros_like(lon)


@dataclass(frozen=True)
class Equirectangular:
    """Longitude and latitude themselves, in radians, measured from a north pole that may have been moved."""

    pole_lon: float = 0.0
    pole_lat: float = math.pi / 2
    period = 2 * math.pi

    def to_map(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        if self.pole_lat == math.pi / 2:
            return lon, lat
        sin_pole, cos_pole, east = math.sin(self.pole_lat), math.cos(self.pole_lat), lon - self.pole_lon
        x = np.arctan2(np.cos(lat) * np.sin(east), sin_pole * np.cos(lat) * np.cos(east) - cos_pole * np.sin(lat))
        return x, np.arcsin(np.clip(sin_pole * np.sin(lat) + cos_pole * np.cos(lat) * np.cos(east), -1, 1))

    def turning(self, lon: Vector, lat: Vector) -> Vector:
        """The y axis points along the great circle to the map's pole."""
        if self.pole_lat == math.pi / 2:
            return np.zeros_like(lon)
        sin_pole, cos_pole, east = math.sin(self.pole_lat), math.cos(self.pole_lat), self.pole_lon - lon
        return np.arctan2(cos_pole * np.sin(east), sin_pole * np.cos(lat) - cos_pole * np.sin(lat) * np.cos(east))
