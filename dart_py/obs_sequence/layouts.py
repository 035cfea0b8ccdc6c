"""The metadata that DART defines for some observation types, and its text and binary spellings.

A layout is a list of lines. On a line, `r` is a real, `i` an integer, `a6` six characters, and `rn` as many reals as
the layout's first number says. Any other word is a label, which only the text has. In binary a line is a record.
"""

import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from dart_py.obs_sequence.fortran_text import integer, real, words

Layout = tuple[str, ...]


class Binary(NamedTuple):
    """How a Fortran compiler wrote its records, in the codes of the struct module."""

    order: str = "<"
    real: str = "d"  # "f" from a build in reduced precision

    def record(self, codes: str, *values: Any) -> bytes:
        """Pack values as one record, between two copies of its length."""
        body = struct.pack(self.order + codes, *values)
        marker = struct.pack(self.order + "i", len(body))
        return marker + body + marker

    def records(self, data: bytes) -> Iterator[bytes]:
        """Yield the bodies of records whose length markers are known to be sound."""
        start = 0
        while start < len(data):
            (length,) = struct.unpack_from(self.order + "i", data, start)
            yield data[start + 4 : start + 4 + length]
            start += length + 8


TEXT = None  # the form of a text file
Form = Binary | None

_BEAM = ("dir3d", "r r r", "r", "i")
_LAYOUTS: dict[str, list[Layout]] = {
    "RAW_STATE_1D_INTEGRAL": [("r i i", "i")],
    "RAW_STATE_VAR_POWER": [("r", "i")],
    "GPSRO_REFRACTIVITY": [("gpsroref i", "r r r r r r a6")],
    "SLANT_GPS_VTEC": [("r r r", "r r r", "i")],
    "DOPPLER_RADIAL_VELOCITY": [("platform", "loc3d", "r r r i", *_BEAM), ("platform", "loc3Dxyz", "r r r", *_BEAM)],
    "HFRADAR_RADIAL_VELOCITY": [("HFRADAR", "InsID", "i", "angle", "r", "i")],
    "GOES_([CLI]WP_PATH|CWP_ZERO)": [("r r", "i")],
    "COSMOS_NEUTRON_INTENSITY": [("a6", "r r r r", "r r r r", "i")],
    "HARMONIZED_SIF": [("a6", "i", "i")],
    "STREAM_FLOW": [("a13", "a15 i", "i")],
    "TES_NADIR_OBS": [("TES_nadir_obs i", "i r r r")],
    "(MOPITT|IASI)_CO_RETRIEVAL|GEO_CO_(ASI|NAM|EUR)": [("i", "r", "r", "rn", "i")],
    ".+_.+_(RADIANCE|TB|BDRF)": [  # RTTOV: visible and infrared, then microwave
        ("a5", "r r r r", "i i i i", "r", "i"),
        ("a5", "r r", "i i i i", "r r", "r r r r r", "i"),
    ],
}
_FIELD = re.compile(r"r|i|rn|a\d+")
MOST_LEVELS = 10_000
# Where a layout ends in a word that chooses among operators, a table of metadata has its place here, from 1.
WORD_CODES = {"GPSRO_REFRACTIVITY": (b"GPSREF", b"GPSEXC")}
_DECLARED: dict[str, list[Layout]] = {}  # the layouts of users' types


def layouts_of(type_name: str) -> list[Layout]:
    """List the layouts that a type's metadata may have; none if it has no metadata or is not known."""
    return _layouts_in_dart(type_name) or _DECLARED.get(type_name, [])


def declare_numbers(type_name: str, count: int) -> None:
    """Make it known that a user's type has one line of this many reals, so that it can be written in either form."""
    _DECLARED[type_name] = [(" ".join("r" * count),)] if count else []


@cache
def _layouts_in_dart(type_name: str) -> list[Layout]:
    return next((layouts for names, layouts in _LAYOUTS.items() if re.fullmatch(names, type_name)), [])


