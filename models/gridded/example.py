"""A made-up regional ensemble on pressure levels, for the input.nml beside this file."""

from datetime import datetime
from pathlib import Path

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.synthetic import smooth_noise, write_member_lists, write_network
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities import dart_time

MEMBERS, STATIONS = 20, 60
DATE = datetime(2020, 1, 1)
LON, LAT = np.arange(-30.0, 41.0, 2.0), np.arange(70.0, 29.0, -2.0)
HECTOPASCALS = np.array([1000.0, 850.0, 700.0, 500.0, 300.0])
COORDINATES = {"lon": (LON, "degrees_east"), "lat": (LAT, "degrees_north"), "level": (HECTOPASCALS, "hPa")}


def write_example(folder: Path) -> None:
    """Write the members and their lists, and a network of soundings and cloud observations."""
    rng = np.random.default_rng(1)
    climate = (310.0 - 0.5 * LAT[:, None]) * (HECTOPASCALS[:, None, None] / 1000.0) ** 0.19
    for file in write_member_lists(folder, MEMBERS):
        warmth, cloud = (smooth_noise(rng, LON, LAT, len(HECTOPASCALS), wavenumber=6.0) for _ in range(2))
        with write_dataset(file, file) as dataset:
            dart_time.write_time_variable(dataset, dart_time.from_date(DATE), "gregorian")
            for name, (points, units) in COORDINATES.items():
                dataset.createDimension(name, len(points))
                dataset.createVariable(name, "f8", (name,))[:] = points
                dataset[name].units = units
            dataset.createVariable("t", "f4", ("time", "level", "lat", "lon"))[0] = climate + 2.0 * warmth
            dataset.createVariable("cloud", "f4", ("time", "lat", "lon"))[0] = np.clip(0.5 + 0.25 * cloud[0], 0, 1)
            dataset["t"].units, dataset["cloud"].units = "K", "1"

    lon, lat = (np.radians(rng.uniform(axis.min(), axis.max(), (STATIONS, 1))) for axis in (LON, LAT))
    lon %= 2 * np.pi
    network = {
        "RADIOSONDE_TEMPERATURE": (Locations.on_sphere(lon, lat, [92500.0, 70000.0, 40000.0], Vertical.PRESSURE), 1.0),
        "STATION_CLOUD_COVER": (Locations.on_sphere(lon, lat, 0.0, Vertical.SURFACE), 0.01),
    }
    write_network(folder / "obs_seq.in", dart_time.from_date(DATE), network)
