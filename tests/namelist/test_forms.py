"""The forms in which users' namelists come, and the mistakes in them."""

import re

import pytest
from namelist.sample_groups import Filter, Model

from dart_py.namelist import Namelist
from dart_py.namelist.parser import parse_groups
from dart_py.utilities.errors import DartError

TWO_GROUPS = "&filter_nml\n   ens_size = 20, ! façade\n   files = 'a', 'b'\n/\n\n&model_nml\n   forcing = 6\n/\n"
TWO_VALUES = (Filter(ens_size=20, files=("a", "b")), Model(6.0))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "input.nml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Namelist.read(path)

    return read


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("inf_flavor = 2", (2, -2)),
        ("inf_flavor(2) = 4", (-1, 4)),
        ("inf_flavor = , 4", (-1, 4)),
        ("inf_flavor = 1*, 4", (-1, 4)),
        ("inf_flavor(1) = 2, 4", (2, 4)),
        ("inf_flavor(1:2) = 2, 4", (2, 4)),
        ("inf_flavor ( : ) = 2, 4", (2, 4)),
        ("inf_flavor(2:1:-1) = 4, 2", (2, 4)),
        ("inf_flavor = 2 4", (2, 4)),
        ("inf_flavor\n =\n 2\n , 4", (2, 4)),
        ("inf_flavor = 2, 4\n inf_flavor = 5", (5, 4)),
        ("inf_flavor = 2, ! a comment, with 'a quote and a /\n 4", (2, 4)),
        ("inf_flavor = 2, # a comment\n 4;", (2, 4)),
        ("inf_sd_initial = 2*0.6", (0.6, 0.6)),
        ("inf_sd_initial = 6d-1, 6D-1", (0.6, 0.6)),
        ("inf_sd_initial = 6.0-1, +.6_r8", (0.6, 0.6)),
        ("ens_size = 20,,", 20),
        ("ens_size = 20.", 20),
        ("ens_size = ", 10),
        ("cutoff = 1", 1.0),
        *[(f"output_mean = {word}", True) for word in ("T", ".t.", ".true", ".TRUE.", "true", "'.true.'", "yes")],
        ("output_mean = T output_mean = .F.", False),
        ("files = 'a', ! a comment\n 'b'", ("a", "b")),
        ("files(3) = 'c'", ("", "", "c")),
        ("files = 'a', '', 'null', 'd', 'NULL', ' '", ("a", "", "null", "d")),
        ("files = 2*'a', 2*, \"b\"", ("a", "a", "", "", "b")),
        ("files = a.nc, b.nc", ("a.nc", "b.nc")),
        ("levels(2) = 5, -888888.0", (-888888.0, 5.0)),
        ("stages = 'PREASSIM'", ("preassim", "output")),
        ("stages = 'null', ''", ()),
        ("solver = 'rk4'", "RK4"),
        ("obs_sequence_in_name = 'it''s /a, &b = \"c\" ! d'", 'it\'s /a, &b = "c" ! d'),
        ("obs_sequence_in_name = '/data/\nobs'", "/data/obs"),
        ("obs_sequence_in_name = obs_seq.1", "obs_seq.1"),
        ("layout = 2", 2),
        ("spread_restoration = F", False),
        ("tables = '', 'null'", ()),
    ],
)
def test_form(read, body, expected):
    name = re.match(r"\w+", body)[0]
    group = read(f"&filter_nml\n {body}\n seed = 7\n/\n")[Filter]
    assert repr(group) == repr(Filter(seed=7, **{name: expected}))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("cutoff = 1/5", "would end the group"),
        ("cutoff = 1 / 5", "would end the group"),
        ("obs_sequence_in_name = /data/obs", "path in quotes"),
        ("obs_sequence_in_name = ../obs", "path in quotes"),
        ("obs_sequence_in_name = data/", "path in quotes"),
        ("obs_sequence_in_name = my file", "whole text in quotes"),
        ("ens_size = 20.5", "not a whole number"),
        ("ens_size = twenty", "not a whole number"),
        ("ens_size = 1", "at least 2"),
        ("ens_size = 1001", "at most 1000"),
        ("ens_size(1) = 20", "no subscript"),
        ("seed = 2147483648", "32 bits"),
        pytest.param("seed = " + "9" * 5000, "not a finite", id="5000 digits"),
        ("cutoff = 0,2", "written with a point"),
        ("cutoff = 0", "above 0"),
        ("cutoff = NaN", "not a finite"),
        ("cutoff = -Infinity", "not a finite"),
        ("cutoff = 1e999", "not a finite"),
        ("cutoff == 1", "name = value"),
        ("output_mean = 2", "not a logical"),
        ("inf_flavor = 2, 4, 5", "room for 2"),
        ("inf_flavor(2) = 4, 5", "room for 1"),
        ("inf_flavor(0) = 2", "1 to 2"),
        ("inf_flavor(1,1) = 2", "not a subscript"),
        ("inf_flavor = 0*2", "at least 1"),
        ("inf_flavor = 99", "for the posterior"),
        ("files = 99999999999999999999*'a'", "room for 100000"),
        ("files(2000000000) = 'a'", "1 to 100000"),
        ("files = 99999*'a' " * 3, "more than 200000"),
        ("files = 'a' the old file", "'the' is neither a value"),
        ("obs_sequence_in_name = ‘obs’", "curly quotes"),
        ("obs_sequence_in_name = “obs”", "curly quotes"),
        ("obs_sequence_in_name = 'obs", "quote without its partner"),
        ("obs_sequence_in_name = obs'", "quote without its partner"),
        ("obs_sequence_in_name = 'obs\"", "quote without its partner"),
        ("inf_flavour = 2", "no entry 'inf_flavour'. Did you mean 'inf_flavor'?"),
        ("solver = 'RK5'", "not one of 'RK2', 'RK4'"),
        ("spread_restoration = .true.", "only the default (.false.) is supported: use inflation."),
        ("tables = 'a.csv'", "tables are not read"),
    ],
)
def test_mistake_names_its_line_and_cause(read, body, cause):
    namelist = read(f"Title\n&model_nml /\n&filter_nml\n layout = 2\n\n {body}\n async = 2, levels = 1\n/\n")
    with pytest.raises(DartError, match=re.escape(cause)) as raised:
        namelist[Filter]
    assert (raised.value.file, raised.value.line) == (namelist.path, 6)
    assert namelist[Model] == Model()


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\n&filter_nml\n ens_size = 20\n\n&model_nml\n/\n", 2, "no closing '/' before the next group on line 5"),
        ("\n&filter_nml\n ens_size = 20\n", 2, "no closing '/' before the end of the file"),
        ("&filter_nml\n stages = 'input',\n\n 'outptu'\n/", 4, "Did you mean 'output'?"),
        ("&filter_nml\n files = 'a'\n output_mean\n/", 3, "'output_mean' is neither"),
        ("&filter_nml\n seed = 1\n ens_size 20\n/", 3, "'ens_size' is neither"),
        ("&filter_nml\n solver = 'RK2\n files = b'\n/", 2, "quote without its partner"),
        ("&filter_nml\n obs_sequence_in_name =\n /data/obs\n/", 3, "path in quotes"),
        ("\n&filter_nml ens_size 20 /", 2, "name = value"),
        ("&model_nml /\nfilter_nml\n ens_size = 20\n/", 2, "Write &filter_nml"),
        ("&model_nml /\n& filter_nml\n ens_size = 20\n/", 2, "Write &filter_nml"),
        ("ens_size: 20\n", None, "no namelist group"),
    ],
)
def test_damaged_group(read, text, line, cause):
    with pytest.raises(DartError, match=re.escape(cause)) as raised:
        read(text)[Filter]
    assert raised.value.line == line


