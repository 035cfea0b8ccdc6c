from dataclasses import replace

import numpy as np
import pytest
from synthetic_finals import circle_final

from dart_py.location import Locations
from dart_py.obs_def import networks
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.table import concatenate
from dart_py.utilities.errors import DartError


def at_times(*times):
    return networks.at_times(networks.network(Locations.on_circle([0.5])), times)


def test_equal_times_keep_their_order():
    assert at_times(5, 1, 5, 1).time_order().tolist() == [1, 3, 0, 2]
    assert at_times(1, 1, 2).time_order() == slice(0, 3)


def test_between_leaves_the_links_that_dart_leaves(tmp_path, caplog):
    write_obs_seq(tmp_path / "cut", at_times(1, 2, 3, 4, 5, 6).between(3, 4))
    cut = read_obs_seq(tmp_path / "cut")
    assert cut.time_order() == slice(2, 4)
    assert cut.links.table[:, :2].tolist() == [[-1, 2], [-1, 3], [-1, 4], [3, -1], [4, 6], [4, -1]]
    assert "4 of the 6 observations are not on the linked list" in caplog.text
    assert cut.between(9, None).time_order() == slice(0, 0)


def test_an_error_names_the_row_in_the_file_after_a_selection(tmp_path):
    write_obs_seq(tmp_path / "obs", at_times(1, 2, 3))
    error = read_obs_seq(tmp_path / "obs").take([2, 1]).take([0]).error(0, "wrong")
    assert error.message == "OBS 3: wrong"
    assert (tmp_path / "obs").read_text().splitlines()[error.line - 1].split() == ["OBS", "3"]


def test_views_are_written_like_arrays(tmp_path):
    final = circle_final()
    view = replace(final, copies=np.asfortranarray(final.copies)[:, ::2], copy_names=final.copy_names[::2])
    write_obs_seq(tmp_path / "obs", view)
    np.testing.assert_array_equal(read_obs_seq(tmp_path / "obs").copies, final.copies[:, ::2])


def test_merging_goes_by_the_names_of_types():
    places = Locations.on_sphere([1, 2], 0)
    merged = concatenate([networks.network(places, ["A", "B"]), networks.network(places, ["C", "A"])])
    assert [merged.type_name(row) for row in range(4)] == ["A", "B", "C", "A"]


def test_metadata_must_fit_its_type():
    power = networks.network(Locations.on_circle([0.5]), "RAW_STATE_VAR_POWER")
    assert power.with_metadata([[2.5, 1]]).metadata([0])[0].tolist() == [2.5, 1]
    with pytest.raises(DartError, match="RAW_STATE_VAR_POWER needs these lines"):
        power.metadata([0])
