"""The Weather Research and Forecasting model: the analysis of its input files. WRF itself makes the forecasts."""

import copy
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.location import Locations, Vertical
from dart_py.model.grid_model import Failure, GridModel, PlaceGroup
from dart_py.model.grid_model.interpolation import groups_of
from dart_py.model.vertical.mass import PRESSURE, TERRAIN
from dart_py.namelist import Namelist, Release
from dart_py.namelist.groups.location import LocationNml
from dart_py.obs_def.operators.precipitable_water import PrecipitableWater
from dart_py.state_io.datasets import open_dataset
from dart_py.state_io.date_strings import read_date_string, write_date_string
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Operator, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream, normals

from . import vortex
from .domain import WrfDomain
from .localization import observation_verticals, out_of_reach, state_verticals
from .settings import WrfSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

log = logging.getLogger("dart_py")

WRONG_HEIGHT, OTHER_FAILURE = 2, 99  # DART's statuses
PERTURBATION = 0.005  # of a field's range


class Wrf(GridModel):
    """WRF's domains, each described by its file wrfinput_d0N. An observation is computed in the finest around it."""

    name = "wrf"
    Settings = WrfSettings
    domains_stand_in = False
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {
        Failure.QUANTITY: 3,
        Failure.OUTSIDE: 1,
        Failure.BEYOND_LEVELS: WRONG_HEIGHT,
        (Failure.BEYOND_LEVELS, Vertical.LEVEL): OTHER_FAILURE,
        Failure.VERTICAL_KIND: OTHER_FAILURE,
        Failure.NO_VALUE: OTHER_FAILURE,
    }
    vertical_for_localization: Vertical

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.vertical_for_localization = Vertical(self.settings.vert_localization_coord)
        self.largest_misfit = self.settings.sfc_elev_max_diff
        self.time_step -= self.time_step % self._wrf_step if self._wrf_step <= self.time_step else 0
        # As in DART, an observation merely fails if its quantity is in the state and there is no rule for it.
        labels = {field.quantity for field in self.fields}
        self.interpolated_quantities = {*self.interpolated_quantities, *labels, *vortex.quantities_of(self.nests)}
        self._prepare_localization()
        self._warn_of_older_interface()

    def describe(self) -> Sequence[WrfDomain]:
        namelist, count = self.namelist, self.settings.num_domains
        # Fortran's filter has needed &algorithm_info_nml since v11, and its build has always needed &preprocess_nml.
        is_old = namelist.has("preprocess_nml") and not namelist.has("algorithm_info_nml")
        is_old |= namelist.release(self.Settings) < Release.V11
        self.nests: list[WrfDomain] = []  # the domains, from the outermost inward
        for number in range(1, count + 1):
            if not (path := namelist.folder / f"wrfinput_d{number:02d}").is_file():
                cure = "Copy or link a member of that domain to this name" + ", or lower num_domains" * (number > 1)
                raise DartError(f"there is no such file, and it gives the grid of domain {number}. {cure}.", path)
            with open_dataset(path) as dataset:
                self.nests.append(WrfDomain(dataset, number, self.settings, is_old))
                if number == 1:
                    self._wrf_step = max(int(self.nests[0].template.number("DT") + 0.5), 1)
        return self.nests

    def _prepare_localization(self) -> None:
        kind = self.vertical_for_localization
        self._converts_like_observations = not self.namelist[AssimToolsNml].convert_all_state_verticals_first
        if kind == Vertical.LEVEL or self.namelist[LocationNml].horiz_dist_only:
            return
        for domain in self.nests:
            if kind != Vertical.HEIGHT and not domain.has([PRESSURE]):
                cause = "pressures need MU and QVAPOR in every domain. Add them to wrf_state_variables."
                raise self.namelist.error(self.Settings, "vert_localization_coord", cause)
            for stored in domain.stored if self._converts_like_observations else ():
                stored.frozen = out_of_reach(domain, stored, kind)

    def _warn_of_older_interface(self) -> None:
        if old := [domain for domain in self.nests if domain.theta == "T"]:
            hybrid = any(domain.template.is_hybrid for domain in old)
            log.warning(
                "the state has T, so it is treated as in DART v9 and v10: a station gets the first level's "
                "temperature%s. For WRF 4, which reads THM and not T, list THM in wrf_state_variables in its place.",
                ", and these files' hybrid levels count as terrain-following, which makes pressures wrong" * hybrid,
            )

    # Observations

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        if group.kind == Vertical.SCALE_HEIGHT:
            raise DartError("WRF cannot compute observations that are given in scale heights. Give their pressures.")
        if group.kind != Vertical.SURFACE or self.largest_misfit < 0 or not group.domain.recipe(quantity, group.kind):
            return {}
        ground = group.domain.grid.locate(group.places).apply(group.domain.find(TERRAIN).array)  # type: ignore[attr-defined]
        return {WRONG_HEIGHT: abs(group.places.vertical - ground) > self.largest_misfit}

    def interpolators(self, quantities: Sequence[str], locations: Locations) -> Callable[[Ensemble], list[Ensemble]]:
        if vortex.QUANTITIES.keys().isdisjoint(quantities):
            return super().interpolators(quantities, locations)
        each = [
            vortex.Tracker(self.nests, self.settings, name, locations)
            if name in vortex.QUANTITIES
            else self.interpolator(name, locations)
            for name in quantities
        ]
        return lambda states: [interpolate(states) for interpolate in each]

    def forward_operator(self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]) -> Operator:
        model = self
        if obs_type in PrecipitableWater.types:  # its column starts at the model's ground, wherever that is
            model = copy.copy(self)
            model.largest_misfit = -1.0
        return GridModel.forward_operator(model, obs_type, locations, metadata)

    # Localization

    def localize_state(self, mean: Vector, variables: Indices) -> Locations:
        kind = self.vertical_for_localization
        return state_verticals(self.nests, variables, mean, kind, self._converts_like_observations)

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations:
        kind, coordinates = self.vertical_for_localization, locations.coordinates.copy()
        changing = np.flatnonzero(~np.isin(locations.which_vertical, (kind, Vertical.UNDEFINED)))
        coordinates[changing, 2:] = np.nan, kind
        for group in groups_of(self.answering_order(), locations[changing]):
            coordinates[changing[group.rows], 2] = observation_verticals(group, mean, kind)
        return Locations(locations.kind, coordinates)

    # Members

    def perturb(self, states: Ensemble, members: Indices, ens_size: int, amplitude: float) -> None:
        """Add noise to each field, and keep it within its range. As in DART, `amplitude` is not used."""
        if not self.settings.allow_perturbed_ics:
            cause = "noise makes unbalanced members, which WRF must spin up. To make them anyway, set it to .true."
            raise self.namelist.error(self.Settings, "allow_perturbed_ics", cause)
        for state, member in zip(states, members, strict=True):
            stream = new_stream(member + 1)
            for values in (state[part] for part in self.slices.values()):
                lowest, highest = values.min(), values.max()
                values += PERTURBATION * (highest - lowest) * normals(stream, len(values))
                values.clip(lowest, highest, out=values)

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_example

        write_example(folder)

    def read_time(self, dataset: "Dataset") -> int:
        return read_date_string(dataset, "Times")

    def write_time(self, dataset: "Dataset", time: int) -> None:
        write_date_string(dataset, "Times", time, "DateStrLen")

    def is_dated(self, domain: int) -> bool:
        return True

    def check_file(self, dataset: "Dataset", domain: int) -> None:
        self.nests[domain].template.check_member(dataset)
