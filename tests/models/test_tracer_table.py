"""The QCEFF table that `dart-py init` gives the tracer model."""

import pytest
from netCDF4 import Dataset


@pytest.mark.parametrize(
    ("change", "has_table"),
    [("ens_size=40", True), ("qceff_table_filename=''", False), ("positive_tracer=.false.", False)],
)
def test_the_tracer_stays_positive_with_the_table_alone(tmp_path, dart_py, change, has_table):
    settings = (f"--set={each}" for each in (change, "model_size=60", "num_output_state_members=40"))
    init = ["init", "lorenz_96_tracer_advection", ".", "--cycles", 20, *settings]
    for command in (init, ["perfect_model_obs"], ["filter"]):
        status, _, errors = dart_py(tmp_path, *command)
        assert status == 0, errors
    assert (tmp_path / "qceff_table.csv").exists() == has_table
    with Dataset(tmp_path / "analysis.nc") as analysis:
        assert (analysis["tracer_concentration"][:].min() >= 0) == has_table
