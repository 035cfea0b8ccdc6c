"""The Lorenz-96 set-up of El Gharamti (2018), section 4b, which his Tables 1 and 2 share."""

from collections.abc import Mapping
from typing import Any

from dart_py import Experiment
from dart_py.sweeps.reproduction import Report

SPIN_UP = 0.1  # the last 90,000 of 100,000 steps are scored
A09_0, A09_1, ENHANCED_0, ENHANCED_1 = "A09, LB 0", "A09, LB 1", "enhanced, LB 0", "enhanced, LB 1"
METHODS = {
    A09_0: {"inf_flavor(1)": 2, "inf_lower_bound(1)": 0.0},
    A09_1: {"inf_flavor(1)": 2, "inf_lower_bound(1)": 1.0},
    ENHANCED_0: {"inf_flavor(1)": 5, "inf_lower_bound(1)": 0.0},
    ENHANCED_1: {"inf_flavor(1)": 5, "inf_lower_bound(1)": 1.0},
}
PAIRS = (A09_0, ENHANCED_0), (A09_1, ENHANCED_1)


def lorenz_96(report: Report) -> Experiment:
    settings = {
        "model_nml.forcing": 8.0,
        "assim_tools_nml.cutoff": 0.2,
        "filter_nml": {
            "ens_size": 20,
            "inf_sd_initial(1)": 0.6,
            "inf_sd_lower_bound(1)": 0.6,
            "inf_damping(1)": 0.9,
        },
    }
    cycles = report.choose(100_000, quick=200)
    return Experiment("lorenz_96", settings, cycles=cycles, variables=range(0, 40, 2), error_variance=1.0)


def by_cell(table: Mapping[Any, tuple[float, ...]]) -> dict[tuple[float, str], float]:
    """A table that is laid out as the paper's, by (row, method)."""
    return {(row, method): value for row in table for method, value in zip(METHODS, table[row], strict=True)}
