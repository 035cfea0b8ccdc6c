"""Observations that are missing in part or altogether, or that do not belong to the state."""

import dataclasses

import numpy as np
import pytest
from core.naive import filtered, with_values
from core.test_observations import RAW, clipped
from netCDF4 import Dataset

from dart_py import DartError, Locations
from dart_py.obs_def import networks
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.perfect_model_obs import TruthRun
from dart_py.utilities.arrays import MISSING

ENSEMBLE = np.array([-1.0, 0.0, 0.5, 1.0])[:, None] * np.ones(8)


def two_observations():
    return with_values(networks.network(Locations.on_circle([0.0, 0.5])), [1.0, 2.0])


@pytest.mark.parametrize(("what", "qc"), [("value", 6), ("error variance", 6), ("prior", 4)])
def test_a_missing_number_leaves_its_observation_out(what, qc, caplog):
    sequence, settings = two_observations(), {"filter.compute_posterior": False}
    if what == "prior":
        lines = [b"external_FO 4 1\n -1 0 0.5 1\n", b"external_FO 4 2\n -1 -888888.0 0.5 1\n"]
        sequence = dataclasses.replace(sequence, extras=Extras.of(None, [(b"", line) for line in lines]))
        settings["obs_kind.use_precomputed_fos_these_obs_types"] = RAW
    else:
        (sequence.copies if what == "value" else sequence.error_variances)[1] = MISSING
    run = filtered(clipped(**settings), sequence, ENSEMBLE)
    assert run.observer.final_sequence().qc[:, -1].tolist() == [0, qc]
    np.testing.assert_array_equal(run.ensemble, filtered(clipped(), two_observations().take([0]), ENSEMBLE).ensemble)
    assert what == "prior" or f"OBS 2: its {what} is missing" in caplog.text


def test_the_truth_is_not_observed_with_a_missing_variance():
    sequence = networks.network(Locations.on_circle([0.0, 0.5]))
    sequence.error_variances[0] = MISSING
    observed = TruthRun(clipped(), sequence, np.ones(8), 0).run()
    assert (observed.qc[:, 0].tolist(), observed.copies[:, 1].tolist()) == ([1000, 0], [MISSING, 1])


@pytest.mark.parametrize("binary", [False, True])
def test_a_cycle_without_observations_passes_the_members_through(binary, tmp_path, dart_py):
    def members(name):
        with Dataset(tmp_path / name) as file:
            return file["state"][-1]

    assert dart_py(tmp_path, "init", "lorenz_96", ".", "--cycles", 2)[0] == 0
    write_obs_seq(tmp_path / "obs_seq.in", read_obs_seq(tmp_path / "obs_seq.in").take([]), binary)
    for program in ("check", "perfect_model_obs", "filter"):
        status, _, errors = dart_py(tmp_path, program)
        assert status == 0, errors
    assert "has no observations" in errors and len(read_obs_seq(tmp_path / "obs_seq.final")) == 0
    output = members("filter_output.nc")
    np.testing.assert_array_equal(output, members("filter_input.nc")[: len(output)])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([90900, 91000], "state is at day 0, second 0.* the first, is at day 1, second 4500.* same cycle"),
        ([0, 4000], "OBS 2: .*state is at day 0, second 0.* go on to day 0, second 4000.*last_obs"),
    ],
)
def test_both_times_are_named_when_they_disagree(times, message):
    with pytest.raises(DartError, match=message):
        filtered(clipped(), dataclasses.replace(two_observations(), times=np.array(times)), ENSEMBLE)


def test_the_wrong_kind_of_location_is_named_before_the_wrong_time():
    sequence = with_values(
        networks.at_times(networks.network(Locations.on_sphere(0, 0), "ACARS_TEMPERATURE"), 9e9), [1]
    )
    with pytest.raises(DartError, match="its locations are loc3d"):
        filtered(clipped(), sequence, ENSEMBLE)


def test_stray_lines_after_a_plain_type_are_refused():
    sequence = dataclasses.replace(two_observations(), extras=Extras.of(None, [(b"", b""), (b"1.0\n", b"")]))
    with pytest.raises(DartError, match="OBS 2: only the time and the error variance"):
        filtered(clipped(), sequence, ENSEMBLE)


def test_a_free_run_that_is_not_free_says_so_and_its_cure_works(caplog):
    sequence = with_values(networks.identity_network(clipped().locations, [0]), [1.0])
    filtered(clipped(), sequence, ENSEMBLE)
    assert "free run" not in caplog.text
    free = {"obs_kind.assimilate_these_obs_types": "null"}
    assert (filtered(clipped(**free), sequence, ENSEMBLE).ensemble != ENSEMBLE).any()
    assert "not a free run: 1 are identity observations" in caplog.text
    run = filtered(clipped(**free, quality_control={"input_qc_threshold": -1}), sequence, ENSEMBLE)
    np.testing.assert_array_equal(run.ensemble, ENSEMBLE)
