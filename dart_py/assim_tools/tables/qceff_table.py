"""Reading DART's QCEFF table: for each quantity, bounds on its errors, three distributions and a filter."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from dart_py.assim_tools import qceff_options
from dart_py.assim_tools.tables.table_text import table_rows, to_number
from dart_py.utilities.errors import DartError, did_you_mean

PARTS = ("obs_error_info", "probit_inflation", "probit_state", "probit_extended_state", "obs_inc_info")
OBS_ERROR, INFLATION, STATE, OBSERVED, FILTER = range(5)
CELLS = 25
DISTRIBUTIONS = {
    "NORMAL_DISTRIBUTION": qceff_options.NORMAL,
    "BOUNDED_NORMAL_RH_DISTRIBUTION": qceff_options.RANK_HISTOGRAM,
    "GAMMA_DISTRIBUTION": qceff_options.GAMMA,
    "BETA_DISTRIBUTION": qceff_options.BETA,
    "LOG_NORMAL_DISTRIBUTION": qceff_options.LOG_NORMAL,
    "UNIFORM_DISTRIBUTION": qceff_options.UNIFORM,
    "KDE_DISTRIBUTION": qceff_options.KDE,
}
FILTERS = {
    "EAKF": qceff_options.EAKF,
    "ENKF": qceff_options.ENKF,
    "UNBOUNDED_RHF": qceff_options.UNBOUNDED_RHF,
    "BOUNDED_NORMAL_RHF": qceff_options.BOUNDED_RHF,
    "GAMMA_FILTER": qceff_options.GAMMA_FILTER,
    "KDE_FILTER": qceff_options.KDE_FILTER,
}
UNBOUNDED = (-math.inf, math.inf)
_BOUNDED_BY_TABLE = (
    "",
    "BOUNDED_NORMAL_RH_DISTRIBUTION",
    "UNIFORM_DISTRIBUTION",
    "KDE_DISTRIBUTION",
    "BOUNDED_NORMAL_RHF",
    "KDE_FILTER",
)
_OWN_BOUNDS = {
    **dict.fromkeys(("GAMMA_DISTRIBUTION", "LOG_NORMAL_DISTRIBUTION", "GAMMA_FILTER"), (0.0, math.inf)),
    "BETA_DISTRIBUTION": (0.0, 1.0),
}
# Spreadsheets write their own words for true and false, in their user's language.
_TRUE = {"t", "true", "1", "y", "yes", "wahr", "vrai", "verdadero", "vero"}
_FALSE = {"f", "false", "0", "n", "no", "falsch", "faux", "falso"}


class Row(NamedTuple):
    """One quantity's row: its line in the file, and the (kind, lower bound, upper bound) of each of the PARTS."""

    line: int
    parts: list[tuple[int, float, float]]  # the kind and the bounds of each of PARTS


def read_qceff_table(path: Path) -> dict[str, Row]:
    """Read a QCEFF table, and return its rows by quantity."""
    rows: dict[str, Row] = {}
    has_version = False
    for line, cells in table_rows(path):
        name = (cells := cells[next(k for k, cell in enumerate(cells) if cell) :])[0].upper()
        if version := re.search(r"QCE?FF? TABLE VERSION ?:? ?(\S*)", " ".join(cells).upper()):
            if version[1] != "1":
                raise DartError(f"the table has version '{version[1]}', and only version 1 is known.", path, line)
            has_version = True
        elif has_version and "bounded_below" in map(str.lower, cells):
            _check_headings(cells, path, line)
        elif has_version:
            if name in rows:
                raise DartError(f"{name} is on line {rows[name].line} too. Keep one of the two.", path, line)
            try:
                rows[name] = Row(line, _parts(cells))
            except ValueError as error:
                raise DartError(str(error), path, line) from None
    if not has_version:
        cure = "Its first line must begin 'QCEFF table version: 1', and it must be saved as CSV."
        raise DartError(f"this is not a QCEFF table. {cure}", path)
    return rows


def row_with_bounds(kinds: tuple[str, ...], lower: float, upper: float) -> Row:
    """Make a row that is in no file, from the name of the kind of each of the PARTS, and bounds for all of them."""
    bounds = [str(math.isfinite(lower)), str(math.isfinite(upper)), repr(lower), repr(upper)]
    return Row(0, _parts(["QTY_", *[cell for kind in kinds for cell in (kind, *bounds)][1:]]))


def _check_headings(cells: list[str], path: Path, line: int) -> None:
    """Refuse columns that were moved, since cells are known by their places."""
    bounds = ["bounded_below", "bounded_above", "lower_bound", "upper_bound"]
    expected = [*bounds, *["dist_type", *bounds] * 3, "filter_kind", *bounds]
    for column, (found, wanted) in enumerate(zip(map(str.lower, cells[1:]), expected, strict=False), start=2):
        if found != wanted and found in expected:
            raise DartError(f"column {column} is {found}, and must be {wanted}. Keep DART's order.", path, line)


def _parts(cells: list[str]) -> list[tuple[int, float, float]]:
    """Read the cells of one row as its five parts."""
    if not cells[0].upper().startswith("QTY_"):
        raise ValueError(f"'{cells[0][:40]}' is not a quantity. Begin the row with one, such as QTY_STATE_VARIABLE.")
    too_long = any(math.isfinite(to_number(cell)) for cell in cells[CELLS:])  # a remark may follow
    if len(cells) < CELLS - 2 or too_long:  # the last two bounds may be empty
        raise ValueError(f"the row has {len(cells)} cells. Give {CELLS}: the quantity, and then {', '.join(PARTS)}.")
    cells = ["", *cells[1:], "", ""]
    parts = []
    for part, title in enumerate(PARTS):
        name, *bounds = cells[5 * part : 5 * part + 5]
        name, kinds = name.upper(), {"": 0} if part == OBS_ERROR else FILTERS if part == FILTER else DISTRIBUTIONS
        if name not in kinds:
            hint = did_you_mean(name[:40], kinds) or f" Choose from {', '.join(kinds)}."
            raise ValueError(f"{title} cannot be '{name[:40]}'.{hint}")
        parts.append((kinds[name], *_bounds(title, name, bounds)))
    return parts


def _bounds(title: str, kind: str, cells: list[str]) -> tuple[float, float]:
    """Return the lower and the upper bound of one part. They are infinite where there is none."""
    bounds = list(UNBOUNDED)
    for side, (flag_name, name) in enumerate((("bounded_below", "lower_bound"), ("bounded_above", "upper_bound"))):
        flag, cell = cells[side].lower().strip("."), cells[2 + side]
        if flag not in _TRUE | _FALSE:
            raise ValueError(f"{flag_name} of {title} is '{cells[side][:40]}'. Write .true. or .false.")
        if kind in _BOUNDED_BY_TABLE and (flag in _TRUE or kind == "UNIFORM_DISTRIBUTION"):
            bounds[side] = to_number(cell)
            if math.isnan(bounds[side]):
                raise ValueError(f"{name} of {title} is '{cell[:40]}'. Write a number, such as 0 or 1.5.")
    lower, upper = bounds
    if not lower < upper or (kind == "UNIFORM_DISTRIBUTION" and math.isinf(upper - lower)):
        raise ValueError(f"{title} runs from {lower:g} to {upper:g}. Give a lower_bound below its upper_bound.")
    return _OWN_BOUNDS.get(kind, (lower, upper))
