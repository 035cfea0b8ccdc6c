"""Made-up files in the layout of CLM's, for the input.nml beside this file: a round continent, snowy in the north."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations, Vertical
from dart_py.model.synthetic import smooth_noise, write_network
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Matrix

from .grid import FILL, TIERS, write_date

MEMBERS, STATIONS, SNOW_LAYERS = 20, 60, 3
TIME = dart_time.from_date(datetime(2011, 3, 1))
LON, LAT, DEPTHS = 236.0 + 2.0 * np.arange(24), 28.0 + 1.5 * np.arange(18), np.array([0.02, 0.1, 0.3, 0.8, 2.0])
IS_LAND = np.hypot((LON - 259.0) / 24.0, (LAT[:, None] - 41.0) / 14.0) < 1.0
ROWS, MERIDIANS = np.nonzero(IS_LAND)
SOIL, LAKE = 1, 5
# The landunit's type and the weight of a cell's tiles: it has a lake, and a column of soil with two plant types.
COLUMNS, PLANTS = [(SOIL, 0.9), (LAKE, 0.1)], [(SOIL, 0.6), (SOIL, 0.3), (LAKE, 0.1)]
TILES = {"gridcell": [(SOIL, 1.0)], "landunit": COLUMNS, "column": COLUMNS, "pft": PLANTS}

Variables = dict[str, tuple[tuple[str, ...], NDArray[Any], str]]  # each one's dimensions, values and units


def write_example(folder: Path) -> None:
    """Write the truth, the members and their lists, the first member's restart as CLM leaves it, and a network."""
    rng, members = np.random.default_rng(1), [f"member_{number:04d}" for number in range(1, MEMBERS + 1)]
    for stem in ("truth", *members):
        restart, history = _land(rng)
        _write(folder / f"{stem}.r.nc", _tiles() | restart)
        _write(folder / f"{stem}.h0.nc", _cells() | history)
        if stem == members[0]:
            _write(folder / "clm_restart.nc", _tiles() | restart, unused=0.0)
    for kind, ending in {"restart": "r", "history": "h0"}.items():
        inputs = "".join(f"{stem}.{ending}.nc\n" for stem in members)
        (folder / f"{kind}_inputs.txt").write_text(inputs)
        (folder / f"{kind}_outputs.txt").write_text(inputs.replace("member", "updated"))

    def stations(depth: float) -> Locations:
        cells = rng.choice(len(ROWS), STATIONS, replace=False)
        lon, lat = np.radians(LON[MERIDIANS[cells]]), np.radians(LAT[ROWS[cells]])
        return Locations.on_sphere(lon, lat, depth, Vertical.HEIGHT)

    network = {
        "MODIS_LEAF_AREA_INDEX": (stations(0.0), 0.04),
        "MODIS_SNOWCOVER_FRAC": (stations(0.0), 0.01),
        "SOIL_MOISTURE": (stations(0.05), 0.0004),
        "SOIL_TEMPERATURE": (stations(0.2), 0.25),
    }
    write_network(folder / "obs_seq.in", TIME, network)


def _cells() -> Variables:
    area = 111.2**2 * 3.0 * np.cos(np.radians(LAT))[:, None]
    return {
        "lon": (("lon",), LON, "degrees_east"),
        "lat": (("lat",), LAT, "degrees_north"),
        "levgrnd": (("levgrnd",), DEPTHS, "m"),
        "area": (("lat", "lon"), np.where(IS_LAND, area, np.nan), "km^2"),
        "landfrac": (("lat", "lon"), np.where(IS_LAND, 1.0, np.nan), "1"),
    }


def _tiles() -> Variables:
    variables: Variables = {}
    for tier, tiles in TILES.items():
        rows, meridians = ROWS.repeat(len(tiles)), MERIDIANS.repeat(len(tiles))
        types, weights = (np.tile(column, len(ROWS)) for column in zip(*tiles, strict=True))
        values = {"ixy": meridians + 1, "jxy": rows + 1, "lon": LON[meridians], "lat": LAT[rows]}
        for name, array in (values | {"wtxy": weights, "ityplun": types}).items():
            variables[f"{TIERS[tier]}_{name}"] = (tier,), array, ""
    return variables


def _land(rng: np.random.Generator) -> tuple[Variables, Variables]:
    """Draw one member's restart and history variables. Snow layers that are not in use hold NaN."""
    warm, wet, green = (smooth_noise(rng, LON, LAT, len(DEPTHS), wavenumber=5.0) for _ in range(3))
    north = (LAT[:, None] - LAT[0]) / np.ptp(LAT)
    moisture, leaf_area = 0.27 + 0.04 * wet, np.maximum(3.0 - 2.0 * north + 0.4 * green[0], 0.0)

    def columns(values: Matrix) -> Matrix:
        return values[..., IS_LAND].T.repeat(len(COLUMNS), axis=0)

    temperature = columns(284.0 - 14.0 * north + 1.5 * warm)
    water, frozen = 1000.0 * columns(moisture) * np.gradient(DEPTHS), np.clip((274.0 - temperature) / 5.0, 0.0, 0.9)
    snow_depth = columns(np.maximum(0.7 * north - 0.25 - 0.06 * warm[0], 0.0))
    count, upward = np.searchsorted([0.0, 0.1, 0.25], snow_depth), np.arange(SNOW_LAYERS, 0, -1)
    thickness = np.where(upward <= count[:, None], (snow_depth / np.maximum(count, 1))[:, None], np.nan)
    snow, both = ("column", "levsno"), ("column", "levtot")
    restart: Variables = {
        "leafc": (("pft",), np.outer(leaf_area[IS_LAND], [50.0, 30.0, 0.0]).ravel(), "gC/m2"),
        "SNLSNO": (("column",), -count, ""),
        "SNOW_DEPTH": (("column",), snow_depth, "m"),
        "frac_sno": (("column",), snow_depth / (snow_depth + 0.08), "1"),
        "DZSNO": (snow, thickness, "m"),
        "ZSNO": (snow, (0.5 - upward) * thickness, "m"),
        "ZISNO": (snow, -upward * thickness, "m"),
        "T_SOISNO": (both, np.hstack([temperature[:, :1] - 6.0 - 20.0 * upward * thickness, temperature]), "K"),
        "H2OSOI_LIQ": (both, np.hstack([5.0 * thickness, water * (1.0 - frozen)]), "kg/m2"),
        "H2OSOI_ICE": (both, np.hstack([250.0 * thickness, water * frozen]), "kg/m2"),
    }
    history: Variables = {
        "H2OSOI": (("levgrnd", "lat", "lon"), np.where(IS_LAND, moisture, np.nan), "mm3/mm3"),
        "TLAI": (("lat", "lon"), np.where(IS_LAND, leaf_area, np.nan), "m^2/m^2"),
    }
    return restart, history


def _write(file: Path, variables: Variables, unused: float = FILL) -> None:
    with write_dataset(file, file) as dataset:
        write_date(dataset, TIME)
        for name, (dimensions, values, units) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dtype, fill = ("f8", FILL) if values.dtype.kind == "f" else ("i4", None)
            variable = dataset.createVariable(name, dtype, dimensions, fill_value=fill)
            variable.setncatts({"units": units} if units else {})
            variable[...] = np.nan_to_num(values, nan=unused)