def parse(data: bytes, form: Form, type_name: str) -> tuple[Layout, list[Any]]:
    """Return the layout that fits one observation's metadata, and its values. Raise ValueError if none does."""
    layouts = layouts_of(type_name)
    if not layouts:
        raise ValueError(
            f"the layout of the metadata of {type_name} is not known, so it cannot change between text and binary. "
            "Set write_binary_obs_sequence to match the input."
        )
    for layout in layouts:
        try:
            return layout, _from_text(data, layout) if form is TEXT else _from_binary(data, form, layout)
        except (ValueError, struct.error):
            continue
    lines = " / ".join(layouts[0])
    raise ValueError(f"{type_name} needs these lines after its type: {lines} (r: real, i: integer, a: text).")


def spell(layout: Layout, values: list[Any], form: Form) -> bytes:
    """Write one observation's metadata in text or in binary; the inverse of `parse`."""
    remaining, parts = iter(values), []
    for line in layout:
        fields = _fields(line, values)
        if form is TEXT:
            label = "" if _FIELD.fullmatch(first := line.split()[0]) else first
            gap = "" if label else " "  # a label and its key are read with a fixed format
            parts.append((label + "".join(gap + _word(field, next(remaining)) for field in fields) + "\n").encode())
        elif fields:
            items = [_packable(field, next(remaining)) for field in fields]
            parts.append(form.record(_codes(fields, form), *items))
    return b"".join(parts)


def from_numbers(type_name: str, numbers: list[float]) -> bytes:
    """Return the text of metadata that holds these numbers, and the code of its word if it has one."""
    layouts = layouts_of(type_name)
    if not (len(numbers) or layouts):
        return b""
    given = [repr(float(number)).encode() for number in numbers]
    if (choices := WORD_CODES.get(type_name)) and len(numbers) and numbers[-1] in range(1, len(choices) + 1):
        given[-1] = choices[int(numbers[-1]) - 1]
    remaining, found = iter(given), []
    for word in " ".join(layouts[0]).split() if layouts else ():  # put the labels between the numbers
        found.append(next(remaining, b"") if _FIELD.fullmatch(word) else word.encode())
    return spell(*parse(b" ".join([*found, *remaining]), TEXT, type_name), TEXT)


def field_codes(layout: Layout, values: list[Any], form: Binary) -> list[list[str]]:
    """Return the struct code of each field in each record of binary metadata that has these values."""
    return [[_codes([field], form) for field in _fields(line, values)] for line in layout]


def _fields(line: str, values: list[Any]) -> list[str]:
    """List the fields of one line of a layout. `values` are those read so far, of which `rn` needs the first."""
    if line == "rn":
        if not 0 <= values[0] <= MOST_LEVELS:
            raise ValueError
        return ["r"] * values[0]
    return [field for field in line.split() if _FIELD.fullmatch(field)]


def _codes(fields: list[str], form: Binary) -> str:
    return "".join({"r": form.real, "i": "i"}.get(field) or f"{field[1:]}s" for field in fields)


def _word(field: str, value: Any) -> str:
    return repr(value).upper() if field == "r" else f"{value:8}" if field == "i" else value.decode("latin-1")


def _packable(field: str, value: Any) -> Any:
    return value.ljust(int(field[1:])) if field[0] == "a" else value


def _from_text(data: bytes, layout: Layout) -> list[Any]:
    # A key of eight digits touches its label.
    found = words(re.sub(rb"(gpsroref|TES_nadir_obs)", rb"\1 ", data))
    values: list[Any] = []
    for line in layout:
        if not _FIELD.fullmatch(label := line.split()[0]) and next(found, b"") != label.encode():
            raise ValueError
        for field in _fields(line, values):
            word = next(found, b"")
            value: Any = real(word) if field == "r" else integer(word, "") if field == "i" else word
            if not word or (field == "i" and abs(value) >= 2**31):
                raise ValueError
            values.append(value)
    if next(found, None):
        raise ValueError
    return values


def _from_binary(data: bytes, form: Binary, layout: Layout) -> list[Any]:
    records = form.records(data)
    values: list[Any] = []
    for line in layout:
        if fields := _fields(line, values):
            values += struct.unpack(form.order + _codes(fields, form), next(records, b""))
    if next(records, None) is not None:
        raise ValueError
    return values
