"""The workload `mom6` of race.py, written by the model's own example code."""

from pathlib import Path

import workdirs as w

from dart_py.model.ocean.example import MadeUpOcean
from dart_py.models.MOM6.example import write_example

STATE = {
    "Salt": ("QTY_SALINITY", "0.0"),
    "Temp": ("QTY_POTENTIAL_TEMPERATURE", "NA"),
    "u": ("QTY_U_CURRENT_COMPONENT", "NA"),
    "v": ("QTY_V_CURRENT_COMPONENT", "NA"),
    "h": ("QTY_LAYER_THICKNESS", "0.001"),
    "ave_ssh": ("QTY_SEA_SURFACE_HEIGHT", "NA"),
}
TYPES = ["FLOAT_TEMPERATURE", "FLOAT_SALINITY", "SATELLITE_BLENDED_SST", "SATELLITE_SSH"]


def write_mom6(work: Path, scale: float) -> None:
    """`scale` thins the columns and the observations alike. The cutoff grows, so each reaches as many columns."""
    side = scale**0.5
    write_example(work, MadeUpOcean(round(360 * side), round(300 * side), 40), members=20, floats=round(5000 * scale))
    w.write_namelist(
        work / "input.nml",
        perfect_model_obs={
            "single_file_in": False,
            "input_state_files": "truth.nc",
            "write_output_state_to_file": False,
            "single_file_out": False,
            "init_time_days": -1,
            "init_time_seconds": -1,
        },
        # Fortran stops if a distributed state takes over 2 GiB on a task, as this one does on two.
        filter=w.inflation(
            5, **w.MEMBER_FILES, stages_to_write="output", num_output_state_members=0, distributed_state=False
        ),
        model={
            "template_file": "member_0001.nc",
            "static_file": "mom6.static.nc",
            "model_state_variables": [word for name, row in STATE.items() for word in (name, *row, "NA", "UPDATE")],
        },
        obs_kind={"assimilate_these_obs_types": TYPES},
        # The localization is that of DART's own input.nml. The last two entries are Fortran's quickest choices.
        location={"horiz_dist_only": True},
        assim_tools={"cutoff": 0.03 / side, "convert_all_state_verticals_first": True, "distribute_mean": False},
        quality_control={"outlier_threshold": 3.0},
        quad_interpolate={},
    )
