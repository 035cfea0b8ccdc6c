import dataclasses

import pytest

from dart_py.programs.common.cli import main
from dart_py.work_directory.known_groups import all_groups

MODEL = """
from dart_py.model import Model
from dart_py.namelist import Group, entry

class Extra(Group, name="extra_nml"):
    a: int = entry(1, "Either x | y", choices=(1, 2))
    b: tuple[float, float] = entry((1.0, 2.0), minimum=0, maximum=3, no_effect=True)
    c: tuple[str, ...] = entry((), differs="it is sorted")
    d: bool = entry(False, refused="use a")

class Mine(Model):
    groups = (Extra,)
"""


@pytest.fixture
def explain(capsys):
    def explain(*arguments, status=0):
        assert main(["explain", *arguments]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return explain


@pytest.mark.parametrize("name", ["inf_damping", "filter_nml.inf_damping", "filter.INF_DAMPING(1)"])
def test_one_entry(explain, name):
    text = explain(name)
    assert text.startswith("&filter_nml\n  inf_damping: 2 reals, default 1.0, 1.0\n")
    assert "ens_size" not in text


def test_entry_of_several_groups(explain):
    assert {"&filter_nml", "&perfect_model_obs_nml"} <= set(explain("async").splitlines())


def test_group_and_overview(explain):
    assert "  ens_size: integer" in explain("&filter_nml")
    assert "&assim_tools_nml" in explain()


def test_model(explain):
    assert explain("--model", "lorenz_96", "forcing").count("forcing: real, default 8.0") == 1
    assert "no entry or group 'forcing'" in explain("--model", "lorenz_63", "forcing", status=1)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("inf_flavour", "'inf_flavor'?"),
        ("fitler.ens_size", "'filter_nml'?"),
        ("filter.cutoff", "&filter_nml has no entry 'cutoff'"),
        ("inf_sd", "inf_sd_lower_bound"),
    ],
)
def test_hint(explain, name, hint):
    assert hint in explain(name, status=1)


def test_rules_make_the_table(explain, tmp_path):
    (tmp_path / "model_mod.py").write_text(MODEL)
    assert explain("--model", str(tmp_path), "extra", "--markdown").splitlines()[4:] == [
        r"| `a` | integer | `1` | new | Either x \| y. One of 1, 2. |",
        "| `b` | 2 reals | `1.0, 2.0` | no effect | At least 0 and at most 3. |",
        "| `c` | list of strings | none | different | Differs from DART: it is sorted. |",
        "| `d` | logical | `.false.` | refused | Only the default is accepted: use a. |",
    ]


def test_only_what_dart_has_is_marked_the_same(explain):
    assert "| same |" in explain("filter.ens_size", "--markdown")
    assert "| same |" in explain("--model", "lorenz_96", "forcing", "--markdown")
    assert "| new |" in explain("rtpp_weight", "--markdown")
    assert "| new |" in explain("--model", "template", "viscosity", "--markdown")


def test_reference_has_every_entry(explain):
    sections = {part.partition("\n")[0]: part for part in explain("--all", "--markdown").split("\n## ")}
    assert "&filter_nml" in sections and "&" not in sections
    assert any("lorenz_96" in title.lower() and "`forcing`" in part for title, part in sections.items())
    for group in all_groups():
        for field in dataclasses.fields(group):
            assert f"| `{field.name.rstrip('_').lower()}` |" in sections[f"&{group.group_name}"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("filter.start_from_restart", "settles filter_nml.perturb_from_single_instance"),
        ("do_varying_ss_inflate", "settles filter_nml.inf_flavor"),
        ("smoother_nml.num_lags", "there is no smoother"),
        ("in_core", "no bearing"),
    ],
)
def test_an_entry_of_an_older_release(explain, name, words):
    assert words in (text := explain(name)) and text.count("&") == 1
