"""Lists of observing sites, as spreadsheets save them."""

import re
from dataclasses import dataclass
from os import PathLike

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.obs_sequence.tables.places import LIMITS, SIDES, VERTICALS, find_columns, names_places, unit_size
from dart_py.utilities.arrays import MISSING, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.spreadsheets import Sheet, read_number

MAX_FILE_BYTES = 256 * 2**20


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
    sheet = Sheet(path, names_places, MAX_FILE_BYTES)
    rows = list(sheet.rows())
    if not rows:
        raise DartError("there are no sites in this file. Give one a line, under the headings lon and lat.", path)
    line, first = rows[0]
    heading_line = line
    if any(read_number(cell, "EWNS") is not None for cell in first):
        if len(first) > 2:
            raise DartError("these columns have no headings. Add a first line that names lon and lat.", path, line)
        columns = {"lon": 0, "lat": 1} if len(first) == 2 else {"position": 0}
    else:
        columns, rows = find_columns(first, path, line), rows[1:]
    if not rows:
        raise DartError("there are headings, but no sites under them.", path, line)
    for line, cells in rows:
        sheet.check_row(line, cells, max(columns.values()) + 1, len(first))

    def column(name: str) -> Vector:
        unit = unit_size(first[columns[name]], name, path, heading_line) if name in VERTICALS else 1.0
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


def _number(cell: str, name: str, unit: float, path: str | PathLike[str], line: int) -> float:
    """Read and check one cell of the column `name`, and multiply it by the size of its unit."""
    if (value := read_number(cell, SIDES.get(name, ""))) is None:
        raise DartError(f"{name} is {cell[:30]!r}. It must be a decimal number.", path, line)
    # In a large unit such as km or kPa, nobody writes thousands.
    if name in VERTICALS and unit <= 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.\d{3}", cell):
        cause = f"{name} is {cell}, which may be thousands or decimals."
        raise DartError(f"{cause} Write thousands with no mark, or decimals with one more digit.", path, line)
    low, high = (limit / unit for limit in LIMITS.get(name, (-np.inf, np.inf)))
    if not (low <= value <= high and np.isfinite(value)):
        hint = " If it is in Pa, say so in the heading: pressure (Pa)." * (name == "pressure" and unit == 1)
        raise DartError(f"{name} is {cell}. It must be from {low:g} to {high:g}.{hint}", path, line)
    if name in VERTICALS and value == MISSING:
        raise DartError(f"{name} is missing ({cell}). Give it, or remove the site.", path, line)
    return value * unit
