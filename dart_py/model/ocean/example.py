"""A made-up ocean of any size, from which each ocean model writes its example files."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations, Vertical
from dart_py.model.synthetic import write_network
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Matrix, Vector

DATE = datetime(2015, 2, 11)
ABYSS = 4000.0  # metres
WAVES = 12

# Round lands: the longitude and latitude of each one's centre, and its radius, in degrees.
CONTINENTS = ((320, 75, 12), (90, 50, 30), (260, 45, 20), (20, 5, 22), (300, -15, 15), (135, -25, 12), (0, -90, 20))
COAST_AND_ISLAND = ((283, 42, 8), (296, 33, 1))

Variable = tuple[tuple[str, ...], ArrayLike, Mapping[str, Any]]  # its dimensions, values and attributes


def _unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Matrix:
    x, y = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


@dataclass(frozen=True)
class MadeUpOcean:
    """A C-grid of cells: global, with its northern pole moved into Greenland, or a tilted basin off North America."""

    columns: int
    rows: int
    levels: int
    is_global: bool = True

    def place(self, x: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
        """Return the longitudes and latitudes, in degrees, of points that are counted in cells from the south-west."""
        x, y = x / self.columns, y / self.rows
        if not self.is_global:
            plane = (20.0 * (x - 0.5) + 12j * (y - 0.5)) * np.exp(0.3j)
            return 292.0 + plane.real, 36.0 + plane.imag
        # On the stereographic map of the north, rows are circles whose centres drift to Greenland as they shrink.
        radius = np.tan(np.radians(168.0 - 162.0 * y) / 2)
        plane = radius * np.exp(2j * np.pi * x) + np.tan(np.radians(7.5)) * np.maximum(1.0 - radius, 0.0) ** 2
        return (320.0 + np.degrees(np.angle(plane))) % 360.0, 90.0 - 2 * np.degrees(np.arctan(np.abs(plane)))

    def points(self, east: float = 0.0, north: float = 0.0) -> tuple[Matrix, Matrix]:
        """Return the cells' centres, or with a shift of 0.5 their eastern or northern faces, as (rows, columns)."""
        return self.place(*np.meshgrid(np.arange(self.columns) + 0.5 + east, np.arange(self.rows) + 0.5 + north))

    @property
    def eddy(self) -> float:
        """The size of the eddies, and the width of the continental slope, in degrees."""
        return 12.0 if self.is_global else 2.5

    def floor_at(self, lon: Matrix, lat: Matrix) -> Matrix:
        """Return the floor's depth in metres, which is 0 on land."""
        lands = np.array(CONTINENTS if self.is_global else COAST_AND_ISLAND, dtype=float)
        cosines = _unit_vectors(lon, lat) @ _unit_vectors(lands[:, 0], lands[:, 1]).T
        offshore = (np.degrees(np.arccos(cosines.clip(-1.0, 1.0))) - lands[:, 2]).min(axis=-1)
        return np.where(offshore > 0, 100.0 + (ABYSS - 100.0) * np.tanh(2 * offshore / self.eddy), 0.0)

    @cached_property
    def floor(self) -> Matrix:
        return self.floor_at(*self.points())

    @property
    def interfaces(self) -> Vector:
        """The depths between the levels, from 0 down. The first level is about 10 m thick, and the others more."""
        numbers = np.arange(self.levels + 1)
        return 10.0 * numbers + (ABYSS - 10.0 * self.levels) * (numbers / self.levels) ** 3

    @property
    def depths(self) -> Vector:
        return 0.5 * (self.interfaces[:-1] + self.interfaces[1:])

    def draw(self, rng: np.random.Generator, depths: Matrix | None = None) -> dict[str, Matrix]:
        """Draw one member in °C, psu, m/s and m, at the levels or at these `depths`. Land is not masked."""
        z, (lon, lat) = self.depths[:, None, None] if depths is None else depths, self.points()
        points = _unit_vectors(lon, lat) / np.radians(self.eddy)

        def eddies() -> Matrix:
            phases = points @ rng.normal(size=(3, WAVES)) + rng.uniform(0.0, 2 * np.pi, WAVES)
            return np.sqrt(2 / WAVES) * np.cos(phases).sum(axis=-1)

        warmth, upper, deep, heave = np.cos(np.radians(lat)) ** 3, np.exp(-z / 600.0), np.exp(-z / 3000.0), eddies()
        north, east = (slope / slope.std() for slope in np.gradient(heave))
        swirl = 0.08 * np.tanh(lat / 10.0)  # currents circle the eddies, as geostrophic ones do
        return {
            "theta": 1.5 + (26.0 * warmth - 1.5 + 0.6 * heave) * upper + 0.2 * deep * eddies(),
            "salt": 34.7 + (2.0 * warmth - 1.0 + 0.06 * heave) * upper + 0.06 * deep * eddies(),
            "u": deep * (0.1 * np.cos(np.radians(4 * lat)) - swirl * north + 0.02 * eddies()),
            "v": deep * (swirl * east + 0.02 * eddies()),
            "ssh": 0.6 * (warmth - 0.5) + 0.06 * heave,
        }

    def write_network(self, path: Path, floats: int, salinity_error: float, sea_level: tuple[str, float]) -> None:
        """Write 10 observations for each float: temperature and salinity at 4 depths, SST, and a sea level.

        `salinity_error` is a standard deviation in the observations' units, and `sea_level` a type and its own.
        """
        rng = np.random.default_rng(2)
        lon, lat = self.place(*rng.uniform(1.0, [[self.columns - 1.0], [self.rows - 1.0]], (2, 20 * floats)))
        is_chosen = (self.floor_at(lon, lat) > 0.9 * ABYSS) & (rng.uniform(size=len(lat)) < np.cos(np.radians(lat)))
        lon, lat = (np.radians(angles[is_chosen][: 2 * floats, None]) for angles in (lon, lat))
        upper = self.interfaces[: max(np.searchsorted(self.interfaces, 2000.0), 2)]
        layers = rng.integers(len(upper) - 1, size=(floats, 4))
        depths = upper[layers] + rng.uniform(0.3, 0.7, layers.shape) * np.diff(upper)[layers]
        profiles = Locations.on_sphere(lon[:floats], lat[:floats], depths, Vertical.HEIGHT)
        surface = Locations.on_sphere(lon[floats:], lat[floats:], 0.0, Vertical.HEIGHT)
        network = {
            "FLOAT_TEMPERATURE": (profiles, 0.3**2),
            "FLOAT_SALINITY": (profiles, salinity_error**2),
            "SATELLITE_BLENDED_SST": (surface, 0.4**2),
            sea_level[0]: (surface, sea_level[1] ** 2),
        }
        write_network(path, dart_time.from_date(DATE), network)


def write_variables(path: Path, variables: Mapping[str, Variable], record: str = "", **attributes: Any) -> None:
    """Write a netCDF file whose dimensions follow from its variables. `record` names the unlimited one."""
    with write_dataset(path, path) as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, notes) in variables.items():
            for dimension, size in zip(dimensions, np.shape(values), strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, None if dimension == record else size)
            variable = dataset.createVariable(name, "f8", dimensions, fill_value=notes.get("_FillValue"))
            variable.setncatts({key: note for key, note in notes.items() if key != "_FillValue"})
        for name, (_, values, _) in variables.items():  # after all definitions, each of which may move the data
            dataset[name][...] = values
