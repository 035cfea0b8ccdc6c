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
    """How a Fortran compiler wrote its records."""

    order: str = "<"
    real: str = "d"  # "f" from a build in reduced precision

    def record(self, codes: str, *values: Any) -> bytes:
        body = struct.pack(self.order + codes, *values)
        marker = struct.pack(self.order + "i", len(body))
        return marker + body + marker

    def records(self, data: bytes) -> Iterator[bytes]:
        """The bodies of records whose markers are known to be sound."""
        start = 0
        while start < len(data):
            (length,) = struct.unpack_from(self.order + "i", data, start)
            yield data[start + 4 : start + 4 + length]
            start += length + 8


TEXT = None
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


@cache
def layouts_of(type_name: str) -> list[Layout]:
    return next((layouts for names, layouts in _LAYOUTS.items() if re.fullmatch(names, type_name)), [])


def parse(data: bytes, form: Form, type_name: str) -> tuple[Layout, list[Any]]:
    """The layout that fits, and its values."""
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
    """The text of metadata that holds nothing but numbers."""
    text = " ".join(repr(float(number)) for number in numbers).encode()
    return spell(*parse(text, TEXT, type_name), TEXT) if len(numbers) or layouts_of(type_name) else b""


def _fields(line: str, values: list[Any]) -> list[str]:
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
