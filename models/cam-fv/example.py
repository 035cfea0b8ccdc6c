"""Made-up files in the layout of CAM's initial files, on a coarse grid, for the input.nml beside this file."""

from datetime import datetime
from pathlib import Path

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.cam.levels import CAM_GRAVITY, LEVEL_COORDINATES
from dart_py.model.synthetic import smooth_noise, write_member_lists, write_network
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Matrix, Vector

from .grid import HORIZONTAL_COORDINATES

MEMBERS, LONGITUDES, LATITUDES, LEVELS, STATIONS = 20, 36, 19, 10, 150
COORDINATES = HORIZONTAL_COORDINATES | LEVEL_COORDINATES
DATE = datetime(2010, 8, 16)
UNITS = {"T": "K", "US": "m/s", "VS": "m/s", "Q": "kg/kg", "PS": "Pa"}


def write_example(folder: Path) -> None:
    """Write the topography, the members and their lists, and a network of soundings and altimeters."""
    rng, grid = np.random.default_rng(1), _coordinates()
    elevation = 1500.0 * np.exp(-(((grid["lon"] - 90.0) / 30.0) ** 2) - ((grid["lat"][:, None] - 35.0) / 15.0) ** 2)
    with write_dataset(folder / "cam_phis.nc", folder / "cam_phis.nc") as dataset:
        dataset.createDimension("lat", LATITUDES)
        dataset.createDimension("lon", LONGITUDES)
        dataset.createVariable("PHIS", "f8", ("lat", "lon"))[:] = CAM_GRAVITY * elevation
    for file in write_member_lists(folder, MEMBERS):
        with write_dataset(file, file) as dataset:
            dataset.createDimension("time", None)
            for name, values in grid.items():
                if name == COORDINATES[name][0]:
                    dataset.createDimension(name, len(values))
                dataset.createVariable(name, "f8", COORDINATES[name][:1])[:] = values
            dataset.createVariable("date", "i4", ("time",))[0] = int(f"{DATE:%Y%m%d}")
            dataset.createVariable("datesec", "i4", ("time",))[0] = 0
            for name, (dimensions, values) in _weather(rng, grid, elevation).items():
                dataset.createVariable(name, "f8", ("time", *dimensions))[0] = values
                dataset[name].units = UNITS[name]

    lon, lat = rng.uniform(0, 2 * np.pi, (STATIONS, 1)), np.arcsin(rng.uniform(-0.99, 0.99, (STATIONS, 1)))
    soundings = Locations.on_sphere(lon, lat, [70000.0, 50000.0, 25000.0], Vertical.PRESSURE)
    network = {
        "RADIOSONDE_TEMPERATURE": (soundings, 1.0),
        "RADIOSONDE_U_WIND_COMPONENT": (soundings, 4.0),
        "RADIOSONDE_V_WIND_COMPONENT": (soundings, 4.0),
        "LAND_SFC_ALTIMETER": (Locations.on_sphere(lon, lat, 0.0, Vertical.SURFACE), 1.0),
    }
    write_network(folder / "obs_seq.in", dart_time.from_date(DATE), network)


def _coordinates() -> dict[str, Vector]:
    def middles(edges: Vector) -> Vector:
        return 0.5 * (edges[:-1] + edges[1:])

    lon, lat = np.arange(LONGITUDES) * 360.0 / LONGITUDES, np.linspace(-90.0, 90.0, LATITUDES)
    eta = np.linspace(0.05, 1.0, LEVELS + 1) ** 1.5
    b = np.maximum((eta - 0.1) / 0.9, 0.0)
    horizontal = {"lon": lon, "lat": lat, "slon": lon - 180.0 / LONGITUDES, "slat": middles(lat)}
    hybrid = {"hyam": middles(eta - b), "hybm": middles(b), "hyai": eta - b, "hybi": b}
    return horizontal | {"lev": 1000.0 * middles(eta), "ilev": 1000.0 * eta} | hybrid


def _weather(
    rng: np.random.Generator, grid: dict[str, Vector], elevation: Matrix
) -> dict[str, tuple[tuple[str, ...], Matrix]]:
    def noise(lon: str = "lon", lat: str = "lat") -> Matrix:
        return smooth_noise(rng, grid[lon], grid[lat], LEVELS, wavenumber=2.5)

    eta, warmth = grid["lev"][:, None, None] / 1000.0, np.cos(np.radians(grid["lat"]))[:, None] ** 2
    jets = np.sin(2 * np.radians(grid["slat"]))[:, None] ** 2
    return {
        "T": (("lev", "lat", "lon"), 210.0 + (55.0 + 35.0 * warmth) * eta + 2.0 * noise()),
        "US": (("lev", "slat", "lon"), 25.0 * (1 - eta) * jets + 4.0 * noise(lat="slat")),
        "VS": (("lev", "lat", "slon"), 4.0 * noise(lon="slon")),
        "Q": (("lev", "lat", "lon"), 0.012 * eta**3 * (0.1 + warmth) * np.exp(0.2 * noise())),
        "PS": (("lat", "lon"), 101000.0 * np.exp(-elevation / 8000.0) + 200.0 * noise()[0]),
    }
