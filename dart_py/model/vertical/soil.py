"""The layers of a land model: soil at fixed depths, with snow on top of it."""

import numpy as np

from dart_py.location import Vertical
from dart_py.model.vertical.levels import Levels, Search, Sites
from dart_py.utilities.arrays import Indices, Matrix, Vector


class SoilLayers(Levels):
    """Layers that count downward. Observations read the soil, and their vertical value is a depth whatever its kind.

    Values are linear in depth, and constant above the first soil layer and below the last.

    depths: of the soil layers, in metres.
    snow: (columns, layers), the depths at which localization puts the snow layers, which come first. They are negative.
    floor: the depth below which an observation fails.
    """

    def __init__(self, depths: Vector, snow: Matrix | None = None, floor: float = np.inf) -> None:
        self.depths, self.snow, self.floor = depths, snow, floor
        self.snow_count = 0 if snow is None else snow.shape[1]
        super().__init__(self.snow_count + len(depths))

    @property
    def own_kind(self) -> Vertical:
        return Vertical.HEIGHT

    def fixed_profile(self, kind: Vertical) -> Vector | None:
        """The snow layers are given the depth of the ground here. `own_verticals` tells them apart."""
        return np.pad(self.depths, (self.snow_count, 0)) if kind == Vertical.HEIGHT else super().fixed_profile(kind)

    def own_verticals(self, levels: Indices, columns: Indices) -> Vector:
        values = super().own_verticals(levels, columns)
        if self.snow is not None:
            in_snow = levels < self.snow_count
            values[in_snow] = self.snow[columns[in_snow], levels[in_snow]]
        return values

    def needs(self, kind: Vertical) -> tuple[str, ...] | None:
        return () if len(self.depths) else None

    def search(self, sites: Sites) -> Search:
        depth = sites.places.vertical
        levels = np.interp(depth, self.depths, np.arange(self.snow_count, self.count) + 1.0)
        return np.where((depth < 0.0) | (depth > self.floor), np.nan, levels)[:, None]
