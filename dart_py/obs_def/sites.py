"""Lists of observing sites, as spreadsheets save them."""

import csv
import logging
import re
from dataclasses import dataclass
from os import PathLike

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.utilities.arrays import MISSING, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

log = logging.getLogger("dart_py")

MAX_FILE_BYTES = 256 * 2**20
MOST_TITLE_LINES = 20  # above the headings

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
_LIMITS = {"lon": (-180, 360), "lat": (-90, 90), "position": (0, 1), "variance": (0, np.inf), "pressure": (0, 1200)}
_LIKE_VERTICALS = {"pressure", "height", "altitude", "alt", "depth", *_ABBREVIATIONS}
_SIDES = {"lon": "EW", "lat": "NS"}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?)\s*[°º]?\s*([NSEW]?)")


@dataclass(frozen=True)
class SiteList:
    """The sites in a file, with their types and error variances if it has those columns."""

    locations: Locations
    type_names: list[str] | None  # where the file has these columns
    error_variances: Vector | None


def read_site_list(path: str | PathLike[str]) -> SiteList:
    """Read a table with the columns `lon` and `lat` in degrees, or `position` on the unit circle.

    Without headings, those are its first columns. A column `pressure` or `height` is in hPa or metres, unless its
    heading names another unit.
    """
    rows = _rows(path)
    if not rows:
        raise DartError("there are no sites in this file. Give one a line, under the headings lon and lat.", path)
    line, first = rows[0]
    heading_line = line
    if any(_NUMBER.fullmatch(_plain(cell)) for cell in first):
        if len(first) > 2:
            raise DartError("these columns have no headings. Add a first line that names lon and lat.", path, line)
        columns = {"lon": 0, "lat": 1} if len(first) == 2 else {"position": 0}
    else:
        columns, rows = _columns(first, path, line), rows[1:]
    if not rows:
        raise DartError("there are headings, but no sites under them.", path, line)
    for line, cells in rows:
        if cells[0].lower().rstrip(":") in ("total", "totals", "grand total", "sum", "average", "mean"):
            raise DartError(f"'{cells[0]}' is a spreadsheet's summary, not a site. Remove the line.", path, line)
        if not max(columns.values()) < len(cells) <= len(first):
            raise DartError(
                f"this line has {len(cells)} cells, but the first has {len(first)}. "
                "Fill every cell, and put quotes around any that holds a comma.",
                path,
                line,
            )

    def column(name: str) -> Vector:
        unit = _unit(first[columns[name]], name, path, heading_line) if name in VERTICALS else 1.0
        return np.array([_number(cells[columns[name]], name, unit, path, line) for line, cells in rows])

    if "lon" in columns:
        vertical: Vector | float = MISSING
        code = Vertical.UNDEFINED
        for name in columns.keys() & VERTICALS.keys():
            code, factor = VERTICALS[name]
            vertical = factor * column(name)
        locations = Locations.on_sphere(np.radians(column("lon") % 360), np.radians(column("lat")), vertical, code)
    else:
        locations = Locations.on_circle(column("position"))
    type_names = [cells[columns["type"]].upper() for _, cells in rows] if "type" in columns else None
    return SiteList(locations, type_names, column("variance") if "variance" in columns else None)


def _rows(path: str | PathLike[str]) -> list[tuple[int, list[str]]]:
    """Return the number and the cells of each line that is neither empty, a comment nor a title."""
    lines = decode_text(path, MAX_FILE_BYTES).split("\n")
    # Excel's "sep=;" line needs no reading: the line after it shows the separator too.
    lines = ["" if re.match(r'\s*"?(#|sep=)', line) else line + "\n" for line in lines]
    titles = next((number for number, line in enumerate(lines[:MOST_TITLE_LINES]) if _names_both_angles(line)), 0)
    lines[:titles] = [""] * titles
    first = re.sub(r'"[^"]*"', "", next((line for line in lines if line.strip(" \t\n,;")), "")).strip()
    separator = next((mark for mark in "\t;,|" if mark in first), " " if _is_spaced(first) else ",")
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"), []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as problem:
        raise DartError(f"this is not a table: {problem}. Save it as CSV.", path, reader.line_num) from None
    return rows


def _names_both_angles(line: str) -> bool:
    """Say whether a line is the headings of a table on the sphere."""
    cells = [set(re.findall(r"[a-z]+", cell)) for cell in re.split(r"[\t;,|]", line.lower())]
    return len(cells) > 1 and all(any(_HEADINGS[name] & words for words in cells) for name in _SIDES)


