"""obs_selection and obs_common_subset."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from synthetic_finals import circle_final, sphere_final
from tools import tool_cases as cases

from dart_py.location.locations import Vertical
from dart_py.obs_sequence.files import read_obs_seq, write_obs_seq
from dart_py.obs_sequence.matching import is_among


@pytest.mark.parametrize("case", [cases.subset_circle, cases.subset_sphere])
def test_the_common_subset_and_its_counts_are_fortrans(run, case):
    printed, expected = run("obs_common_subset", obs_common_subset=case()), cases.recorded(case.__name__)
    assert cases.lines_with("Number of", printed) == expected["printed"]
    assert [cases.kept(path) for path in sorted(Path().glob("*.common"))] == expected["kept"]


@pytest.mark.parametrize("case", [cases.selection_by_mask, cases.selection_by_sequence])
def test_the_selection_and_its_counts_are_fortrans(run, case):
    printed, expected = run("obs_selection", obs_selection=case()), cases.recorded(case.__name__)
    assert cases.lines_with("(?i)number of", printed) == expected["printed"]
    assert cases.kept("obs_seq.processed") == expected["kept"]


@pytest.mark.parametrize("tolerance", [0.0, 0.75, 1.5, 3.0])
def test_matching_agrees_with_a_search_of_all_pairs(rng, tolerance):
    """The places are crowded on a lattice, so the nearest selection is often not the one that matches."""
    sequence, wanted = sphere_final(300), sphere_final(300, seed=7)
    for each in (sequence, wanted):
        each.times[:] = each.times % 2
        each.locations.coordinates[:, :2] = np.radians(rng.integers(0, 6, (len(each), 2)))
        each.locations.coordinates[:, 2] = rng.integers(0, 8, len(each))
    wanted = cases.with_other_type_numbers(wanted)
    a, b = sequence.locations.coordinates[:, None], wanted.locations.coordinates[None]
    names = [np.array([each.type_name(row) for row in range(len(each))]) for each in (sequence, wanted)]
    pairs = (names[0][:, None] == names[1]) & (sequence.times[:, None] == wanted.times)
    pairs &= (abs(np.degrees(a[..., :2]) - np.degrees(b[..., :2])) <= tolerance).all(axis=2)
    assert is_among(sequence, wanted, tolerance).tolist() == pairs.any(axis=1).tolist()
    pairs &= (a[..., 3] == b[..., 3]) & ((abs(a[..., 2] - b[..., 2]) <= 2) | (a[..., 3] == Vertical.UNDEFINED))
    assert is_among(sequence, wanted, tolerance, dict.fromkeys(Vertical, 2.0)).tolist() == pairs.any(axis=1).tolist()
    assert 0 < pairs.any(axis=1).sum() < len(sequence)


def test_selection_on_the_circle_with_identity_observations(run):
    sequence = cases.numbered(circle_final(60))
    sequence.locations.coordinates[:, 0] = np.arange(60) / 60
    write_obs_seq("obs_seq.out", sequence)
    write_obs_seq("wanted", sequence.take([0, 7, 8, 59]), binary=True)
    run("obs_selection", obs_selection="selections_file = 'wanted', selections_is_obs_seq = .true.")
    assert cases.kept("obs_seq.processed")[0] == [0, 7, 8, 59]


def test_an_empty_sequence_gives_an_empty_one(run):
    cases.selection_by_mask()
    write_obs_seq("empty", sphere_final(3).take([]))
    assert "warning: no observation" in run("obs_selection", obs_selection="filename_seq = 'empty'")
    run("obs_common_subset", obs_common_subset="filename_seq = 'empty', 'obs_seq.processed'")
    assert len(read_obs_seq("obs_seq.processed.common")) == 0


@pytest.mark.parametrize("line", [3, 27, 28, 29, 30, 31, 49])
def test_a_mistake_in_a_mask_is_given_its_line(run, line):
    settings = cases.selection_by_mask()
    lines = Path("obsdef_mask.txt").read_text().splitlines()
    lines[line - 1] = "oops"
    Path("obsdef_mask.txt").write_text("\r\n".join(lines))
    assert f"obsdef_mask.txt:{line}: " in run("obs_selection", fails=True, obs_selection=settings)
    assert not Path("obs_seq.processed").exists()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("num_input_files = 3", "the files named are 2"),
        ("selections_file = 'a.out'", "selections_is_obs_seq"),
        ("selections_file = 'circle', selections_is_obs_seq = T", "files of one model"),
        ("filename_seq = 'a.out', 'final'", "cannot share a file"),
    ],
)
def test_selection_refuses(run, extra, message):
    write_obs_seq("circle", circle_final(9))
    write_obs_seq("final", sphere_final(3))
    assert message in run("obs_selection", fails=True, obs_selection=f"{cases.selection_by_mask()}, {extra}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("filename_seq = '0.final', '1.final', '0.final', 'short'", "short: it has 9 observations"),
        ("filename_seq = '0.final', 'plain'", "plain: it has no 'DART quality control'"),
        ("filename_seq = '0.final'", "it names 1 files"),
        ("filename_seq = '0.final', '0.final.common'", "would be replaced"),
        ("filename_seq = '0.final', '1.final', filename_out_suffix = ''", "would replace the inputs"),
    ],
)
def test_a_failing_subset_writes_nothing(run, settings, message):
    cases.subset_circle()
    write_obs_seq("short", circle_final(9))
    write_obs_seq("plain", replace(circle_final(60), qc_names=["a", "b"]))
    assert message in run("obs_common_subset", fails=True, obs_common_subset=settings)
    assert not list(Path().glob("*common*"))


def test_experiments_may_have_different_copies_and_share_one_list(run):
    whole = circle_final(60)
    write_obs_seq("many", whole)
    write_obs_seq("few", cases.numbered(whole))
    Path("list").write_text("many\nfew\n")
    run("obs_common_subset", obs_common_subset="filename_seq_list = 'list'")
    used = whole.qc[:, 1] <= 3
    assert read_obs_seq("many.common").copies.tolist() == whole.copies[used].tolist()
    assert cases.kept("few.common")[0] == np.flatnonzero(used).tolist()


def test_print_only_writes_nothing(run):
    run("obs_common_subset", obs_common_subset=f"{cases.subset_circle()}, print_only = T")
    run("obs_selection", obs_selection=f"{cases.selection_by_mask()}, print_only = T")
    assert not [*Path().glob("*.common"), *Path().glob("*.processed")]
