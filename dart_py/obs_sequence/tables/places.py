"""The headings and units with which people name places, in lists of sites and in tables of observations."""

import logging
import re
from os import PathLike

import numpy as np

from dart_py.location.locations import Vertical
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")

# A heading counts by its words before any bracket: "Longitude (°E)", "lon_deg" and "station lon" are longitudes.
_HEADINGS = {
    "lon": {"lon", "long", "lng", "longitude"},
    "lat": {"lat", "latitude"},
    "variance": {"variance"},
}
_WHOLE_HEADINGS = {"position": {"position", "location", "x"}, "type": {"obs type", "observation type"}}
# The code of each vertical that users name, and the factor from their unit to DART's.
VERTICALS = {"pressure": (Vertical.PRESSURE, 100.0), "height": (Vertical.HEIGHT, 1.0), "level": (Vertical.LEVEL, 1.0)}
_ABBREVIATIONS = {"pres": "pressure", "press": "pressure", "hgt": "height", "ht": "height"}
# How many hPa or metres each unit is that a vertical's heading may name.
_UNITS = {
    "pressure": {"pa pascal pascals": 0.01, "hpa mb mbar millibar millibars hectopascal hectopascals": 1.0}
    | {"kpa kilopascal kilopascals": 10.0, "bar": 1000.0, "atm": 1013.25, "inhg": 33.86389, "mmhg torr": 1.333224},
    "height": {"m meter meters metre metres masl": 1.0, "km kilometer kilometers kilometre kilometres": 1000.0}
    | {"ft feet foot": 0.3048, "kft": 304.8, "cm": 0.01},
    "level": {},
}
# Words that say nothing against DART's meaning of the column. Heights are above sea level.
_FILLERS = {"in", "of", "the", "above", "mean", "sea", "level", "msl", "asl", "amsl", "model", "number", "index"}
_FILLERS |= {"obs", "observation", "air"}
LIMITS = {"lon": (-180, 360), "lat": (-90, 90), "position": (0, 1), "variance": (0, np.inf), "pressure": (0, 1200)}
_LIKE_VERTICALS = {"pressure", "height", "altitude", "alt", "depth", *_ABBREVIATIONS}
_OTHER_ANGLE = re.compile(r"(?i)\b(rad|radians?|(deg|degrees?|º)?(w|west|s|south)|m|km|ft|dms|ddmm|ddmmss|minutes)\b")
SIDES = {"lon": "EW", "lat": "NS"}


def names_places(line: str) -> bool:
    """Say whether a line is the headings of a table on the sphere."""
    cells = [set(re.findall(r"[a-z]+", cell)) for cell in re.split(r"[\t;,|]", line.lower())]
    return len(cells) > 1 and all(any(_HEADINGS[name] & words for words in cells) for name in SIDES)


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", re.split(r"[(\[]", heading.lower())[0])


def meanings_of(heading: str) -> list[str]:
    """List what a heading may stand for, among lon, lat, position, type, variance and the verticals."""
    words = _words(heading)
    names = [name for name, spellings in _HEADINGS.items() if spellings & set(words)]
    names += [name for name, spellings in _WHOLE_HEADINGS.items() if " ".join(words) in spellings]
    return names + [name for name in VERTICALS if _is_vertical(words, name)]


def find_columns(headings: list[str], path: str | PathLike[str] | None, line: int | None) -> dict[str, int]:
    """Return the index of each column that means something here, by its meaning."""
    columns: dict[str, int] = {}
    unused = []
    for place, heading in enumerate(headings):
        names = meanings_of(heading)
        for name in names:
            if columns.setdefault(name, place) != place:
                raise DartError(f"both '{headings[columns[name]]}' and '{heading}' give {name}. Keep one.", path, line)
            if name in SIDES and _OTHER_ANGLE.search(heading.replace("_", " ")):
                raise DartError(f"'{heading}' must be in degrees east or north. Convert the column.", path, line)
        if not names and _LIKE_VERTICALS.intersection(_words(heading)):
            unused.append(heading)
    if unused and "lon" in columns and not columns.keys() & VERTICALS.keys():
        cure = "To place the observations there, name it height or pressure, with its unit in brackets."
        log.warning("%s", DartError(f"the column '{unused[0]}' is not used. {cure}", path, line))
    if len(columns.keys() & VERTICALS.keys()) > 1:
        raise DartError("there is more than one of pressure, height and level. Keep one.", path, line)
    if "lon" in columns and "lat" in columns and columns["lon"] != columns["lat"]:
        return {name: place for name, place in columns.items() if name != "position"}
    if "position" in columns and not columns.keys() & SIDES.keys():
        return columns
    found = ", ".join(repr(heading[:30]) for heading in [*filter(None, headings)][:8]) or "of no place"
    raise DartError(f"the headings are {found}. They must include lon and lat, or position.", path, line)


def _is_vertical(words: list[str], name: str) -> bool:
    """Say whether a heading's words are a vertical's name and at most a unit: "height_ft", not "height error"."""
    words = [_ABBREVIATIONS.get(word, word) for word in words if word == name or word not in _FILLERS]
    return words[:1] == [name] and set(words[1:]) <= {"hg", "mm", *" ".join(_UNITS[name]).split()}


def unit_size(heading: str, name: str, path: str | PathLike[str] | None, line: int | None) -> float:
    """Return the size, in hPa or metres, of the unit that a vertical's heading names. Any other word is refused."""
    sizes = {unit: size for units, size in _UNITS[name].items() for unit in units.split()}
    plain = re.sub(r"\b(in|mm)[ _.]+hg\b", r"\1hg", heading.lower()).replace("a.s.l", "asl").replace("m.s.l", "msl")
    words = [_ABBREVIATIONS.get(word, word) for word in re.findall(r"[a-z]+|\d+|['′\"]", plain)]
    words = [word for word in words if word != name and word not in _FILLERS]
    if len(words) > 1 or (words and words[0] not in sizes) or (not words and re.search(r"[(\[]in[)\]]|_in$", plain)):
        known = ", ".join(units.split()[0] for units in _UNITS[name])
        cure = f"Name one unit of {known}" if known else "A level is the model's number; name any other column pressure"
        cure += ", and give heights above sea level." if name == "height" else "." if known else " or height."
        raise DartError(f"the unit or the meaning of the column '{heading}' is not known. {cure}", path, line)
    return sizes[words[0]] if words else 1.0
