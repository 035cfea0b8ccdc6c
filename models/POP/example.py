"""Made-up files in the layout of POP's restarts and grid files, for the input.nml beside this file."""

import shutil
from pathlib import Path

import numpy as np

from dart_py.model.ocean.example import DATE, MadeUpOcean, Variable, write_variables
from dart_py.model.synthetic import write_member_lists

OCEAN = MadeUpOcean(columns=60, rows=40, levels=10)
POP_IN = """\
&domain_nml
   ew_boundary_type = 'cyclic'
   /
&grid_nml
   horiz_grid_file = 'horiz_grid.ieeer8'
   topography_file = 'topography.ieeei4'
   vert_grid_file  = 'vert_grid'
   /
&restart_nml
   restart_freq_opt = 'nday'
   restart_freq     = 1
   /
""" + "".join(f"&{name}_nml\n   /\n" for name in ("time_manager", "io", "init_ts"))  # Fortran needs these too


def write_example(folder: Path, ocean: MadeUpOcean = OCEAN, members: int = 20, floats: int = 200) -> None:
    """Write the grid's files, the mean sea level, the members and their lists, and ten observations for each float."""
    centres = np.searchsorted(ocean.depths, ocean.floor)  # the number of wet levels
    centres[[0, -1]] = 0
    corners = np.min([np.roll(centres, (-north, -east), (0, 1)) for north in (0, 1) for east in (0, 1)], axis=0)
    (folder / "pop_in").write_text(POP_IN)
    np.radians(ocean.points(0.5, 0.5)[::-1]).astype(">f8").tofile(folder / "horiz_grid.ieeer8")
    centres.astype(">i4").tofile(folder / "topography.ieeei4")
    np.savetxt(folder / "vert_grid", 100.0 * np.diff(ocean.interfaces), "%12.2f")
    mean_sea_level = 0.6 * (np.cos(np.radians(ocean.points()[1])) ** 3 - 0.5)
    write_variables(folder / "mdt.nc", {"mdt": (("j", "i"), mean_sea_level, {"units": "m"})})

    rng, level = np.random.default_rng(1), np.arange(ocean.levels)[:, None, None]
    names = ("iyear", "imonth", "iday", "ihour", "iminute", "isecond")
    clock = dict(zip(names, map(np.int32, DATE.timetuple()), strict=False))
    for file in write_member_lists(folder, members):
        state = ocean.draw(rng)
        fields = {
            "TEMP_CUR": (state["theta"], level < centres, "degC"),
            "SALT_CUR": (state["salt"] / 1000.0, level < centres, "msu (g/g)"),
            "UVEL_CUR": (100.0 * state["u"], level < corners, "cm/s"),
            "VVEL_CUR": (100.0 * state["v"], level < corners, "cm/s"),
            "PSURF_CUR": (98060.0 * state["ssh"], centres > 0, "dyne/cm2"),
        }
        variables: dict[str, Variable] = {
            name: (("k", "j", "i")[-values.ndim :], np.where(is_wet, values, 0.0), {"units": units})
            for name, (values, is_wet, units) in fields.items()
        }
        write_variables(file, variables, "", **clock)
    shutil.copyfile(folder / "member_0001.nc", folder / "pop.r.nc")
    ocean.write_network(folder / "obs_seq.in", floats, 5e-5, ("J1_SEA_SURFACE_ANOMALY", 0.03))
