"""The base class of the ocean models, and the reading of their grids."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.cam.perturbation import add_noise
from dart_py.model.grid_model import GridModel
from dart_py.model.horizontal import Stencil
from dart_py.model.horizontal.curvilinear import CurvilinearGrid
from dart_py.namelist import Group, Namelist, entry
from dart_py.state_io.templates import find_variable, read_values
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import MISSING, Ensemble, Indices, Mask, Matrix, Operator, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream

if TYPE_CHECKING:
    from netCDF4 import Dataset

TEMPERATURE, POTENTIAL_TEMPERATURE, SALINITY = "QTY_TEMPERATURE", "QTY_POTENTIAL_TEMPERATURE", "QTY_SALINITY"
U_CURRENT, V_CURRENT, SEA_LEVEL = "QTY_U_CURRENT_COMPONENT", "QTY_V_CURRENT_COMPONENT", "QTY_SEA_SURFACE_HEIGHT"
AT_DEPTHS = (Vertical.HEIGHT,)  # for `serves`


class QuadInterpolateNml(Group, name="quad_interpolate_nml"):
    do_rotate: bool = entry(False, "Turn each quadrilateral by the slope of its first side before interpolating.")
    debug: int = entry(0, "How much Fortran prints.", no_effect=True)


class OceanSettings(Group):
    """The window of observations, as MOM6 and ROMS give it."""

    assimilation_period_days: int = entry(1, "Days in the window of observations.", minimum=0)
    assimilation_period_seconds: int = entry(0, "Seconds in the window of observations.", minimum=0)

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.assimilation_period_days == self.assimilation_period_seconds == 0:
            yield "assimilation_period_seconds", "the window is empty. Make it at least 1 second."


class OceanModel(GridModel):
    """An ocean, in which a height is a depth in metres, positive downward. The model itself makes the forecasts."""

    members_fail_together = True  # as in DART, an observation that one member cannot reach has no value in any

    # As in DART, observations of these merely fail if the state lacks them. Other types are then refused.
    usual_quantities: ClassVar[Collection[str]] = (TEMPERATURE, SALINITY, U_CURRENT, V_CURRENT, SEA_LEVEL)

    # Variables that describe the grid. A member's file that has one must agree with these values.
    landmarks: Mapping[str, Vector] = {}

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.interpolated_quantities = {*self.interpolated_quantities, *self.usual_quantities}

    def places_to_read(self, quantity: str, locations: Locations) -> Locations:
        """Say where observations of a quantity read the state. By default those at the surface read the depth 0."""
        return at_depths(locations, locations.which_vertical == Vertical.SURFACE, 0.0)

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        return super().interpolator(quantity, self.places_to_read(quantity, locations))

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        return super().interpolation_status(quantity, self.places_to_read(quantity, locations), state)

    def fields_to_observe(self, obs_types: set[str]) -> Collection[str] | None:
        hooks = ("interpolator", "interpolators", "forward_operator")
        if any(getattr(type(self), hook) is not getattr(OceanModel, hook) for hook in hooks):
            return None
        return self.fields_to_interpolate({q for name in obs_types for q in self.obs_definitions.quantities_read(name)})

    def perturb_water(
        self, states: Ensemble, members: Indices, ens_size: int, amplitude: float, quantities: Collection[str]
    ) -> None:
        """Add noise to the wet points of these quantities, with the random numbers that DART draws on one task."""
        rows, stream = np.full(ens_size, -1), new_stream(0)
        rows[members] = np.arange(len(states))
        for stored in self.domains[0].stored:
            if stored.quantity in quantities:
                variables = np.arange(stored.part.start, stored.part.stop)
                wet = variables[self.takes_increments(variables)].ravel()
                values = states.take(wet, axis=1)
                add_noise(values, rows, amplitude, stream)
                states[:, wet] = values

    def check_file(self, dataset: "Dataset", domain: int) -> None:
        for name in sorted(self.landmarks.keys() & dataset.variables.keys()):
            values, expected = read_values(dataset, name), self.landmarks[name].ravel()
            if values.shape != expected.shape or (np.abs(values - expected) > 1e-4 + 1e-6 * np.abs(expected)).any():
                raise DartError(f"its '{name}' is not that of the template. Give files that are on one grid.")


def at_depths(locations: Locations, chosen: Mask, depths: Vector | float) -> Locations:
    """Return the locations with the `chosen` ones moved to their `depths`. A missing depth is 0."""
    if not chosen.any():
        return locations
    coordinates = locations.coordinates.copy()
    coordinates[:, 2] = np.where(chosen, np.where(depths == MISSING, 0.0, depths), locations.vertical)
    coordinates[chosen, 3] = Vertical.HEIGHT
    return Locations(locations.kind, coordinates)


def read_map(dataset: "Dataset", name: str, shape: tuple[int, ...] | None = None) -> Matrix:
    """Read a variable as (rows, columns), with NaN where it is missing. Of several records, this is the last."""
    found = find_variable(dataset, name).shape
    if len(found) < 2 or 0 in found or found[-2:] != (shape or found[-2:]):
        has, needs = (" x ".join(map(str, sizes)) or "1" for sizes in (found, shape or ("rows", "columns")))
        raise DartError(f"'{name}' has {has} values, but the state's grid needs {needs}. Give this grid's own file.")
    return read_values(dataset, name).reshape(-1, *found[-2:])[-1]


def share_indices(grid: CurvilinearGrid, mass_grid: CurvilinearGrid) -> Indices:
    """Let each column of a staggered grid take its values from the mass column of the same indices, as DART does.

    Returns those columns. A row or column that the mass grid lacks takes the last that it has, or across the seam
    of a global grid the first.
    """
    rows, columns, width = np.arange(grid.shape[0]), np.arange(grid.shape[1]), mass_grid.shape[1]
    rows, columns = (
        rows.clip(max=mass_grid.shape[0] - 1),
        columns % width if mass_grid.is_cyclic else columns.clip(max=width - 1),
    )
    numbers = (rows[:, None] * width + columns).reshape(-1, 1)
    grid.stagger_from(mass_grid, Stencil(numbers, np.broadcast_to(1.0, numbers.shape)))
    return numbers[:, 0]


def time_of(*date: int) -> int:
    """Return the time of a year, month, day, hour, minute and second, or say why DART's calendar has none."""
    try:
        if date[0] >= dart_time.EPOCH.year:
            return dart_time.from_date(datetime(*date))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        pass
    cause = f"its date, {'-'.join(map(str, date[:3]))}, is not in DART's Gregorian calendar, which begins in 1601"
    raise DartError(f"{cause}. Correct it, or set init_time_days and init_time_seconds.")
