"""Overrides, Python values, and what a Namelist tells about itself."""

import pickle
import re
from pathlib import Path

import f90nml
import numpy as np
import pytest
from namelist.sample_groups import Filter, Model

from dart_py.namelist import Group, Namelist, format_group
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "input.nml"
    path.write_text("\n&filter_nml\n ENS_SIZE = 20\n inf_flavor = 2, 3\n files = 'a', 'b', 'c'\n async = 2\n/\n")
    return path


@pytest.mark.parametrize(
    ("override", "name", "expected"),
    [
        ("filter_nml.ens_size=40", "ens_size", 40),
        ("&Filter.Ens_Size = 40", "ens_size", 40),
        ("filter.async=0", "async_", 0),
        ("filter_nml.inf_flavor(2)=4", "inf_flavor", (2, 4)),
        ("filter_nml.inf_flavor=5,0", "inf_flavor", (5, 0)),
        ("filter_nml.inf_flavor=[5, 0]", "inf_flavor", (5, 0)),
        ("filter_nml.inf_flavor=5", "inf_flavor", (5, 3)),
        ("filter_nml.inf_flavor=,4", "inf_flavor", (2, 4)),
        ("filter_nml.inf_flavor=2*0", "inf_flavor", (0, 0)),
        ("filter.output_mean=True", "output_mean", True),
        ("filter.files=../x.nc", "files", ("../x.nc",)),
        ("filter.files=x, 'y z'", "files", ("x", "y z")),
        ("filter.files=forcing=8", "files", ("forcing=8",)),
        ("filter.files(2)=x", "files", ("a", "x", "c")),
        ("filter.files=", "files", ()),
        ("filter.stages=preassim", "stages", ("preassim",)),
        ("filter.obs_sequence_in_name=/my data/a,b=c", "obs_sequence_in_name", "/my data/a,b=c"),
        ("filter.obs_sequence_in_name=it's", "obs_sequence_in_name", "it's"),
        ("filter.obs_sequence_in_name='/a b'", "obs_sequence_in_name", "/a b"),
        ("filter.obs_sequence_in_name=", "obs_sequence_in_name", ""),
    ],
)
def test_override(path, override, name, expected):
    assert getattr(Namelist.read(path, [override])[Filter], name) == expected


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("ens_sise=40", "no group has an entry 'ens_sise'. Did you mean 'ens_size'?"),
        ("filter.ens_size", "group.entry=value"),
        ("filter.ens_size=", "no value"),
        ("filter.ens_size=many", "not a whole number"),
        ("filter.ens_sise=40", "Did you mean 'ens_size'?"),
        ("fitler.ens_size=40", "Did you mean 'filter_nml'?"),
        ("obs_diag_nml.x=1", "The groups are filter_nml, model_nml."),
        ("filter.files='a", "no partner"),
        ("filter.inf_flavor=99", "for the posterior"),
        ("model.forcing=1/5", "not a number"),
    ],
)
def test_bad_override_is_named(path, override, cause):
    with pytest.raises(DartError, match=re.escape(cause)) as raised:
        Namelist.read(path, [override]).check_overrides([Filter, Model])
    assert str(raised.value).startswith(f"--set {override}: ")


def test_override_mends_a_value_beyond_its_limits(path):
    path.write_text("&filter_nml ens_size = 1, spread_restoration = T /")
    mended = Namelist.read(path, ["filter.ens_size=4", "filter.spread_restoration=F"])
    assert mended[Filter] == Filter(ens_size=4)


def test_python_values():
    flat = {"filter_nml.ens_size": np.int64(40), "filter.inf_flavor": 5, "filter.cutoff": 1, "filter.async_": 2}
    nested = {"inf_sd_initial": np.array([0.1, 1 / 3]), "files": Path("a"), "output_mean": np.True_}
    assert repr(Namelist(flat | {"filter_nml": nested})[Filter]) == repr(
        Filter(40, 0, 1.0, (5, -2), (0.1, 1 / 3), output_mean=True, files=("a",), async_=2)
    )


@pytest.mark.parametrize(
    "values",
    [
        {"ens size": 4},
        {"filter.ens_size": 4.5},
        {"filter.ens_size": True},
        {"filter.seed": 10**5000},
        {"filter.cutoff": float("nan")},
        {"filter.cutoff": 1j},
        {"filter.inf_flavor": (1, 2, 3)},
        {"filter.inf_flavor": [[1, 2]]},
        {"filter.levels": range(10**12)},
        {"filter.files": "a\nb"},
    ],
    ids=lambda values: next(iter(values)),
)
def test_bad_python_value(values):
    with pytest.raises(DartError, match=next(iter(values)).split(".")[-1]):
        Namelist(values)[Filter]


def test_copies_leave_the_original_alone(path):
    first = Namelist.read(path)
    assert first[Filter] is first[Filter]
    second = first.with_values({"filter.ens_size": 5}).with_overrides(["model.forcing=3"])
    assert (first[Filter].ens_size, first.has("model_nml")) == (20, False)
    assert (second[Filter].ens_size, second.has("model_nml"), second.folder) == (5, True, path.parent)
    assert second.given("filter_nml") == {"ens_size", "inf_flavor", "files", "async"}


def test_pickle_after_use_of_a_local_class(path):
    class Local(Group):
        forcing: "float" = 1.0
        name: str | None = None

    namelist = Namelist.read(path, ["model.forcing=3"])
    assert pickle.loads(pickle.dumps(namelist))[Local] == namelist[Local] == Local(3.0)
    assert pickle.loads(pickle.dumps(namelist))[Filter] == namelist[Filter]


def test_unusable_type_is_reported():
    class Odd(Group):
        table: dict = None

    with pytest.raises(DartError, match=r"Odd\.table cannot be an entry"):
        Namelist()[Odd]


def test_all_problems_at_once(path):
    path.write_text("&filter_nml\n ens_size = 1\n cutof = 1\n seed = 2\n solver = 3\n/")
    assert [problem.line for problem in Namelist.read(path).problems(Filter)] == [2, 3, 5]


def test_error_points_at_the_last_setting(path):
    namelist = Namelist.read(path, ["filter.ens_size=4"])
    assert str(namelist.error(Filter, "async_", "no.")) == f"{path}:6: &filter_nml async: no."
    assert str(namelist.error(Filter, "ens_size", "no.")) == "--set filter.ens_size=4: &filter_nml ens_size: no."
    assert namelist.error(Filter, "cutoff", "no.").line == 2


def test_log_has_the_groups_that_were_used(path):
    namelist = Namelist.read(path, ["filter.stages=preassim", "model.forcing=3"])
    used = namelist[Filter]
    path.write_text(namelist.log_text())
    assert Namelist.read(path)[Filter] == used
    other_reader = f90nml.read(path)
    assert list(other_reader) == ["filter_nml"]
    assert (other_reader["filter_nml"]["async"], other_reader["filter_nml"]["cutoff"]) == (2, 0.2)


@pytest.mark.parametrize("group", all_groups(), ids=lambda group: group.group_name)
def test_defaults_of_every_group_read_back(path, group):
    path.write_text(format_group(group()))
    assert Namelist.read(path)[group] == group()