@pytest.mark.parametrize(
    "prose",
    [
        "salt & pepper",
        "& so on",
        "$DART/models holds them",
        "$DART",
        'a lone " quote',
        "don't",
        "# ens_size = 3",
        "! &filter_nml",
        "&filter_nml is what filter reads",
        "   ens_size = 3",
        "&other_nml\n x = 'never closed",
        "&other_nml x%y(1,2) = (1.0, 2.0), z = 1/5 /",
    ],
)
def test_text_between_groups_is_ignored(read, prose, caplog):
    namelist = read(f"{prose}\n" + TWO_GROUPS.replace("\n\n", f"\n{prose}\n") + prose)
    assert (namelist[Filter], namelist[Model]) == TWO_VALUES
    assert not caplog.records


@pytest.mark.parametrize(
    "content",
    [
        TWO_GROUPS.replace("/", "&end"),
        TWO_GROUPS.replace("/", "$END").replace("&", "$"),
        TWO_GROUPS.replace("/", "$").replace("&", "$"),
        TWO_GROUPS.replace("/", "/ ! the end"),
        TWO_GROUPS.replace("\n/", "/"),
        TWO_GROUPS.replace("! façade", "").replace("\n", " "),
        TWO_GROUPS.replace("_nml", "_nml ! a comment"),
        TWO_GROUPS.upper().replace("'A', 'B'", "'a', 'b'"),
        TWO_GROUPS.replace(" ", "\t"),
        TWO_GROUPS.replace(" ", "\u00a0"),
        TWO_GROUPS.replace("\n", "\r\n"),
        TWO_GROUPS.replace("\n", "\r"),
        TWO_GROUPS.rstrip(),
        *[TWO_GROUPS.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")],
    ],
    ids=lambda content: "",
)
def test_spelling_of_the_file(read, content):
    namelist = read(content)
    assert (namelist[Filter], namelist[Model]) == TWO_VALUES


def test_log_of_a_fortran_compiler(read):
    padded = f'"obs_seq.1{" " * 247}"'
    text = f"""&FILTER_NML
 ENS_SIZE=20         ,
 ASYNC=2          ,
 CUTOFF=  2.0000000000000000E-002,
 INF_FLAVOR= 2*0          ,
 OUTPUT_MEAN=T,
 OBS_SEQUENCE_IN_NAME={padded},
 FILES="a     ", 499*"null  "   ,
 LEVELS=  1.0000000000000000     , 99*-888888.00000000000       ,
 /
"""
    common = {"ens_size": 20, "async_": 2, "cutoff": 0.02, "inf_flavor": (0, 0), "output_mean": True}
    assert read(text)[Filter] == Filter(obs_sequence_in_name="obs_seq.1", files=("a",), levels=(1.0,), **common)


@pytest.mark.parametrize(
    ("text", "size", "warning"),
    [
        ("&filter_nml ens_size=3 /\n&filter_nml ens_size=oops /", 3, ":2: &filter_nml is given again"),
        ("&filter_nml ens_size=3 /\n seed = 2\n\n cutoff = 1\n/", 3, ":1: &filter_nml ends here, so 'seed'"),
        ("\n&fliter_nml ens_size=3 /", 10, ":2: there is no &filter_nml"),
        ("\n&filter ens_size=3 /", 10, ":2: there is no &filter_nml"),
    ],
)
def test_doubtful_group_is_read_as_in_fortran_with_one_warning(read, caplog, text, size, warning):
    namelist = read(text)
    assert namelist[Filter] == namelist[Filter] == Filter(ens_size=size)
    assert [warning in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("text", ["&model_nml forcing = 6 /", "", "! nothing yet\n"])
def test_missing_group_has_its_defaults(read, caplog, text):
    assert read(text)[Filter] == Filter()
    assert ["is empty" in message for message in caplog.messages] == ([] if "&" in text else [True])


def test_unreadable_files(tmp_path, read):
    with pytest.raises(DartError, match="no such file"):
        Namelist.read(tmp_path / "absent.nml")
    with pytest.raises(DartError, match="is a folder"):
        Namelist.read(tmp_path)
    with pytest.raises(DartError, match="binary file"):
        read(b"CDF\x01\0\0\0\0\0\0\0\n")
    with pytest.raises(DartError, match="not whole utf-16"):
        read(TWO_GROUPS.encode("utf-16")[:-1])
    with pytest.raises(DartError, match="larger than 16 MB"):
        read(b" " * (2**24 + 1))


def test_spans_locate_groups_entries_and_values():
    text = "intro\n&a x(2) = 2*'p', ! note\n q,\n y = 1 / rest"
    (group,) = parse_groups(text)
    assert text[slice(*group.span)] == "&a x(2) = 2*'p', ! note\n q,\n y = 1 /"
    assert [text[slice(*entry.span)] for entry in group.entries] == ["x(2) = 2*'p', ! note\n q", "y = 1"]
    assert [(text[slice(*value.span)], value.line) for value in group.entries[0].values] == [("2*'p'", 2), ("q", 3)]
