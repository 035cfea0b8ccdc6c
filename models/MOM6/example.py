"""Made-up files in the layout of MOM6's restarts, for the input.nml beside this file."""

from pathlib import Path

import numpy as np

from dart_py.model.ocean.example import DATE, MadeUpOcean, Variable, write_variables
from dart_py.model.synthetic import write_member_lists

OCEAN = MadeUpOcean(columns=60, rows=40, levels=10)
VANISHED = 0.001  # metres; the thickness of a layer under the floor


def write_example(folder: Path, ocean: MadeUpOcean = OCEAN, members: int = 20, floats: int = 200) -> None:
    """Write the grid's two files, the members and their lists, and ten observations for each float."""
    static: dict[str, Variable] = {}
    for suffix, dimensions, shift in (("", "yh xh", (0, 0)), ("_u", "yh xq", (0.5, 0)), ("_v", "yq xh", (0, 0.5))):
        for name, values in zip(("geolon", "geolat"), ocean.points(*shift), strict=True):
            static[name + suffix] = tuple(dimensions.split()), values, {"units": "degrees", "_FillValue": 1e20}
    write_variables(folder / "mom6.static.nc", static)
    plane = ("lath", "lonh")
    write_variables(folder / "ocean_geometry.nc", {"D": (plane, ocean.floor, {}), "wet": (plane, ocean.floor > 0, {})})
    rng = np.random.default_rng(1)
    for file in write_member_lists(folder, members):
        write_variables(file, _restart(ocean, rng), record="Time")
    ocean.write_network(folder / "obs_seq.in", floats, 5e-5, ("SATELLITE_SSH", 0.03))


def _restart(ocean: MadeUpOcean, rng: np.random.Generator) -> dict[str, Variable]:
    """The layers stretch with the sea level, as z* does. Land holds zeros."""
    state, floor, interfaces = ocean.draw(rng), ocean.floor, ocean.interfaces[:, None, None]
    thickness = np.diff(np.minimum(interfaces, floor), axis=0) * (1.0 + state["ssh"] / np.maximum(floor, 1.0))
    east, north = np.minimum(floor, np.roll(floor, -1, axis=1)), np.minimum(floor, np.roll(floor, -1, axis=0))
    fields: dict[str, tuple[str, np.ndarray, np.ndarray | bool, str]] = {
        "Temp": ("Layer lath lonh", state["theta"], floor > 0, "degC"),
        "Salt": ("Layer lath lonh", state["salt"], floor > 0, "PPT"),
        "h": ("Layer lath lonh", np.maximum(thickness, VANISHED), True, "m"),
        "u": ("Layer lath lonq", state["u"], east > interfaces[:-1], "m s-1"),
        "v": ("Layer latq lonh", state["v"], north > interfaces[:-1], "m s-1"),
        "ave_ssh": ("lath lonh", state["ssh"], floor > 0, "meter"),
    }
    variables: dict[str, Variable] = {
        "Time": (("Time",), [DATE.toordinal() - 1.0], {"units": "days"}),
        "Layer": (("Layer",), ocean.depths, {"units": "meter"}),
    }
    for name, (dimensions, values, is_wet, units) in fields.items():
        variables[name] = ("Time", *dimensions.split()), np.where(is_wet, values, 0.0)[None], {"units": units}
    return variables
