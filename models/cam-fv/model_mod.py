"""The Community Atmosphere Model's finite-volume core: the analysis of its initial files. CAM makes the forecasts."""

from pathlib import Path
from typing import TYPE_CHECKING

from dart_py.model.cam.model import CamModel
from dart_py.model.cam.settings import CamSettings
from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal import LonLatGrid
from dart_py.namelist import Group, entry

from .grid import read_grids

if TYPE_CHECKING:
    from netCDF4 import Dataset


class QuadInterpolateNml(Group, name="quad_interpolate_nml"):
    do_rotate: bool = entry(False, "Concerns curvilinear grids only.", no_effect=True)
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)


class CamFv(CamModel):
    """CAM on a longitude-latitude grid with staggered winds. dart_py/model/cam has all that is not about this grid."""

    name = "CAM"
    Settings = CamSettings
    groups = (QuadInterpolateNml,)

    def read_grids(self, template: "Dataset") -> tuple[list[LonLatGrid], list[Coordinate]]:
        return read_grids(template)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)
