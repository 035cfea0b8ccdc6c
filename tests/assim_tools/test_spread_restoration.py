"""spread_restoration, beside the last analysis that Fortran DART v9.16.4 made from the same work directories."""

import json
from pathlib import Path

import numpy as np
import pytest
from assim_tools.references import Case, write_case
from netCDF4 import Dataset

RECORDED = Path(__file__).with_name("spread_restoration.json")
CASES = {
    "plain": {"filter.inf_flavor": (0, 0)},
    "adaptive": {"filter": {"inf_flavor": (5, 2), "inf_sd_initial": (0.6, 0.6), "inf_sd_lower_bound": (0.6, 0.6)}},
    "groups": {"filter.num_groups": 2, "assim_tools.sampling_error_correction": True},
}


def write_inputs(folder, name):
    write_case(folder, Case(settings=CASES[name] | {"assim_tools.spread_restoration": True}))


def last_analysis(folder):
    """The first two members, and the spread."""
    with Dataset(folder / "filter_output.nc") as file:
        return np.vstack([file["state"][-1, :2], file["state"][-1].std(axis=0)]).data


@pytest.mark.parametrize("name", CASES)
def test_it_gives_the_numbers_of_v9(name, tmp_path, dart_py):
    write_inputs(tmp_path, name)
    assert [dart_py(tmp_path, program)[0] for program in ("perfect_model_obs", "filter")] == [0, 0]
    np.testing.assert_allclose(last_analysis(tmp_path), json.loads(RECORDED.read_text())[name], rtol=0, atol=1e-10)


def test_it_is_refused_with_another_filter(tmp_path, dart_py):
    write_inputs(tmp_path, "plain")
    dart_py(tmp_path, "perfect_model_obs")
    status, _, error = dart_py(tmp_path, "filter", "--set", "filter_kind.filter_kind=ENKF")
    assert status == 1 and "spread_restoration: it is made for the plain EAKF" in error
