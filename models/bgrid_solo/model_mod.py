"""A dry atmosphere on the B grid with Held-Suarez forcing, on the files and namelists of DART's bgrid_solo."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model import Field, Leg
from dart_py.model.grid_model import Domain, GridModel
from dart_py.namelist import Namelist
from dart_py.obs_def import networks
from dart_py.obs_def.obs_types import SPHERE_TYPES
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.compiled import in_parallel
from dart_py.utilities.errors import DartError
from dart_py.utilities.limits import state_too_large
from dart_py.utilities.random_seq import new_stream, normals, uniforms

from .core import Atmosphere, Core
from .domain import describe_domain
from .grid import Grid
from .rows import GAS_CONSTANT, GRAVITY
from .settings import (
    PS,
    USUAL_NAMES,
    AtmosphereNml,
    ColdStartNml,
    CoreNml,
    FmsNml,
    ForcingNml,
    IntegralsNml,
    ModelNml,
    MountainsNml,
    T,
    TopographyNml,
    U,
    V,
)

if TYPE_CHECKING:
    from netCDF4 import Variable

PERTURBATION = 0.01  # K; DART's, whatever perturbation_amplitude is
SYMMETRY_BREAKING = 1e-8  # K
EXAMPLE_SITES, EXAMPLE_VARIANCE = 300, 100.0**2  # Pa²; as in El Gharamti (2018)

ATTRIBUTES = {
    PS: {"long_name": "surface pressure", "units": "Pa"},
    T: {"long_name": "temperature", "units": "K"},
    U: {"long_name": "eastward wind", "units": "m/s"},
    V: {"long_name": "northward wind", "units": "m/s"},
}

# Where one of these files exists, Fortran DART runs another model than its namelist describes.
FMS_INPUTS = {
    "field_table": "tracers",
    "INPUT/bgrid_prog_var.res": "an FMS restart",
    "INPUT/atmos_model.res": "an FMS restart",
    "INPUT/topography.res": "topography from a file",
}


class BGrid(GridModel):
    """The model of Held and Suarez (1994). domain.py describes its state, and core.py advances it."""

    name = "FMS_Bgrid"
    calendar = "none"
    vertical_for_localization = None  # as in DART, verticals are compared as they are
    Settings = ModelNml
    groups = (
        ColdStartNml,
        ForcingNml,
        CoreNml,
        MountainsNml,
        TopographyNml,
        AtmosphereNml,
        IntegralsNml,
        FmsNml,
    )
    observation_types = {name: quantity for name, quantity in SPHERE_TYPES.items() if quantity in USUAL_NAMES}  # noqa: RUF012

    spin_up_steps = 90 * 24  # the eddies are grown after 60 days
    decorrelation_steps = 5 * 24
    example_period_steps = 24
    example_cycles = 20

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.parts = {field.quantity: self.slices[field.name] for field in self.fields}
        if self.settings.noise_sd > 0:
            self.noise_per_step = self.grid.nlon * self.grid.nlat * self.grid.nlev

    def describe(self) -> Domain:
        namelist = self.namelist
        for group in self.groups:
            namelist[group]
        for file, what in (FMS_INPUTS | {namelist[TopographyNml].topog_file: "topography from a file"}).items():
            if (path := namelist.folder / file).is_file():
                raise DartError(f"this asks for {what}, which dart-py's bgrid_solo does not have. Move it away.", path)
        self.grid = Grid(namelist[ColdStartNml])
        if cause := state_too_large((3 * self.grid.nlev + 1) * self.grid.nlat * self.grid.nlon):
            raise namelist.error(ColdStartNml, "nlon", f"with nlat and nlev, {cause}")
        self.height = self.grid.surface_height(namelist[MountainsNml])
        self.time_step = self.settings.dt_bias if self.settings.dt_bias > 0 else self.settings.dt_atmos
        return describe_domain(self.grid, self._fields())

    def _fields(self) -> tuple[Field, ...]:
        """Make the fields of state_variables, like the template's if there is one."""
        fields = [
            Field(name, self.grid.dimensions(quantity), quantity, ATTRIBUTES[quantity], leading_dimensions=())
            for name, quantity in self.settings.variables()
        ]
        if self.settings.template_file.strip().lower() in ("", "null"):
            return tuple(fields)
        from dart_py.state_io.datasets import open_dataset

        with open_dataset(self.namelist.folder / self.settings.template_file.strip()) as template:
            for field in fields:
                if field.name not in template.variables:
                    raise DartError(f"it has no variable '{field.name}'. Correct state_variables in &model_nml.")
            return tuple(_like_template(field, template[field.name]) for field in fields)

    def _part(self, quantity: str, purpose: str) -> slice:
        """Find a quantity in the state, or say that the purpose needs it."""
        if quantity not in self.parts:
            message = f"{purpose} needs {quantity}. Add '{USUAL_NAMES[quantity]}', '{quantity}'."
            raise self.namelist.error(ModelNml, "state_variables", message)
        return self.parts[quantity]

    # Dynamics

    @cached_property
    def core(self) -> Core:
        return Core(self.grid, self.height, self.namelist[CoreNml], self.namelist[ForcingNml], self.settings.dt_atmos)

    def initial_state(self) -> Vector:
        """Start isothermal and at rest, but for a trace of noise from which the eddies grow."""
        cold, state = self.namelist[ColdStartNml], np.zeros(self.size)
        if PS in self.parts:
            g, r = (float(np.float32(constant)) for constant in (GRAVITY, GAS_CONSTANT))  # rounded as DART's are
            state[self.parts[PS]] = cold.pref * np.exp(-g * self.height.ravel() / (r * cold.tref))
        if T in self.parts:
            temperature = state[self.parts[T]]
            temperature[:] = cold.tref + SYMMETRY_BREAKING * (2 * uniforms(new_stream(1), temperature.size) - 1)
        return state

    def advance(self, states: Ensemble, leg: Leg) -> None:
        for quantity in USUAL_NAMES:
            self._part(quantity, "advancing the model")
        cost = self.core.cost * leg.steps * len(states)
        in_parallel(self._advance_members, len(states), cost, states, leg)

    def _advance_members(self, first: int, stop: int, states: Ensemble, leg: Leg) -> None:
        for member in range(first, stop):
            state, atmosphere = states[member], Atmosphere(self.core)
            for quantity, field in atmosphere.fields.items():
                field[...] = state[self.parts[quantity]].reshape(field.shape)
            noise = (
                self.settings.noise_sd * leg.noise[member] if self.noise_per_step and leg.noise is not None else None
            )
            with np.errstate(all="ignore"):
                if not atmosphere.advance(leg.steps, noise):
                    atmosphere.fields[PS][...] = np.nan  # it has blown up, which the driver reports
            for quantity, field in atmosphere.fields.items():
                state[self.parts[quantity]] = field.ravel()

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Perturb the temperature only, with DART's draws on one task: all members of a variable, then the next."""
        temperatures = states[:, self._part(T, "perturbing a state")]
        draws = normals(new_stream(1), temperatures.shape[1] * ens_size).reshape(-1, ens_size)
        temperatures += PERTURBATION * draws[:, members].T

    # Observations

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        if quantity not in USUAL_NAMES:
            raise DartError(f"bgrid_solo cannot interpolate {quantity}. It has {', '.join(USUAL_NAMES)}.")
        self._part(quantity, "an observation")
        kinds = locations.which_vertical
        if len(others := kinds[~np.isin(kinds, (Vertical.LEVEL, Vertical.PRESSURE, Vertical.SURFACE))]):
            raise DartError(
                f"an observation of {quantity} has the vertical coordinate {int(others[0])}. "
                "bgrid_solo needs a level (1), a pressure (2) or the surface (-1)."
            )
        if Vertical.PRESSURE in kinds and PS not in self.parts:
            raise DartError(
                f"observations at pressures need the surface pressure. Add 'ps', '{PS}' to state_variables."
            )
        return super().interpolator(quantity, locations)

    def example_network(self) -> ObsSequence:
        """Put barometers at random sites, which are equally likely anywhere on the sphere."""
        sites = networks.at_levels(networks.random_sites(EXAMPLE_SITES, on_sphere=True), 0.0, Vertical.SURFACE)
        return networks.network(sites, "RADIOSONDE_SURFACE_PRESSURE", EXAMPLE_VARIANCE)


def _like_template(field: Field, variable: "Variable") -> Field:
    """Give a field the dimensions, type and attributes that it has in the template."""
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    leading = tuple(name for name in sizes if name in ("time", "member"))
    dimensions = {name: size for name, size in sizes.items() if name not in leading}
    if tuple(dimensions.values()) != field.shape:
        raise DartError(
            f"'{field.name}' has the shape {tuple(dimensions.values())}, but {field.quantity} on this grid needs "
            f"{field.shape}. Set nlon, nlat and nlev in &bgrid_cold_start_nml to those of the file."
        )
    described = {name: variable.getncattr(name) for name in variable.ncattrs() if name in field.attributes}
    return replace(
        field,
        dimensions=dimensions,
        attributes={**field.attributes, **described},
        dtype="f4" if variable.dtype == np.float32 else "f8",
        leading_dimensions=leading,
    )
