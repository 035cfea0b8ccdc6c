"""Where a run's fields lie on the globe: as its model describes them, or else as its files do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Vertical
from dart_py.utilities.arrays import Matrix, Vector

if TYPE_CHECKING:
    from dart_py.model.grid_model import GridModel


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """One field's columns and levels.

    lon, lat: in degrees. They have two dimensions on a grid of rows and columns, and one on an unstructured grid.
    by_level: rearranges one state of the field as (levels, *lon.shape), with NaN on land.
    level_names: words for each level, such as "level 3 (500 hPa)". A field without levels has one, which is empty.
    """

    lon: Matrix
    lat: Matrix
    by_level: Callable[[np.ndarray], np.ndarray]
    level_names: list[str]


def grid_in_model(model: "GridModel", key: str) -> FieldGrid:
    """Describe a field as the model does. Its key is its name, with _d02 and so on in domains after the first."""
    described = model.field_map(key)
    stored = described.stored

    def by_level(values: np.ndarray) -> np.ndarray:
        flat = np.ravel(values)
        levels = np.array([described.on_level(flat, level + 1) for level in range(stored.level_count)], dtype=float)
        if stored.grid.land is not None:
            levels[:, stored.grid.land.reshape(described.lon.shape)] = np.nan
        return levels

    names = _level_names(stored.level_count, described.levels, described.kind) if stored.levels else [""]
    return FieldGrid(described.lon, described.lat, by_level, names)


def grid_of_axes(lon: Vector, lat: Vector, shape: tuple[int, ...], axes: tuple[int, int]) -> FieldGrid:
    """Describe a field of this shape whose latitudes and longitudes run along these two of its axes."""

    def by_level(values: np.ndarray) -> np.ndarray:
        return np.moveaxis(values, axes, (-2, -1)).reshape(-1, len(lat), len(lon))

    count = int(np.prod(shape)) // (len(lon) * len(lat))
    names = _level_names(count, np.empty(0), Vertical.LEVEL) if len(shape) > 2 else [""]
    lon_grid, lat_grid = np.meshgrid(lon, lat)
    return FieldGrid(lon_grid, lat_grid, by_level, names)


def _level_names(count: int, values: Vector, kind: Vertical) -> list[str]:
    if len(values) != count or kind not in (Vertical.PRESSURE, Vertical.HEIGHT):
        return [f"level {level}" for level in range(count)]
    scale, unit = (0.01, "hPa") if kind == Vertical.PRESSURE else (1.0, "m")
    return [f"level {level} ({float(f'{scale * value:.4g}'):g} {unit})" for level, value in enumerate(values)]
