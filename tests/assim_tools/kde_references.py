"""Lorenz-96 work directories for the KDE filter and distribution, and Fortran DART's results for them.

To record them again: DART_FORTRAN=/a/built/checkout PYTHONPATH=tests python tests/assim_tools/kde_references.py
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from assim_tools import references
from assim_tools.references import BOTH, FRACTIONS, GROUPS, HISTOGRAM, POSITIVE, RHF, Case, results, row, run_fortran
from netCDF4 import Dataset

RECORDED = Path(__file__).with_name("kde_references.npz")
FILTER, KDE = "KDE_FILTER", "KDE_DISTRIBUTION"
# Fortran seeds the filter with int(1000 u), where u comes from the system. Preloaded, this makes it 1, as in dart-py.
FIXED_SEED = "void _gfortran_random_r8(double *u) { *u = 0.0015; }"

SHAPES = {
    "near_zero": lambda x: x * x / 8,
    "below_zero": lambda x: -x * x / 8,
    "on_zero": lambda x: (x - 3.2).clip(0),
    "on_both": lambda x: (1.5 * x - 0.25).clip(0, 1),
    "duplicates": lambda x: np.concatenate([x[:9], x[:2], x[:1]]) if len(x) > 1 else x,
}
CASES = {
    "filter": (Case(row(FILTER)), None),
    "filter_order_5": (Case(row(FILTER), {"kde.quadrature_order": 5}), None),
    "filter_order_7": (Case(row(FILTER), {"kde.quadrature_order": 7}), None),
    "filter_groups": (Case(row(FILTER), GROUPS), None),
    "filter_duplicates": (Case(row(FILTER), cycles=1), "duplicates"),
    "filter_far_from_bound": (Case(row(FILTER, lower=0), cycles=1, values="large"), None),
    "filter_on_zero": (Case(row(FILTER, lower=0), **POSITIVE), "on_zero"),
    "filter_on_both": (Case(row(FILTER, lower=0, upper=1), **FRACTIONS), "on_both"),
    "filter_two_bounds_order_5": (Case(row(FILTER, lower=0, upper=1), {"kde.quadrature_order": 5}, **FRACTIONS), None),
    "filter_histogram_space": (Case(row(FILTER, HISTOGRAM), BOTH), None),
    "space_of_rhf": (Case(row(RHF, KDE), BOTH, cycles=1, variance=4.0), None),
    "unbounded": (Case(row(FILTER, KDE), BOTH), None),
    "groups": (Case(row(FILTER, KDE), GROUPS, cycles=1), None),
    "logit": (Case(row(FILTER, KDE), BOTH | {"probit_transform.use_logit_instead_of_probit": True}, cycles=1), None),
    "duplicates": (Case(row(FILTER, KDE), BOTH, cycles=1), "duplicates"),
    "lower_bound": (Case(row(FILTER, KDE, 0), BOTH, **POSITIVE), "near_zero"),
    "upper_bound": (Case(row(FILTER, KDE, upper=0), BOTH, **POSITIVE), "below_zero"),
    "two_bounds": (Case(row(FILTER, KDE, 0, 1), BOTH, **FRACTIONS), None),
    "on_zero": (Case(row(FILTER, KDE, 0), BOTH, **POSITIVE), "on_zero"),
    "on_both": (Case(row(FILTER, KDE, 0, 1), BOTH, **FRACTIONS), "on_both"),
}


def write_case(folder, name):
    case, shape = CASES[name]
    references.write_case(folder, case)
    for file in ("perfect_input.nc", "filter_input.nc") if shape else ():
        with Dataset(folder / file, "a") as states:
            states["state"][0] = SHAPES[shape](np.array(states["state"][0]))


def all_results(folder):
    return np.concatenate([values for _, values in sorted(results(folder).items())])


def fortran_results(name):
    with tempfile.TemporaryDirectory() as scratch:
        write_case(folder := Path(scratch), name)
        run_fortran(folder, CASES[name][0])
        return all_results(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as build:
        subprocess.run(["cc", "-shared", "-o", f"{build}/seed.so", "-xc", "-"], input=FIXED_SEED, text=True, check=True)
        os.environ["LD_PRELOAD"] = f"{build}/seed.so"
        np.savez_compressed(RECORDED, **{name: fortran_results(name) for name in CASES})
