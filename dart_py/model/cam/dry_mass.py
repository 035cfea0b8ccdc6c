"""The levels of CAM's spectral-element core, whose hybrid coefficients divide up the mass of the dry air."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.location import Vertical
from dart_py.model.cam.levels import SURFACE_PRESSURE, CamLevels
from dart_py.model.horizontal import Columns, HorizontalGrid
from dart_py.model.vertical import Levels
from dart_py.utilities.arrays import Matrix

if TYPE_CHECKING:
    from netCDF4 import Dataset

WATER = ("QTY_SPECIFIC_HUMIDITY", "QTY_CLOUD_LIQUID_WATER", "QTY_CLOUD_ICE")


class DryMassLevels(CamLevels):
    """Levels whose pressures depend on the water above them (Lauritzen et al. 2018).

    Without the settings' dry_mass_vertical_coordinate they are `CamLevels`. Localization sees them so in any case,
    unless precise_dry_mass_get_close is set.
    """

    def __init__(self, template: "Dataset", mass_grid: HorizontalGrid, settings: Any) -> None:
        super().__init__(template, mass_grid, settings)
        self.weighs_water = False
        self._for_localization: Levels = self
        if settings.dry_mass_vertical_coordinate:
            if not settings.precise_dry_mass_get_close:
                self._for_localization = copy.copy(self)
            self.weighs_water = True
            self.inputs = {kind: (*names, *WATER) for kind, names in self.inputs.items()}

    def for_localization(self) -> Levels:
        return self._for_localization if self.weighs_water else self

    def has_quick_search(self, kind: Vertical) -> bool:
        return not self.weighs_water and super().has_quick_search(kind)

    def profiles(self, at: Columns, kind: Vertical) -> Matrix:
        """A layer weighs (P0·Δhyai + D·Δhybi)/(1 − water), with D such that the layers reach from the top to PS."""
        if kind != Vertical.PRESSURE or not self.weighs_water:
            return super().profiles(at, kind)
        moist_over_dry = 1.0 / (1.0 - (at[WATER[0]] + at[WATER[1]] + at[WATER[2]]))
        fixed = self.p0 * np.diff(self.arrays["hyai"])[:, None] * moist_over_dry
        following = np.diff(self.arrays["hybi"])[:, None] * moist_over_dry
        # numpy's sum adds up a lone column in another order, and results must not depend on the columns in hand.
        dry_pressure = (at[SURFACE_PRESSURE] - self.top - sum(fixed)) / sum(following)
        weights = fixed + dry_pressure * following
        return self.top + np.cumsum(weights, axis=0) - 0.5 * weights
