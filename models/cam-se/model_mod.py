"""The Community Atmosphere Model's spectral-element core: the analysis of its files. CAM makes the forecasts."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Vertical
from dart_py.model.cam.dry_mass import WATER, DryMassLevels
from dart_py.model.cam.model import CamModel
from dart_py.model.cam.settings import CamSettings
from dart_py.model.grid_model import Coordinate, Failure
from dart_py.model.horizontal.quadrilaterals import QuadrilateralMesh
from dart_py.model.horizontal.sphere import unit_vectors
from dart_py.namelist import Namelist, entry
from dart_py.state_io.datasets import existing_file, open_dataset
from dart_py.state_io.templates import find_variable, read_complete
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

AXES = {"lon": ("degrees_east", "longitude"), "lat": ("degrees_north", "latitude")}
SAME_PLACE = 1e-3  # degrees


class CamSeSettings(CamSettings):
    homme_map_file: str = entry("SEMapping.nc", "CAM's file of the quadrilaterals between the nodes.")
    cs_grid_file: str = entry(
        "SEMapping_cs_grid.nc", "Fortran's copy of those, which is read if it exists.", differs="It is not written."
    )
    dry_mass_vertical_coordinate: bool = entry(True, "The hybrid levels divide up the dry air's mass, as in CAM6.")
    precise_dry_mass_get_close: bool = entry(False, "Localization too allows for the water's weight.")

    former_entries = {}  # noqa: RUF012 (this interface came with v10, and its entries have not changed)


class CamSe(CamModel):
    """CAM on a cubed sphere, uniform or refined. dart_py/model/cam has all that is not about this grid."""

    name = "CAM"
    Settings = CamSeSettings
    levels_class = DryMassLevels
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        **dict.fromkeys(Failure, 12),
        Failure.QUANTITY: 2,
    }

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        layered = {each.quantity for each in self.domains[0].stored if self.domains[0].find(each.quantity).levels}
        if self.settings.dry_mass_vertical_coordinate and (lacking := [name for name in WATER if name not in layered]):
            cure = "Add Q, CLDLIQ and CLDICE to state_variables; for a CAM with moist levels set this to .false."
            raise namelist.error(self.Settings, "dry_mass_vertical_coordinate", f"it needs {lacking[0]}. {cure}")

    def read_grids(self, template: "Dataset") -> tuple[list[QuadrilateralMesh], list[Coordinate]]:
        places = {name: read_complete(template, name) for name in AXES}
        dimensions = {find_variable(template, name).dimensions for name in AXES}
        if len(dimensions) > 1 or len(names := dimensions.pop()) != 1 or np.abs(places["lat"]).max() > 90.0 + 1e-9:
            raise DartError("its lon and lat are not a list of columns (ncol), in degrees. Try the model cam-fv.")
        lon, lat = np.radians(places["lon"] % 360.0), np.radians(places["lat"].clip(-90.0, 90.0))
        mesh = QuadrilateralMesh(names[0], lon, lat, self._read_corners(unit_vectors(lon, lat)))
        described = {name: {"long_name": meaning, "units": units} for name, (units, meaning) in AXES.items()}
        return [mesh], [Coordinate(name, (name,), places[name], described[name], "f4") for name in AXES]

    def _read_corners(self, nodes: Matrix) -> Indices:
        """Read the quadrilaterals, and check that they cover the sphere once with these nodes."""
        folder, settings = self.namelist.folder, self.settings
        is_copied = existing_file(folder / settings.cs_grid_file) is not None
        name = "corners" if is_copied else "element_corners"
        with open_dataset(folder / (settings.cs_grid_file if is_copied else settings.homme_map_file)) as mapping:
            corners = read_complete(mapping, name).astype(np.int64).reshape(mapping[name].shape).T - 1
            if corners.shape == (len(nodes) - 2, 4) and 0 <= corners.min() <= corners.max() < len(nodes):
                first, second, third, fourth = nodes[corners.T]
                areas = 0.5 * (np.cross(third - first, fourth - second) * first).sum(axis=1)
                if np.abs(areas).sum() < 1.001 * 4 * np.pi and len(np.unique(corners)) == len(nodes):
                    return corners
            cure = "Delete it" if is_copied else "Give the file that CAM wrote for this grid"
            raise DartError(
                f"{name} does not join the {len(nodes)} columns of {settings.cam_template_filename}. {cure}."
            )

    def check_file(self, dataset: "Dataset", domain: int) -> None:
        if "lat" in dataset.variables:
            lat, wanted = read_complete(dataset, "lat"), np.degrees(self.domains[0].grid.lat)
            if lat.shape != wanted.shape or np.abs(lat - wanted).max() > SAME_PLACE:
                template = self.settings.cam_template_filename
                raise DartError(f"it is on another grid than {template}: their lat differ. Give files of one grid.")

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)
