"""The description of one of WRF's domains, from its wrfinput file and the namelist."""

from typing import TYPE_CHECKING

from dart_py.location import Vertical
from dart_py.model.grid_model import Domain, Stored
from dart_py.model.horizontal.projected import ProjectedGrid
from dart_py.model.vertical import Levels
from dart_py.model.vertical.mass import FaceLevels, MassLevels
from dart_py.state_io.structure import Field
from dart_py.state_io.templates import make_field
from dart_py.utilities.errors import DartError

from .files import Template
from .quantities import air_variables, observed_quantities
from .settings import WrfSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset


class WrfDomain(Domain):
    """A domain, counted from 1. `grid` has its mass points, `levels` its mass levels, and `faces` those of W and PH.

    prefers_t: whether the namelist is for a release of DART that took T, not THM, for the potential temperature.
    """

    grid: ProjectedGrid
    levels: MassLevels

    def __init__(self, dataset: "Dataset", number: int, settings: WrfSettings, prefers_t: bool) -> None:
        self.template = template = Template(dataset, number, settings)
        rows = settings.state_of(number, "T" if prefers_t or "THM" not in dataset.variables else "THM")
        names = [row.name for row in rows]
        self.theta = "T" if "T" in names and (prefers_t or "THM" not in names) else "THM"
        if self.theta == "THM" and template.attributes.get("USE_THETA_M", 0) != 0:
            cure = "Set use_theta_m = 0 in WRF's namelist.input, and make the files again."
            raise DartError(f"its THM is the moist potential temperature (USE_THETA_M is not 0). {cure}")
        ground = "PSFC" if "PSFC" in names else None
        self.levels = MassLevels(template.layers, template.grid, ground, settings.allow_obs_below_vol)
        self.faces = FaceLevels(self.levels)
        self._stacks: dict[str, Levels] = {"bottom_top": self.levels, "bottom_top_stag": self.faces}
        if "ZS" in template.static:
            self._stacks["soil_layers_stag"] = Levels(len(template["ZS"]))
        super().__init__(
            [self._stored(make_field(dataset, row, "Time", keep_time_name=True)) for row in rows],
            template.grid,
            self.levels,
            [
                *air_variables(template, self.levels, self.faces, self.theta),
                *observed_quantities(template, self.levels, self.theta),
            ],
            template.coordinates(settings if number == 1 else None),
        )

    def _stored(self, field: Field) -> Stored:
        """Place a field by the names of its dimensions."""
        dimensions, template = tuple(field.dimensions), self.template
        grids = {tuple(grid.dimensions): grid for grid in (template.grid, template.u_grid, template.v_grid)}
        if dimensions[-2:] not in grids or dimensions[:-2] not in ((), *((name,) for name in self._stacks)):
            cause = f"{field.name} has dimensions ({', '.join(dimensions)}), which are not those of WRF's grid"
            raise DartError(f"{cause} and its levels or soil layers (ZS). Remove it from wrf_state_variables.")
        levels = self._stacks[dimensions[0]] if len(dimensions) == 3 else None
        stored = Stored(field, grids[dimensions[-2:]], levels, place=(1.0, Vertical.LEVEL))
        stored.quantity = field.name  # namelists label MU as a pressure, say, so a label must answer no observation
        return stored
