"""The race's MPAS analysis: the 120 km global mesh, with the state and the localization of DART's own input.nml."""

import math
from pathlib import Path

import numpy as np
import workdirs as w

from dart_py.models.mpas_atm.example import write_example

MEMBERS, LEVELS, DIVISIONS, OBSERVATIONS = 20, 55, 64, 50_000  # 64 divisions make 40,962 cells
SURFACE = -1  # DART's number for that kind of vertical
FIELDS = {
    "theta": "QTY_POTENTIAL_TEMPERATURE",
    "rho": "QTY_DENSITY",
    "uReconstructZonal": "QTY_U_WIND_COMPONENT",
    "uReconstructMeridional": "QTY_V_WIND_COMPONENT",
    "w": "QTY_VERTICAL_VELOCITY",
    "qv": "QTY_VAPOR_MIXING_RATIO",
    "surface_pressure": "QTY_SURFACE_PRESSURE",
}


def write_mpas(work: Path, scale: float) -> None:
    """Write the work directory, in single precision. `scale` multiplies both the cells and the observations."""
    divisions, rng = max(round(DIVISIONS * math.sqrt(scale)), 4), np.random.default_rng(3)
    write_example(work, divisions, LEVELS, MEMBERS, "f4")

    def observation(number: int) -> w.Obs:
        if number % 10 == 0:
            return w.Obs("LAND_SFC_ALTIMETER", (*w.anywhere(rng, 1.0), 0.0, SURFACE), w.CAM_TIME, 1.0)
        return w.Obs(w.SONDE[number % 3], (*w.anywhere(rng, 1.0), rng.uniform(1e4, 9e4), w.PRESSURE), w.CAM_TIME, 2.0)

    w.write_obs_seq(work / "obs_seq.in", [observation(number) for number in range(int(OBSERVATIONS * scale))])
    truth = {"input_state_files": "truth.nc", "init_time_days": -1, "init_time_seconds": -1}
    w.write_namelist(
        work / "input.nml",
        perfect_model_obs={**truth, "single_file_in": False, "write_output_state_to_file": False},
        filter=w.inflation(5, lower=0.0, ens_size=MEMBERS, stages_to_write=["output"], **w.MEMBER_FILES),
        model={"init_template_filename": "truth.nc", "highest_obs_pressure_mb": 1.0, "log_p_vert_interp": False},
        mpas_vars={
            "mpas_state_variables": [word for row in FIELDS.items() for word in row],
            "mpas_state_bounds": ["qv", "0.0", "NULL", "CLAMP"],
        },
        obs_kind={"assimilate_these_obs_types": [*w.SONDE, "LAND_SFC_ALTIMETER"]},
        assim_tools={"cutoff": 0.1, "distribute_mean": False, "convert_all_state_verticals_first": True},
        location={"horiz_dist_only": False, "vert_normalization_height": 30000.0, "nlon": 141, "nlat": 72},
        quality_control={"outlier_threshold": 3.0},
        xyz_location=dict.fromkeys(("nx", "ny", "nz"), min(20, divisions // 2)),  # Fortran's boxes must exceed a cell
        obs_def_gps={},
    )
