"""Writing made-up fields in the layout of WRF's input files."""

import datetime
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dart_py.utilities.arrays import Matrix

from .grid import Grid
from .weather import member_fields, static_fields

DATE = datetime.datetime(2022, 5, 24, 18)
STAMP = "%Y-%m-%d_%H:%M:%S"
# Each variable's axes (a capital is staggered, and s is the soil), its units, and its quantity in a state.
VARIABLES = {
    "U": ("zyX", "m s-1", "U_WIND_COMPONENT"),
    "V": ("zYx", "m s-1", "V_WIND_COMPONENT"),
    "W": ("Zyx", "m s-1", "VERTICAL_VELOCITY"),
    "PH": ("Zyx", "m2 s-2", "GEOPOTENTIAL_HEIGHT"),
    "THM": ("zyx", "K", "POTENTIAL_TEMPERATURE"),
    "T": ("zyx", "K", ""),
    "MU": ("yx", "Pa", "PRESSURE"),
    "QVAPOR": ("zyx", "kg kg-1", "VAPOR_MIXING_RATIO"),
    "QCLOUD": ("zyx", "kg kg-1", "CLOUDWATER_MIXING_RATIO"),
    "QRAIN": ("zyx", "kg kg-1", "RAINWATER_MIXING_RATIO"),
    "QSNOW": ("zyx", "kg kg-1", "SNOW_MIXING_RATIO"),
    "QGRAUP": ("zyx", "kg kg-1", "GRAUPEL_MIXING_RATIO"),
    "CLDFRA": ("zyx", "", "CLOUD_FRACTION"),
    "REFL_10CM": ("zyx", "dBZ", "RADAR_REFLECTIVITY"),
    "FALL_SPD_Z_WEIGHTED": ("zyx", "m s-1", "POWER_WEIGHTED_FALL_SPEED"),
    "U10": ("yx", "m s-1", "10M_U_WIND_COMPONENT"),
    "V10": ("yx", "m s-1", "10M_V_WIND_COMPONENT"),
    "T2": ("yx", "K", "2M_TEMPERATURE"),
    "TH2": ("yx", "K", "POTENTIAL_TEMPERATURE"),
    "Q2": ("yx", "kg kg-1", "2M_SPECIFIC_HUMIDITY"),
    "PSFC": ("yx", "Pa", "SURFACE_PRESSURE"),
    "TSK": ("yx", "K", "SKIN_TEMPERATURE"),
    "SMOIS": ("syx", "m3 m-3", "SOIL_MOISTURE"),
    "XLAT": ("yx", "degree_north", ""),
    "XLAT_U": ("yX", "degree_north", ""),
    "XLAT_V": ("Yx", "degree_north", ""),
    "XLONG": ("yx", "degree_east", ""),
    "XLONG_U": ("yX", "degree_east", ""),
    "XLONG_V": ("Yx", "degree_east", ""),
    "PHB": ("Zyx", "m2 s-2", ""),
    "MUB": ("yx", "Pa", ""),
    "HGT": ("yx", "m", ""),
    "XLAND": ("yx", "", ""),
    "MAPFAC_M": ("yx", "", ""),
    "MAPFAC_U": ("yX", "", ""),
    "MAPFAC_V": ("Yx", "", ""),
    "QICE": ("zyx", "kg kg-1", "ICE_MIXING_RATIO"),
    "QNICE": ("zyx", "kg-1", ""),
    "QNRAIN": ("zyx", "kg-1", ""),
    "ZNW": ("Z", "", ""),
    "ZS": ("s", "m", ""),
    "P_TOP": ("", "Pa", ""),
    "ZNU": ("z", "", ""),
    "DNW": ("z", "", ""),
    "DN": ("z", "", ""),
    "C1H": ("z", "", ""),
    "C2H": ("z", "Pa", ""),
}
DIMENSIONS = {
    "x": "west_east",
    "X": "west_east_stag",
    "y": "south_north",
    "Y": "south_north_stag",
    "z": "bottom_top",
    "Z": "bottom_top_stag",
    "s": "soil_layers_stag",
}
CORE = ("U", "V", "W", "PH", "THM", "MU", "QVAPOR")
NEAR_GROUND = ("U10", "V10", "T2", "Q2", "PSFC")
PRECIPITATION = ("QRAIN", "QSNOW", "QGRAUP")


