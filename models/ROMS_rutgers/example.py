"""Made-up files in the layout of ROMS's restarts, for the input.nml beside this file."""

from pathlib import Path

import numpy as np

from dart_py.model.ocean.example import DATE, MadeUpOcean, Variable, write_variables
from dart_py.model.synthetic import write_member_lists

OCEAN = MadeUpOcean(columns=50, rows=30, levels=10, is_global=False)
FILL = 1e37
FIELDS = {  # the name in ROMS: that in the made-up ocean, the grid and the units
    "temp": ("theta", "rho", "Celsius"),
    "salt": ("salt", "rho", "PSU"),
    "u": ("u", "u", "meter second-1"),
    "v": ("v", "v", "meter second-1"),
    "zeta": ("ssh", "rho", "meter"),
}


def write_example(folder: Path, ocean: MadeUpOcean = OCEAN, members: int = 20, floats: int = 60) -> None:
    """Write the members, each with the grid, their lists, and ten observations for each float."""
    s_w, h, wet = np.linspace(-1.0, 0.0, ocean.levels + 1), np.maximum(ocean.floor, 50.0), ocean.floor > 0
    wet[:, 0] = False  # the western edge is a wall
    s = 0.5 * (s_w[:-1] + s_w[1:])
    stretching = (1.0 - np.cosh(5.0 * s)) / (np.cosh(5.0) - 1.0)
    variables: dict[str, Variable] = {
        "ocean_time": (("ocean_time",), [0.0], {"units": f"seconds since {DATE:%Y-%m-%d %H:%M:%S}"}),
        "Vtransform": ((), 2, {}),
        "hc": ((), 20.0, {"units": "meter"}),
        "h": (("eta_rho", "xi_rho"), h, {"units": "meter"}),
        "s_rho": (("s_rho",), s, {}),
        "s_w": (("s_w",), s_w, {}),
        "Cs_r": (("s_rho",), stretching, {}),
    }
    masks = {"rho": wet, "u": wet[:, :-1] & wet[:, 1:], "v": wet[:-1] & wet[1:]}
    for grid, mask in masks.items():
        lon, lat = ocean.points(0.5 * (grid == "u"), 0.5 * (grid == "v"))
        for name, values in (("lon", lon), ("lat", lat), ("mask", mask)):
            variables[f"{name}_{grid}"] = (f"eta_{grid}", f"xi_{grid}"), values[: len(mask), : mask.shape[1]], {}

    rng = np.random.default_rng(1)
    for file in write_member_lists(folder, members):
        state = ocean.draw(rng, -stretching[:, None, None] * h)
        for name, (key, grid, units) in FIELDS.items():
            mask = masks[grid]
            values = np.where(mask, state[key][..., : len(mask), : mask.shape[1]], FILL)
            dimensions = ("ocean_time", *("s_rho", f"eta_{grid}", f"xi_{grid}")[-values.ndim :])
            variables[name] = dimensions, values[None], {"units": units, "_FillValue": FILL}
        write_variables(file, variables, record="ocean_time")
    ocean.write_network(folder / "obs_seq.in", floats, 0.05, ("SATELLITE_SSH", 0.03))
