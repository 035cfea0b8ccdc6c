"""What the experiments of Anderson's 2007 tutorial share. It names no cutoff, so they have the examples' own."""

from typing import Any

from dart_py.obs_def.networks import random_sites
from dart_py.utilities.arrays import Vector


def sites(count: int) -> Vector:
    """Random places on the circle, the same in every run."""
    return random_sites(count).position


def inflation(sd: float, *, fixed: bool = True) -> dict[str, Any]:
    """The tutorial's entries for both columns. It has no damping."""
    return {
        "filter_nml.inf_sd_initial": (sd, sd),
        "filter_nml.inf_sd_lower_bound": (sd, sd) if fixed else (0.0, 0.0),
        "filter_nml.inf_lower_bound": (1.0, 1.0),
        "filter_nml.inf_upper_bound": (1e6, 1e6),
        "filter_nml.inf_damping": (1.0, 1.0),
    }
