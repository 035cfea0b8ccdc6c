from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from synthetic_finals import NEW_YEAR_2003, circle_final, sphere_final

from dart_py.location import Locations
from dart_py.obs_def import networks
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq


@pytest.fixture
def process(run):
    def process(entries, *sequences, fails=False, **groups):
        for number, sequence in enumerate(sequences):
            write_obs_seq(f"in{number}", sequence, binary=number == 1)
        names = ", ".join(f"'in{number}'" for number in range(len(sequences)))
        printed = run(
            "obs_sequence_tool", fails=fails, obs_sequence_tool=f"filename_seq = {names}\n{entries}", **groups
        )
        return printed if fails or "print_only" in entries else read_obs_seq("obs_seq.processed")

    return process


def test_files_follow_each_other_and_are_linked_by_time(process):
    parts = circle_final(30), circle_final(20, seed=3, first_time=0)
    merged = process("", *parts, obs_sequence="write_binary_obs_sequence = .true.")
    np.testing.assert_array_equal(merged.copies, np.concatenate([part.copies for part in parts]))
    assert merged.time_order().tolist() == sorted(range(50), key=lambda row: merged.times[row])
    assert Path("obs_seq.processed").read_bytes()[4:16] == b"obs_sequence"


def test_a_file_out_of_order_is_sorted(process):
    assert process("", replace(circle_final(3), times=np.array([5, 1, 3]))).times.tolist() == [1, 3, 5]


SELECTIONS = {
    "first_obs_days=146827 first_obs_seconds=9000": lambda s, k: s.times[k] >= NEW_YEAR_2003 + 9000,
    "last_obs_days=146827 last_obs_seconds=9000": lambda s, k: s.times[k] <= NEW_YEAR_2003 + 9000,
    "obs_types='acars_temperature'": lambda s, k: s.type_name(k) == "ACARS_TEMPERATURE",
    "obs_types='ACARS_TEMPERATURE' keep_types=F": lambda s, k: s.type_name(k) != "ACARS_TEMPERATURE",
    "min_lon=-90 max_lon=90 min_lat=0": lambda s, k: np.cos(s.locations.lon[k]) > 0 < s.locations.lat[k],
    "qc_metadata='DART quality control' min_qc=1 max_qc=3": lambda s, k: 1 <= s.qc[k, 1] <= 3,
    "copy_metadata='truth' max_copy=5 copy_type='ACARS_TEMPERATURE'": (
        lambda s, k: s.copies[k, 1] <= 5 and s.type_name(k) == "ACARS_TEMPERATURE"
    ),
}


@pytest.mark.parametrize("entries", SELECTIONS)
def test_selections(process, entries):
    final = sphere_final()
    wanted = [row for row in range(len(final)) if SELECTIONS[entries](final, row)]
    assert 0 < len(wanted) < len(final)
    np.testing.assert_array_equal(process(entries, final).copies, final.copies[wanted])


def test_a_box_wraps_around_the_circle(process):
    kept = process("min_box=0.9 max_box=0.05", circle_final())
    assert set(kept.locations.position) == {0.9, 0.95, 0.0, 0.05}


def test_copies_and_qc_are_rearranged_added_and_renamed(process):
    final = circle_final(10)
    copies = "edit_copies=T new_copy_index=2,0,1 new_copy_data=3.5 edit_copy_metadata=T new_copy_metadata='a','b','c'"
    edited = process(f"{copies} edit_qcs=T new_qc_index=2", final)
    np.testing.assert_array_equal(edited.copies.T, [final.copies[:, 1], [3.5] * 10, final.copies[:, 0]])
    assert (edited.copy_names, edited.qc_names) == (["a", "b", "c"], ["DART quality control"])


def test_other_names_merge_only_as_synonyms(process):
    parts = circle_final(5), replace(circle_final(5), qc_names=["NCEP QC index", "DART quality control"])
    assert "put both in synonymous_qc_list" in process("", *parts, fails=True)
    assert len(process("synonymous_qc_list='NCEP QC index','Quality Control'", *parts)) == 10


def test_gps_keys_run_on_and_external_priors_can_go(process):
    gps = networks.network(Locations.on_sphere(1, 0, [1000, 5000], 3), "GPSRO_REFRACTIVITY")
    extras = (b"gpsroref     512\n 0 0 0 0 0 0 GPSREF\n", b"external_FO 2 9\n 1.5 2.5\n")
    gps = replace(gps, extras=Extras.of(None, [extras] * 2))
    merged = process("min_gps_height=2000", gps, gps)
    assert [numbers[0] for numbers in merged.metadata(slice(None))] == [6, 8]  # DART reads each file twice
    assert merged.external_priors(slice(None)).tolist() == [[1.5, 2.5]] * 2
    stripped = process("remove_precomputed_FO_values='ALL'", gps)
    assert stripped.has_metadata and not stripped.has_external_priors


def test_power_keys_run_on_as_in_dart(process):
    power = networks.network(Locations.on_circle([0, 0.5]), "RAW_STATE_VAR_POWER").with_metadata([[2, 1], [3, 1]])
    assert np.array(process("", power, power).metadata(slice(None))).tolist() == [[2, 5], [3, 6], [2, 7], [3, 8]]


def test_print_only_writes_nothing(process):
    assert "First obs time: 2003-01-01" in process("print_only=T", sphere_final())
    assert not Path("obs_seq.processed").exists()


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("first_obs_days=9 first_obs_seconds=0", "no observation is left"),
        ("min_lat=0", "is not on the sphere"),
        ("copy_metadata='trut' min_copy=0", "Did you mean 'truth'"),
        ("edit_qcs=T new_qc_index=3", "input.nml:3: &obs_sequence_tool_nml new_qc_index: there is no number 3"),
    ],
)
def test_a_mistake_leaves_the_old_output(process, entries, message):
    Path("obs_seq.processed").write_text("old")
    assert message in process(entries, circle_final(), fails=True)
    assert Path("obs_seq.processed").read_text() == "old"
