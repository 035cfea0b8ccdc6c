"""The two-level primitive-equation model on the sphere of Lee and Held (1993), as in Whitaker and Hamill (2012)."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model import Field, Leg, Model
from dart_py.namelist import Namelist
from dart_py.obs_def.weighted_sum import WeightedSum
from dart_py.obs_sequence import ObsSequence
from dart_py.utilities.arrays import Ensemble, Operator, Vector
from dart_py.utilities.dart_time import DAY

from .core import SpectralCore
from .nature import NatureRun, nature_run, spun_up
from .settings import HALF_DAY, TwoLevelSettings

if TYPE_CHECKING:
    from netCDF4 import Dataset

PRESSURES = np.array([75000.0, 25000.0])  # Pa
HEIGHT, EASTWARD, NORTHWARD = "QTY_GEOPOTENTIAL_HEIGHT", "QTY_U_WIND_COMPONENT", "QTY_V_WIND_COMPONENT"


class TwoLevel(Model):
    """The state is on the Gaussian grid, where the filter localizes and inflates it; the dynamics are spectral."""

    name = "two_level"
    Settings = TwoLevelSettings
    settings: TwoLevelSettings
    observation_types = {  # noqa: RUF012
        "RADIOSONDE_GEOPOTENTIAL_HGT": HEIGHT,
        "RADIOSONDE_U_WIND_COMPONENT": EASTWARD,
        "RADIOSONDE_V_WIND_COMPONENT": NORTHWARD,
    }
    example_cycles = 20

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        self.core = SpectralCore(self.settings)
        self.basis = basis = self.core.basis
        self.time_step = self.core.time_step
        self.example_period_steps = self.steps_per_half_day = HALF_DAY // self.time_step
        surface = {"lat": basis.lats, "lon": basis.lons}
        theta = {"units": "K", "long_name": "potential temperature at 500 hPa, less a constant"}
        self.fields = (
            Field("u", {"lev": 2, **surface}, EASTWARD, {"units": "m s-1", "long_name": "eastward wind"}),
            Field("v", {"lev": 2, **surface}, NORTHWARD, {"units": "m s-1", "long_name": "northward wind"}),
            Field("theta", surface, "QTY_POTENTIAL_TEMPERATURE", theta),
        )
        pressures = np.array([*PRESSURES, *PRESSURES, PRESSURES.mean()])[:, None, None]
        self.locations = Locations.on_sphere(basis.lon, basis.lat[:, None], pressures, Vertical.PRESSURE)

    def with_settings(self, **changes: Any) -> Self:
        """Another model, with these entries of &model_nml changed."""
        return type(self)(self.namelist.with_values({"model_nml": changes}))

    def on_grid(self, states: Ensemble) -> Ensemble:
        """A view whose last axes are (u₁ u₂ v₁ v₂ θ, latitude, longitude)."""
        return states.reshape(*states.shape[:-1], 5, self.basis.lats, self.basis.lons)

    # Dynamics

    @cached_property
    def _nature(self) -> NatureRun:
        return nature_run(self, self.settings.nature_run_days)

    def initial_state(self) -> Vector:
        return self.core.to_states(self._nature.at(0) if self.settings.nature_run_days else spun_up(self))[0]

    def advance(self, states: Ensemble, leg: Leg) -> None:
        spectra = self.core.to_spectra(states)
        if self.settings.nature_run_days:
            spectra = self._along_nature_run(spectra, leg)
        else:
            spectra = self.core.advanced(spectra, leg.steps, leg.time, leg.members)
        self.core.to_states(spectra, out=states)

    def _along_nature_run(self, spectra: Ensemble, leg: Leg) -> Ensemble:
        end = leg.time + leg.steps * self.time_step
        if end > self.settings.nature_run_days * DAY:
            problem = f"the run goes on to day {end / DAY:g}. Make the nature run at least that long."
            raise self.namelist.error(self.Settings, "nature_run_days", problem)
        if leg.time < 0 or leg.time % self.time_step or not np.allclose(spectra, self._nature.at(leg.time), atol=1e-3):
            problem = (
                f"the state at day {leg.time / DAY:g} is not the nature run's. Set this for the truth alone (in "
                "truth_settings), and start it at day 0 with read_input_state_from_file = .false."
            )
            raise self.namelist.error(self.Settings, "nature_run_days", problem)
        return np.repeat(self._nature.at(end), len(spectra), axis=0)

    def from_truth(self, states: Ensemble, truth_model: Model) -> Ensemble:
        """States of another truncation in this one."""
        other: Any = truth_model
        return self.core.to_states(self.basis.resized(other.core.to_spectra(states), other.basis))

    # Observations

    def heights(self, states: Ensemble) -> Ensemble:
        """Geopotential height less a constant, in metres: (member, level × latitude × longitude)."""
        return self.core.heights(self.core.to_spectra(states, self.core.dtype))

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        if quantity == HEIGHT:
            at_sites = self._trilinear(locations, 0)
            return lambda states: at_sites(self.heights(states))
        return self._trilinear(locations, self.slices[{EASTWARD: "u", NORTHWARD: "v"}[quantity]].start)

    def _trilinear(self, locations: Locations, first: int) -> WeightedSum:
        """Linear in longitude, latitude and pressure. The last row of the grid stands for the polar cap."""
        lats, lons = self.basis.lats, self.basis.lons
        by_pressure = (locations.vertical - PRESSURES[0]) / (PRESSURES[1] - PRESSURES[0])
        kinds = [locations.which_vertical == Vertical.PRESSURE, locations.which_vertical == Vertical.LEVEL]
        level = np.select(kinds, [by_pressure, locations.vertical - 1], np.nan)
        level[~((level >= 0) & (level <= 1) & np.isfinite(locations.lon + locations.lat))] = np.nan
        x = np.nan_to_num(locations.lon) % (2 * np.pi) * lons / (2 * np.pi)
        y = np.interp(np.nan_to_num(locations.lat), self.basis.lat, np.arange(lats))
        west, south = x.astype(np.int64), np.minimum(y.astype(np.int64), lats - 2)
        corners = [(k, j, i) for k in (0, 1) for j in (0, 1) for i in (0, 1)]
        indices = [first + (k * lats + south + j) * lons + (west + i) % lons for k, j, i in corners]
        weights = [abs(1 - k - level) * abs(1 - j - (y - south)) * abs(1 - i - (x - west)) for k, j, i in corners]
        return WeightedSum(np.stack(indices, axis=1), np.stack(weights, axis=1))

    def example_network(self) -> ObsSequence:
        from .network import height_network

        return height_network()

    # Files

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        dataset.setncattr("model_truncation", np.int32(self.settings.truncation))
        axes = {
            "lev": (PRESSURES / 100, "hPa"),
            "lat": (np.degrees(self.basis.lat), "degrees_north"),
            "lon": (np.degrees(self.basis.lon), "degrees_east"),
        }
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, "f8", (name,))
            axis.units, axis[:] = units, values

    @classmethod
    def write_example(cls, folder: Path) -> None:
        from .example import write_inputs

        write_inputs(cls(Namelist.read(folder / "input.nml")), cls.example_cycles)
