"""Metadata and precomputed priors in bulk, their keys, and the precision of binary files."""

from dataclasses import replace

import numpy as np
import pytest

from dart_py import DartError, Locations
from dart_py.namelist import Namelist
from dart_py.obs_def import networks
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.keys import with_running_keys
from dart_py.obs_sequence.settings import in_chosen_precision

GPS, RADAR, COUNT = "GPSRO_REFRACTIVITY", "DOPPLER_RADIAL_VELOCITY", 300


def sample(obs_type, rng):
    """A sequence, and the numbers of its metadata, which single precision holds exactly."""
    numbers = rng.integers(1, 9999, (COUNT, 8 if obs_type == GPS else 9)) / 8
    for column, most in {GPS: {0: 10**6, 7: 2}, RADAR: {3: 3, 8: 10**6}}[obs_type].items():
        numbers[:, column] = rng.integers(1, most + 1, COUNT)
    places = Locations.on_sphere(np.linspace(0, 6, COUNT), 0, 1000, 3)
    return networks.network(places, obs_type).with_metadata(numbers), numbers


@pytest.mark.parametrize("form", ["text", "double", "single"])
@pytest.mark.parametrize("obs_type", [GPS, RADAR])
def test_a_table_has_every_rows_numbers_though_few_rows_are_read_in_python(obs_type, form, rng, tmp_path, monkeypatch):
    sequence, numbers = sample(obs_type, rng)
    write_obs_seq(tmp_path / "obs", replace(sequence, single_precision=form == "single"), form != "text")
    sequence, rows, calls = read_obs_seq(tmp_path / "obs"), rng.permutation(COUNT)[:200], []
    monkeypatch.setattr(Extras, "metadata", lambda *given, read=Extras.metadata: calls.append(1) or read(*given))
    np.testing.assert_array_equal(sequence.metadata_table(rows), numbers[rows])
    assert len(calls) <= 2

    repeated = networks.repeat(sequence, 0, 1, 2)
    numbers = np.vstack([numbers, numbers])
    numbers[:, 0 if obs_type == GPS else -1] = np.arange(1, 2 * COUNT + 1)
    write_obs_seq(tmp_path / "obs", with_running_keys(repeated), form != "text")
    np.testing.assert_array_equal(read_obs_seq(tmp_path / "obs").metadata_table(slice(None)), numbers)


def with_lines(obs_type, *pairs):
    network = networks.network(Locations.on_sphere([0] * len(pairs), 0, 0, 3), obs_type)
    return replace(network, extras=Extras.of(None, pairs))


def test_unusual_spellings_give_the_same_table():
    texts = [b"gpsroref 1\n 0 0 0 1.5 1.5 2 GPSEXC\n", b"gpsroref       1\n 3*0 2*1.5 2 GPSEXC\n"]
    texts += [b"gpsroref1\n 0,0,0,15d-1,.15+1,2,GPSEXC\n", b"gpsroref 1 ! was 7\n 0 0 0\n 1.5 1.5 2 GPSEXC\n"]
    sequence = with_lines(GPS, *((text, b"") for text in texts * 2))
    assert sequence.metadata_table(slice(None)).tolist() == [[1, 0, 0, 0, 1.5, 1.5, 2, 2]] * 8
    assert with_running_keys(sequence).metadata_table(slice(None))[:, 0].tolist() == list(range(1, 9))


def test_a_wrong_row_among_right_ones_is_named():
    right, wrong = b"gpsroref 1\n 0 0 0 0 0 0 GPSREF\n", b"gpsroref 1\n 0 0 0 0 0 GPSREF\n"
    with pytest.raises(DartError, match=r"OBS 3: .* needs these lines"):
        with_lines(GPS, (right, b""), (right, b""), (wrong, b"")).metadata_table(slice(None))
    sequence = with_lines("ANY", (b"", b"external_FO 2 1\n 1 2\n"), (b"", b"external_FO 3 2\n 1 2\n"))
    with pytest.raises(DartError, match="OBS 2: external_FO must"):
        sequence.external_priors(slice(None))


@pytest.mark.parametrize("binary", [False, True])
def test_priors_of_several_sizes_are_padded(binary, tmp_path):
    lines = [b"external_FO 2 1\n 1 2\n", b"", b"external_FO 3 3\n 3\n 4 5\n", b"external_FO 2 4\n 6 7\n"]
    write_obs_seq(tmp_path / "obs", with_lines("ANY", *((b"", line) for line in lines)), binary)
    expected = [[1, 2, np.nan], [np.nan] * 3, [3, 4, 5], [6, 7, np.nan]]
    np.testing.assert_array_equal(read_obs_seq(tmp_path / "obs").external_priors(slice(None)), expected)


@pytest.mark.parametrize(
    ("was_single", "precision", "is_single"),
    [(True, "as_read", True), (False, "as_read", False), (False, "single", True), (True, "double", False)],
)
def test_the_precision_of_a_binary_file_can_be_chosen(was_single, precision, is_single, tmp_path):
    sequence = replace(networks.network(Locations.on_circle([0.1])), single_precision=was_single)
    chosen = in_chosen_precision(sequence, Namelist({"binary_obs_sequence_nml.precision": precision}))
    write_obs_seq(tmp_path / "obs", chosen, binary=True)
    assert read_obs_seq(tmp_path / "obs").locations.position[0] == (float(np.float32(0.1)) if is_single else 0.1)
