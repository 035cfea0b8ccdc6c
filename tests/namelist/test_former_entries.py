"""A model's own entries of older releases."""

import pytest

from dart_py.namelist import Former, Group, Namelist, Release, entry
from dart_py.utilities.errors import DartError


def table(names, value_of):
    return tuple(word for name in (*value_of("names_2d"), *names) for word in (name, f"KIND_{name}"))


FORMER_ENTRIES = {
    "config_file": Former("in.nc", Release.V9, "template"),
    "names_3d": Former([""], Release.LANAI, "variables", table),
    "names_2d": Former([""], Release.LANAI, part_of="names_3d"),
    "max_latitude": Former(90.0, Release.V9, refused="use obs_sequence_tool"),
    "Print_details": Former(False, Release.V10),
}
FORMER_DEFAULTS = {"hybrid": (Release.V9, False)}


class Settings(Group):
    template: str = "in.nc"
    variables: tuple[str, ...] = entry((), quantities=True)
    hybrid: bool = True

    former_entries = FORMER_ENTRIES
    former_defaults = FORMER_DEFAULTS


@pytest.mark.parametrize(
    ("text", "release", "expected"),
    [
        ("&model_nml variables = 'T', 'kind_temperature' /", Release.V11, Settings(variables=("T", "QTY_TEMPERATURE"))),
        ("&model_nml print_details = T /", Release.V10, Settings()),
        ("&model_nml /\n&assim_tools_nml filter_kind = 1 /", Release.V10, Settings()),
        ("&model_nml output_state_vector = F, hybrid = T /", Release.V9, Settings()),
        ("&model_nml config_file = 'a.nc', max_latitude = 90 /", Release.V9, Settings("a.nc", hybrid=False)),
        ("&model_nml names_2d = 'P' /", Release.LANAI, Settings("in.nc", ("P", "QTY_P"), False)),
        (
            "&model_nml names_3d='T' names_2d='P' /",
            Release.LANAI,
            Settings("in.nc", ("P", "QTY_P", "T", "QTY_T"), False),
        ),
    ],
)
def test_former_entries_keep_their_meaning_and_tell_the_release(text, release, expected):
    namelist = Namelist.parse(text)
    assert (namelist.release(Settings), namelist[Settings]) == (release, expected)


def test_all_mistakes_are_reported_together_at_their_own_lines():
    namelist = Namelist.parse("&model_nml\n max_latitude = 80\n config_file = 'a'\n template = 'b'\n names_4d = 1\n/")
    with pytest.raises(DartError) as raised:
        namelist[Settings]
    refused, twice, unknown = str(raised.value).splitlines()
    assert refused.startswith("2: ") and "use obs_sequence_tool" in refused
    assert twice.startswith("3: ") and "another value on line 4" in twice
    assert unknown.startswith("5: ") and "Did you mean 'names_" in unknown


def test_an_override_may_have_a_former_name_and_changes_no_default():
    namelist = Namelist.parse("&model_nml /").with_overrides(["model.config_file=a.nc"])
    namelist.check_overrides([Settings])
    assert namelist[Settings] == Settings("a.nc")
