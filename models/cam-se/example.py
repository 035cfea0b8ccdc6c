"""Made-up files in the layout of CAM-SE's initial files, on a coarse grid, for the input.nml beside this file."""

from datetime import datetime
from pathlib import Path

import numpy as np

from dart_py.model import synthetic_meshes as made_up
from dart_py.model.cam.levels import CAM_GRAVITY, LEVEL_COORDINATES
from dart_py.model.horizontal.sphere import lon_lat
from dart_py.model.synthetic import write_member_lists, write_network
from dart_py.utilities import dart_time

DATE = datetime(2010, 8, 16)
UNITS = {"T": "K", "U": "m/s", "V": "m/s", "PS": "Pa"} | dict.fromkeys(("Q", "CLDLIQ", "CLDICE"), "kg/kg")


def write_example(folder: Path, elements: int = 4, levels: int = 10, members: int = 20) -> None:
    """Write a grid with so many elements along a side of the cube, the members and their lists, and a network."""
    rng, (nodes, corners) = np.random.default_rng(1), made_up.cubed_sphere(elements)
    ground = made_up.mountain(nodes)
    made_up.write_variables(folder / "SEMapping.nc", {"element_corners": (("ncorners", "ncenters"), corners.T + 1)})
    made_up.write_variables(folder / "cam_phis.nc", {"PHIS": (("time", "ncol"), CAM_GRAVITY * ground[None])})

    eta = np.linspace(0.05, 1.0, levels + 1) ** 1.5
    b = np.maximum((eta - 0.1) / 0.9, 0.0)
    hybrid = {"ilev": 1000.0 * eta, "hyai": eta - b, "hybi": b}
    for middle, face in {"lev": "ilev", "hyam": "hyai", "hybm": "hybi"}.items():
        hybrid[middle] = 0.5 * (hybrid[face][:-1] + hybrid[face][1:])
    grid = {name: (LEVEL_COORDINATES[name][:1], values) for name, values in hybrid.items()}
    grid |= {name: (("ncol",), np.degrees(angles)) for name, angles in zip(("lon", "lat"), lon_lat(nodes), strict=True)}
    grid |= {"date": (("time",), np.array([int(f"{DATE:%Y%m%d}")])), "datesec": (("time",), np.array([0]))}
    heights = -7500.0 * np.log(hybrid["hyam"] + hybrid["hybm"] * np.exp(-ground[:, None] / 8400.0))
    for file in write_member_lists(folder, members):
        air = made_up.weather(rng, nodes, heights)
        air |= {"CLDLIQ": 0.004 * air["Q"], "CLDICE": 0.001 * air["Q"]}
        state = {name: (("time", *["lev"] * (name != "PS"), "ncol"), values.T[None]) for name, values in air.items()}
        made_up.write_variables(file, {**grid, **state}, UNITS, source="CAM", ne=np.int32(elements), np=np.int32(4))
    write_network(folder / "obs_seq.in", dart_time.from_date(DATE), made_up.soundings(rng, 150))
