"""Which places lie in a region. Edges belong to it."""

from collections.abc import Sequence

import numpy as np

from dart_py.location import Locations
from dart_py.utilities.arrays import Mask, Vector


def in_box(locations: Locations, low: Sequence[float], high: Sequence[float]) -> Mask:
    """Tell which places lie between the corners `low` and `high`. Positions and longitudes may wrap around.

    A corner is a position on the circle, a longitude and a latitude in degrees, or x, y and z.
    """
    if locations.kind == "loc1d":
        return _on_arc(locations.position, low[0], high[0])
    if locations.kind == "loc3d":
        west, east = np.radians([low[0] % 360, high[0] % 360])
        south, north = np.radians([low[1], high[1]])
        return _on_arc(locations.lon % (2 * np.pi), west, east) & (south <= locations.lat) & (locations.lat <= north)
    return np.logical_and.reduce((locations.coordinates >= low[:3]) & (locations.coordinates <= high[:3]), axis=1)


def _on_arc(places: Vector, start: float, end: float) -> Mask:
    """Tell which places lie on the way from `start` to `end`. An arc that ends where it starts is the whole circle."""
    return (start <= places) & (places <= end) if start < end else (start <= places) | (places <= end)