def put(nc: netCDF4.Dataset, fields: dict[str, Matrix]) -> None:
    """Add float32 variables with the dimensions and attributes that WRF gives them."""
    for name, values in fields.items():
        axes, units, _ = VARIABLES[name]
        for axis, size in zip(axes, values.shape, strict=False):
            if DIMENSIONS[axis] not in nc.dimensions:
                nc.createDimension(DIMENSIONS[axis], size)
        variable = nc.createVariable(name, "f4", ("Time", *(DIMENSIONS[axis] for axis in axes)))
        stagger = "".join(axis for axis in axes.replace("s", "Z") if axis.isupper())
        order = axes[::-1].upper().replace("S", "Z") or "0"
        attributes = {
            "FieldType": np.int32(104),
            "MemoryOrder": order.ljust(3),
            "description": name,
            "units": units,
            "stagger": stagger,
        }
        if len(axes) > 1:
            attributes["coordinates"] = "XLONG{0} XLAT{0} XTIME".format({"X": "_U", "Y": "_V"}.get(stagger, ""))
        variable.setncatts(attributes)
    for name, values in fields.items():  # afterwards, so that a growing header moves no data
        nc[name][0] = values


def write_file(path: Path, grid: Grid, fields: dict[str, Matrix], date: datetime.datetime = DATE) -> None:
    lon, lat = grid.lon_lat(grid.nx / 2, grid.ny / 2)
    stamp = date.strftime(STAMP)
    reals: dict[str, Any] = {
        "DX": grid.dx,
        "DY": grid.dx,
        "DT": min(grid.dx / 200, 600),
        "CEN_LAT": lat,
        "CEN_LON": lon,
        "TRUELAT1": grid.true_lats[0],
        "TRUELAT2": grid.true_lats[1],
        "MOAD_CEN_LAT": grid.centre[1],
        "STAND_LON": grid.stand_lon,
        "POLE_LAT": 90,
        "POLE_LON": 0,
    }
    integers = {
        "WEST-EAST_GRID_DIMENSION": grid.nx + 1,
        "SOUTH-NORTH_GRID_DIMENSION": grid.ny + 1,
        "BOTTOM-TOP_GRID_DIMENSION": grid.nz + 1,
        "MAP_PROJ": grid.projection,
        "HYBRID_OPT": 2 * grid.hybrid,
        "USE_THETA_M": 0,
        "GRID_ID": grid.number,
        "PARENT_ID": grid.number - 1,
        "I_PARENT_START": grid.corner[0] + 1,
        "J_PARENT_START": grid.corner[1] + 1,
        "PARENT_GRID_RATIO": round((grid.parent or grid).dx / grid.dx),
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as nc:
        nc.setncatts(
            {"TITLE": "SYNTHETIC DATA IN THE LAYOUT OF WRF V4", "START_DATE": stamp, "GRIDTYPE": "C"}
            | {name: np.float32(value) for name, value in reals.items()}
            | {name: np.int32(value) for name, value in integers.items()}
        )
        nc.createDimension("Time", None)
        nc.createDimension("DateStrLen", len(stamp))
        times = nc.createVariable("Times", "S1", ("Time", "DateStrLen"))
        put(nc, fields)
        times[0] = np.array(list(stamp), "S1")


def write_lists(work: Path, domain: int, members: int, in_place: bool) -> None:
    """Write inputs_d0N.txt and outputs_d0N.txt."""
    for side, stem in (("inputs", "member"), ("outputs", "member" if in_place else "updated")):
        (work / f"{side}_d{domain:02d}.txt").write_text(
            "".join(f"{stem}_d{domain:02d}_{m:04d}.nc\n" for m in range(1, members + 1))
        )


def write_ensemble(
    work: Path, grid: Grid, names: Iterable[str], members: int, seed: int, in_place: bool = False
) -> None:
    """Write one domain's truth, members and lists of files. Each file holds the static fields and `names`."""
    static = static_fields(grid)
    for member in range(members + 1):
        fields = member_fields(grid, static, seed, member)
        name = f"member_d{grid.number:02d}_{member:04d}.nc" if member else f"wrfinput_d{grid.number:02d}"
        write_file(work / name, grid, {name: fields[name] for name in names} | static)
    write_lists(work, grid.number, members, in_place)
