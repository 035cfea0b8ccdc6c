"""Any spelling of any values reads back, and any damage ends in a DartError."""

import contextlib
import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from namelist.sample_groups import Filter

from dart_py.namelist import Namelist, format_group
from dart_py.utilities.errors import DartError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

integers = st.integers(-(2**31), 2**31 - 1)
reals = st.floats(allow_nan=False, allow_infinity=False)
strings = st.text("ab /!&$=,'\"*()#\\é1", min_size=1, max_size=150).map(str.rstrip).filter(bool)
groups = st.builds(
    Filter,
    seed=integers,
    inf_flavor=st.tuples(st.integers(-9, 9), integers),
    inf_sd_initial=st.tuples(reals, reals),
    output_mean=st.booleans(),
    obs_sequence_in_name=strings,
    files=st.lists(strings, max_size=5).map(tuple),
)
PIECES = [*"&$/!=,;'\"*():%#\n \t\0é‘-.", "", "&end", "0*", "9" * 12, "(3)", "nan", "files=", "&filter_nml"]
splices = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("namelist") / "input.nml"


def spelt(value, random):
    if isinstance(value, bool):
        return random.choice([".true.", "T", ".t"] if value else [".FALSE.", "f", ".f."])
    if isinstance(value, str):
        quote = random.choice("'\"")
        return quote + value.replace(quote, quote * 2) + " " * random.randrange(3) + quote
    if isinstance(value, float):
        return random.choice([repr(value), f"{value:+.17e}".replace("e", random.choice(["D", "E", ""]))])
    return random.choice([str(value), f"{value:+012}"])


def spliced(text, changes):
    for position, length, piece in changes:
        position %= len(text) + 1
        text = text[:position] + piece + text[position + length :]
    return text


@seeded
@given(groups, st.randoms(use_true_random=True))
def test_any_spelling_gives_the_values(path, group, random):
    def gap():
        return random.choice([",", " ", " , ", "\n", ",\n\t", ", ! it's 1/2\n", " ! x = 1\n"])

    assignments = []
    for name, value in dataclasses.asdict(group).items():
        name = random.choice([str.upper, str.lower])(name.rstrip("_"))
        words = [random.choice(["", "1*"]) + spelt(v, random) for v in (value if isinstance(value, tuple) else [value])]
        if isinstance(value, tuple) and random.random() < 0.5:
            assignments += [f"{name}({index})={word}" for index, word in enumerate(words, 1)]
        else:
            assignments.append(f"{name} = " + "".join(word + gap() for word in words))
    random.shuffle(assignments)
    text = "&filter_nml " + "".join(assignment + gap() for assignment in assignments) + random.choice(["/", "&end"])
    path.write_bytes(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
    assert Namelist.read(path)[Filter] == group


@seeded
@given(groups)
def test_log_and_python_values_give_the_values(path, group):
    path.write_bytes(format_group(group).encode())
    assert Namelist.read(path)[Filter] == group
    assert Namelist({"filter": dataclasses.asdict(group)})[Filter] == group


@settings(seeded, max_examples=400)
@given(splices)
def test_damaged_file_is_read_or_refused_at_a_line(path, changes):
    text = spliced(format_group(Filter(files=("a", "b"), levels=(1.5, 2.0))), changes)
    path.write_bytes(text.encode())
    try:
        group = Namelist.read(path)[Filter]
    except DartError as error:
        assert error.file == path and all(line.startswith(str(path)) for line in str(error).split("\n"))
        assert error.line is None or 1 <= error.line <= text.count("\n") + 1
    else:
        path.write_bytes(format_group(group).encode())
        assert Namelist.read(path)[Filter] == group


@settings(seeded, max_examples=200)
@given(st.sampled_from(["filter.inf_flavor(1:2)=2,4", "filter.files='a',2*b", "filter.solver=RK4"]), splices)
def test_damaged_override_raises_nothing_else(override, changes):
    with contextlib.suppress(DartError):
        namelist = Namelist().with_overrides([spliced(override, changes)])
        namelist.check_overrides([Filter])
        assert namelist.given("filter_nml") <= set(dataclasses.asdict(namelist[Filter]))


@pytest.mark.parametrize("piece", ["'", "a", "a(", " ", "\n", "&a\n", "&a x='\n", "$a ", "1*", "!\n"])
def test_long_repetitive_damage_ends(path, piece):
    path.write_text("&filter_nml files = " + piece * 20_000)
    with pytest.raises(DartError):
        Namelist.read(path)[Filter]
