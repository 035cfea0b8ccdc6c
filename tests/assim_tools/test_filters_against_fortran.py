import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from assim_tools.references import CASES, RECORDED, programs, results, write_case

MPIEXEC = Path(sys.executable).with_name("mpiexec")
# Each of 600 observations ranks the members anew, which magnifies rounding.
TOLERANCES = {"enkf_blocks": 1e-8}


def run_case(name, folder, dart_py):
    write_case(folder, CASES[name])
    for program in programs(folder):
        status, _, error = dart_py(folder, program)
        assert status == 0, error
    return results(folder)


@pytest.mark.parametrize("name", CASES)
def test_truth_and_filter_give_fortrans_numbers(name, tmp_path, dart_py):
    found, tolerance = run_case(name, tmp_path, dart_py), TOLERANCES.get(name, 1e-10)
    with np.load(RECORDED) as recorded:
        expected = {key.split("/")[1]: recorded[key] for key in recorded if key.startswith(f"{name}/")}
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=tolerance, atol=tolerance, err_msg=key)


@pytest.mark.skipif(not MPIEXEC.exists(), reason="there is no mpiexec")
def test_random_filters_in_probit_space_give_the_same_bits_on_three_ranks(tmp_path, dart_py):
    alone, shared = tmp_path / "alone", tmp_path / "shared"
    alone.mkdir()
    run_case("sphere_filters", alone, dart_py)
    shutil.copytree(alone, shared, ignore=shutil.ignore_patterns("obs_seq.final", "filter_output.nc"))
    command = [MPIEXEC, "-n", "3", sys.executable, "-m", "dart_py", "filter"]
    done = subprocess.run(command, cwd=shared, capture_output=True, text=True, timeout=240, check=False)
    assert done.returncode == 0, done.stderr
    assert (shared / "obs_seq.final").read_bytes() == (alone / "obs_seq.final").read_bytes()
    np.testing.assert_array_equal(results(shared)["members"], results(alone)["members"])


def test_a_second_run_adds_to_the_localization_diagnostics(tmp_path, dart_py):
    run_case("adaptive_floor", tmp_path, dart_py)
    first = (tmp_path / "localization_diagnostics").read_text()
    assert dart_py(tmp_path, "filter")[0] == 0
    assert len(first.splitlines()) == 24
    assert (tmp_path / "localization_diagnostics").read_text() == 2 * first