def _is_spaced(line: str) -> bool:
    """Say whether a line has words that only blanks separate."""
    return len(re.sub(r"\(.*?\)", "", line).split()) > 1


def _columns(headings: list[str], path: str | PathLike[str], line: int) -> dict[str, int]:
    """Return the index of each column that means something here, by its meaning."""
    columns: dict[str, int] = {}
    unused = []
    for place, heading in enumerate(headings):
        words = re.findall(r"[a-z]+", re.split(r"[(\[]", heading.lower())[0])
        names = [name for name, spellings in _HEADINGS.items() if spellings & set(words)]
        names += [name for name, spellings in _WHOLE_HEADINGS.items() if " ".join(words) in spellings]
        names += [name for name in VERTICALS if _is_vertical(words, name)]
        for name in names:
            if columns.setdefault(name, place) != place:
                raise DartError(f"both '{headings[columns[name]]}' and '{heading}' give {name}. Keep one.", path, line)
            if name in _SIDES and re.search(
                r"(?i)\b(rad|radians?|w|west|s|south|m|km|ft|dms|ddmm|ddmmss|minutes)\b", heading.replace("_", " ")
            ):
                raise DartError(f"'{heading}' must be in degrees east or north. Convert the column.", path, line)
        if not names and _LIKE_VERTICALS.intersection(words):
            unused.append(heading)
    if unused and "lon" in columns and not columns.keys() & VERTICALS.keys():
        cure = "To place the observations there, name it height or pressure, with its unit in brackets."
        log.warning("%s:%d: the column '%s' is not used. %s", path, line, unused[0], cure)
    if len(columns.keys() & VERTICALS.keys()) > 1:
        raise DartError("there is more than one of pressure, height and level. Keep one.", path, line)
    if "lon" in columns and "lat" in columns and columns["lon"] != columns["lat"]:
        return {name: place for name, place in columns.items() if name != "position"}
    if "position" in columns and not columns.keys() & _SIDES.keys():
        return columns
    found = ", ".join(repr(heading[:30]) for heading in headings[:8])
    raise DartError(f"the headings are {found}. They must include lon and lat, or position.", path, line)


def _is_vertical(words: list[str], name: str) -> bool:
    """Say whether a heading's words are a vertical's name and at most a unit: "height_ft", not "height error"."""
    words = [_ABBREVIATIONS.get(word, word) for word in words if word == name or word not in _FILLERS]
    return words[:1] == [name] and set(words[1:]) <= {"hg", "mm", *" ".join(_UNITS[name]).split()}


def _unit(heading: str, name: str, path: str | PathLike[str], line: int) -> float:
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


def _plain(cell: str) -> str:
    """Respell a number as a spreadsheet of any locale may have saved it, for _NUMBER."""
    cell = re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3})", "", cell)  # between thousands
    return cell.upper().replace(",", ".").replace("−", "-").replace("–", "-")


def _number(cell: str, name: str, unit: float, path: str | PathLike[str], line: int) -> float:
    """Read and check one cell of the column `name`, and multiply it by the size of its unit."""
    found, sides = _NUMBER.fullmatch(_plain(cell)), _SIDES.get(name, "")
    if not found or found[2] not in sides or (found[2] and found[1][0] == "-"):
        raise DartError(f"{name} is {cell[:30]!r}. It must be a decimal number.", path, line)
    # In a large unit such as km or kPa, nobody writes thousands.
    if name in VERTICALS and unit <= 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.\d{3}", cell):
        cause = f"{name} is {cell}, which may be thousands or decimals."
        raise DartError(f"{cause} Write thousands with no mark, or decimals with one more digit.", path, line)
    value = float(found[1].replace("D", "E")) * (-1 if found[2] in ("W", "S") else 1)
    low, high = (limit / unit for limit in _LIMITS.get(name, (-np.inf, np.inf)))
    if not (low <= value <= high and np.isfinite(value)):
        hint = " If it is in Pa, say so in the heading: pressure (Pa)." * (name == "pressure" and unit == 1)
        raise DartError(f"{name} is {cell}. It must be from {low:g} to {high:g}.{hint}", path, line)
    if name in VERTICALS and value == MISSING:
        raise DartError(f"{name} is missing ({cell}). Give it, or remove the site.", path, line)
    return value * unit
