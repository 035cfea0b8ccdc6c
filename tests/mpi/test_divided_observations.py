"""Windows that are divided among ranks give the bits of one process, whatever a method needs of the observations."""

import shutil

import numpy as np
import pytest
from core.references import CASES, write_case
from mpi.test_ranks import PROGRAM, contents, mpiexec, run_in
from netCDF4 import Dataset

from dart_py.location import distance
from dart_py.location.footprint import balls_of, may_reach
from dart_py.obs_def.networks import random_sites
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq

SITES = 600  # three blocks in each of four windows, which make three pages of obs_seq.final
SHORT = {"assim_tools.cutoff": 0.03}  # so that a rank wants only some of the records
VARIANTS = {
    "both_inflations": CASES["flavor_5"] | {"quality_control.outlier_threshold": 1.2},
    "uniform_inflation": CASES["flavor_3"],
    "groups": CASES["groups"] | {"obs_sequence.write_binary_obs_sequence": True},
    "rank_histogram": {"filter_kind.filter_kind": "UNBOUNDED_RHF"},
    "observation_space": {"filter.inf_flavor": (1, 0)},
    "adaptive_cutoffs": {
        "assim_tools.adaptive_localization_threshold": 40,
        "assim_tools.adaptive_cutoff_floor": 0.04,
        "assim_tools.output_localization_diagnostics": True,
    },
    "adaptive_rtps": CASES["rtps"] | {"relaxation.adaptive_rtps": True},
    "observation_errors": {"obs_error_estimation.method": "likelihood"},
    "enkf_n": {"enkf_n.use_enkf_n": True, "filter.inf_flavor": (0, 0), "assim_tools.cutoff": 1e6},
}
INTERRUPTED = """
import signal, sys
from dart_py.filter import Filter
from dart_py.programs.common.cli import main

def interrupted(run, window, cycle=Filter.cycle):
    if window.cycle == 1:
        signal.raise_signal(signal.SIGTERM)
    cycle(run, window)

Filter.cycle = interrupted
sys.exit(main(["filter"]))
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    root = tmp_path_factory.mktemp("divided")
    for name, changes in VARIANTS.items():
        (root / name).mkdir()
        write_case(root / name, SHORT | changes, SITES)
        run_in(root / name, "perfect_model_obs")
    return root


def everything_in(folder):
    return contents(folder) | {file.name: file.read_bytes() for file in folder.glob("localization_diagnostics")}


def test_three_ranks_give_the_bits_of_one(inputs, tmp_path):
    alone, divided = (shutil.copytree(inputs, tmp_path / name) for name in ("alone", "divided"))
    for name in VARIANTS:  # first, so that no rank waits for the compiler
        run_in(alone / name, "filter")
    done = mpiexec(3, PROGRAM, *sorted(divided.iterdir()))
    assert done.returncode == 0, done.stderr
    for name in VARIANTS:
        expected, found = everything_in(alone / name), everything_in(divided / name)
        assert [key for key in expected if found[key] != expected[key]] == [], name


def test_a_checkpoint_of_three_ranks_is_resumed_on_two(inputs, tmp_path):
    whole, broken = (shutil.copytree(inputs / "both_inflations", tmp_path / name) for name in ("whole", "broken"))
    run_in(whole, "filter")
    assert "The run is saved" in mpiexec(3, "-c", INTERRUPTED, cwd=broken).stderr
    assert "Resuming after cycle 2," in mpiexec(2, "-m", "dart_py", "filter", "--resume", cwd=broken).stdout
    assert contents(broken) == contents(whole)


def test_a_failure_on_a_blocks_host_is_reported_once_with_its_line(inputs, tmp_path):
    """The members are all alike, so an observation without error contradicts them. The earlier of two is named."""
    write_case(tmp_path, SHORT | {"filter.inf_flavor": (0, 0)}, SITES)
    with Dataset(tmp_path / "filter_input.nc", "a") as members:
        members["state"][:] = 0.0
    sequence = read_obs_seq(inputs / "groups/obs_seq.out")
    sequence.error_variances[[300, 550]] = 0.0
    sequence.times[:] -= sequence.times[0]
    write_obs_seq(tmp_path / "obs_seq.out", sequence)
    done = mpiexec(3, "-m", "dart_py", "filter", cwd=tmp_path)
    line = [line.split() for line in (tmp_path / "obs_seq.out").read_text().splitlines()].index(["OBS", "301"]) + 1
    assert done.returncode != 0
    assert done.stderr.count(f"obs_seq.out:{line}: OBS 301: it has no error variance") == 1
    assert done.stderr.count("error: ") == 1
    assert not (tmp_path / "obs_seq.final").exists()


@pytest.mark.parametrize("cutoff", [0.003, 0.05, 0.4])
def test_the_footprint_misses_no_observation_and_takes_few_others(cutoff):
    sources = distance.places_of(random_sites(20_000, on_sphere=True), distance.SPHERE, distance.SOURCE_COLUMNS)
    sources[:, distance.CUTOFF] = cutoff
    places = sources[(sources[:, distance.Z] > 0.9) & (sources[:, distance.X] > 0)]  # up to the pole
    nearest = np.arccos((sources[:, :3] @ places[:, :3].T).max(axis=1).clip(-1, 1))
    found = may_reach(balls_of(sources), np.array_split(places, 3), distance.SPHERE)
    assert found[nearest < 2 * cutoff].all()
    assert (nearest[found] < 2.2 * (2 * cutoff + 0.03)).all()
