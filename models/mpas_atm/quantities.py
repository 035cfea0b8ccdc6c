"""The quantities that MPAS can be asked for, beyond the fields of its state."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Vertical
from dart_py.model.grid_model import VERTICAL, Constant, Derived, LevelValues, Stored
from dart_py.model.grid_model.variables import GridVariable
from dart_py.model.horizontal import Columns
from dart_py.model.horizontal.edges import EASTWARD, NORTHWARD, MeshEdges
from dart_py.utilities.arrays import Matrix

from .levels import MpasLevels, pressure, temperature
from .mesh import read_array
from .settings import MpasSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

LEVEL, HEIGHT, PRESSURE = "<level>", "<height>", "<pressure>"  # those of a place, as the model's columns give them
WINDS = {"QTY_U_WIND_COMPONENT": EASTWARD, "QTY_V_WIND_COMPONENT": NORTHWARD}
USUAL = (*WINDS, "QTY_SURFACE_PRESSURE")  # as in DART, observations of these merely fail if the state lacks them
WATER = [f"QTY_{kind}_MIXING_RATIO" for kind in ("VAPOR", "CLOUDWATER", "RAINWATER", "ICE", "SNOW", "GRAUPEL")]
NO_PRESSURE = 200_100.0  # Pa; what DART gives a place without a vertical


class RebuiltWind(GridVariable):
    """One component of the wind, from the winds across the edges around a place."""

    def __init__(self, name: str, edge_wind: Stored, grid: MeshEdges) -> None:
        super().__init__(name, grid, edge_wind.levels)
        self.edge_wind, self.inputs = edge_wind, (edge_wind.name,)

    def values(self, at: Columns) -> Matrix:
        return self.edge_wind.values(at)


def needs_station_height(quantity: str) -> bool:
    """Tell whether sfc_elev_max_diff applies to a quantity. It does not to those that belong to the surface."""
    exempt = ("QTY_SURFACE_", "QTY_2M_", "QTY_10M_", "QTY_SKIN_TEMPERATURE", "QTY_CLOUD_FRACTION")
    return quantity.startswith("QTY_") and not quantity.startswith(exempt)


def derive(
    template: "Dataset", stored: Sequence[Stored], levels: MpasLevels, settings: MpasSettings
) -> list[GridVariable | Derived]:
    """List the variables that answer before the fields do. Formulas apply after their inputs are interpolated."""
    cells, air, in_state = levels.grid, [field.name for field in levels.air], {field.quantity for field in stored}
    placed = (Vertical.PRESSURE, Vertical.HEIGHT, Vertical.LEVEL)
    flat = [field.quantity for field in stored if field.levels is None]
    derived: list[GridVariable | Derived] = [
        LevelValues(LEVEL, Vertical.LEVEL, cells, levels),
        LevelValues(HEIGHT, Vertical.HEIGHT, cells, levels),
        Derived(PRESSURE, air, pressure),
        Derived("QTY_TEMPERATURE", air, temperature),
        Derived("QTY_PRESSURE", [VERTICAL], np.asarray, [Vertical.PRESSURE]),
        Derived("QTY_PRESSURE", [VERTICAL], partial(np.full_like, fill_value=NO_PRESSURE), [Vertical.UNDEFINED]),
        Derived("QTY_PRESSURE", ["QTY_SURFACE_PRESSURE"], np.asarray, [Vertical.SURFACE]),
        Derived("QTY_PRESSURE", air, pressure, placed),
        Derived("QTY_GEOPOTENTIAL_HEIGHT", [VERTICAL], np.asarray, [Vertical.HEIGHT, Vertical.UNDEFINED]),
        Derived("QTY_GEOPOTENTIAL_HEIGHT", [HEIGHT], np.asarray),
        Derived("QTY_SPECIFIC_HUMIDITY", air[2:], lambda qv: np.where(qv < 0, 1e-12, qv / (1.0 + qv))),
        *(Derived(name, [name], partial(np.maximum, 0.0)) for name in (*WATER, "QTY_2M_SPECIFIC_HUMIDITY")),
        Derived("QTY_CLOUD_FRACTION", ["QTY_CLOUD_FRACTION"], lambda fraction: fraction.clip(0.0, 1.0)),
        # As in DART, even a field without levels has no value at a place that lies beyond them.
        *(Derived(name, [name, LEVEL], lambda values, level: values + 0.0 * level, placed) for name in flat),
        Constant("QTY_SURFACE_ELEVATION", levels.elevation, cells),
    ]
    if "skintemp" in template.variables and "QTY_SKIN_TEMPERATURE" not in in_state:
        derived.append(Constant("QTY_SKIN_TEMPERATURE", read_array(template, "skintemp", "nCells"), cells))
    if {"xland", "seaice"} <= template.variables.keys():  # 0 is land, 1 water and 2 ice
        is_water, is_ice = read_array(template, "xland", "nCells") == 2, read_array(template, "seaice", "nCells") == 1
        derived.append(Constant("QTY_SURFACE_TYPE", np.where(is_water, 1, 2 * is_ice), cells))
    for field in stored:
        if settings.use_u_for_wind and field.name == "u" and isinstance(field.grid, MeshEdges):
            reach = 2 if settings.use_rbf_option == 4 else settings.use_rbf_option  # these two take the same edges
            derived += [RebuiltWind(name, field, field.grid.component(way, reach)) for name, way in WINDS.items()]
    return derived
