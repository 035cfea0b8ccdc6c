"""From a table to the columns of an observation sequence, with every cell checked."""

import ast
import logging
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.extras_tables import metadata_table, priors_table
from dart_py.obs_sequence.layouts import TEXT, layouts_of
from dart_py.obs_sequence.links import Links
from dart_py.obs_sequence.tables.columns import MEANINGS, VERT_UNITS, Cells, copy_of, plain_heading
from dart_py.obs_sequence.tables.places import LIMITS, SIDES, VERTICALS, find_columns, unit_size
from dart_py.obs_sequence.tables.times import epoch_of, read_times
from dart_py.utilities.arrays import MISSING, Indices, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.spreadsheets import cell_text

log = logging.getLogger("dart_py")

SINGLE_ROUNDING = 5.8e-5  # degrees by which an angle that was once in single precision may pass its limit
SAME_ANGLE = 1e-9  # degrees. A spreadsheet keeps 15 digits.
LONGEST_NAME = 64
# What pyDARTdiags computes and adds to its frames, and the index that pandas saves.
_DERIVED = re.compile(r"(prior|posterior)_(bias|sq_err|totalvar)|vlevels|midpoint|unnamed_\d+|index|")
_VERTICAL_CODES = {
    spelling: code
    for code, unit in VERT_UNITS.items()
    for spelling in (plain_heading(unit), code.name.lower(), str(code.value))
}


def fields_of_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the arguments of the ObsSequence that a data frame describes."""
    if not isinstance(frame, pd.DataFrame):
        raise DartError(f"from_dataframe needs a pandas DataFrame, not a {type(frame).__name__}.")
    if any(frame.index.names):  # a frame that is indexed by time, say
        frame = frame.reset_index(drop=any(name in frame.columns for name in frame.index.names))
    return fields_of(Cells(frame, list(map(str, frame.columns))), frame.attrs.get("obs_seq_names", {}))


def fields_of(cells: Cells, names: dict[str, str]) -> dict[str, Any]:
    """Return the arguments of the ObsSequence in these cells. `names` has the names of copies that are known."""
    columns = _find(cells)
    types, type_names = _types(cells, columns["type"])
    locations = _locations(cells, columns)
    times = read_times(cells, columns, epoch_of(locations.kind))
    return {
        "times": times,
        "locations": locations,
        "types": types,
        "type_names": type_names,
        "error_variances": _error_variances(cells, columns),
        **_copies(cells, columns, names),
        "links": Links.by_time(times),
        "extras": _extras(cells, columns, types, type_names),
    }


def _find(cells: Cells) -> dict[str, int]:
    """Return the index of each column that is neither a copy nor a QC field, by its meaning."""
    columns: dict[str, int] = {}
    others = [""] * len(cells.headings)
    for place, heading in enumerate(cells.headings):
        name = None if heading.startswith(("qc:", "copy:")) else MEANINGS.get(plain_heading(heading), "")
        if name and columns.setdefault(name, place) != place:
            raise cells.heading_error(f"both '{cells.headings[columns[name]]}' and '{heading}' give {name}. Keep one.")
        if name == "" or name == "x":
            others[place] = heading
    if not {"x", "y", "z"} <= columns.keys():
        found = find_columns(others, cells.path, cells.heading_line)
        if "variance" in found and not {"obs_err_var", "obs_err_sd"} & columns.keys():
            columns["obs_err_var"] = found["variance"]
        columns |= {name: place for name, place in found.items() if name != "variance"}
    if "type" not in columns:
        raise cells.heading_error("there is no column named type. Add one, with names such as RADIOSONDE_TEMPERATURE.")
    if ("obs_err_var" in columns) == ("obs_err_sd" in columns):
        raise cells.heading_error(
            "the errors need one column: obs_err_var for variances, or obs_err_sd for their roots."
        )
    return columns


def _types(cells: Cells, column: int) -> tuple[NDArray[np.int32], dict[int, str]]:
    """Number the types in the order in which they appear. A negative number is an identity observation."""
    index, texts = cells.distinct(column)
    known: dict[str, int] = {}
    numbers = np.zeros(len(texts), np.int32)
    for place, text in enumerate(texts):
        if identity := re.fullmatch(r"[-−](\d{1,10})([.,]0*)?", text):
            numbers[place] = -int(identity[1]) if int(identity[1]) < 2**31 else 0
        elif re.fullmatch(r"[A-Za-z][!-~]*", text) and len(text) <= LONGEST_NAME:
            numbers[place] = known.setdefault(text.upper(), len(known) + 1)
    rule = "a name such as RADIOSONDE_TEMPERATURE, or minus the number (from 1) of the state variable observed"
    cells.require(column, numbers[index] != 0, rule)
    return numbers[index], {number: name for name, number in known.items()}


def _error_variances(cells: Cells, columns: dict[str, int]) -> Vector:
    column = columns["obs_err_var" if "obs_err_var" in columns else "obs_err_sd"]
    values = cells.numbers(column)
    cells.require(column, (values >= 0) | (values == MISSING), "zero or more")
    return np.where(("obs_err_var" in columns) | (values == MISSING), values, values**2)


def _locations(cells: Cells, columns: dict[str, int]) -> Locations:
    if "position" in columns:
        return Locations.on_circle(cells.between(columns["position"], cells.numbers(columns["position"]), 0, 1))
    if "lon" not in columns:
        return Locations("loc3Dxyz", np.column_stack([cells.numbers(columns[name]) for name in "xyz"]))
    angles = []
    for name, exact in (("lon", "longitude_radians"), ("lat", "latitude_radians")):
        degrees = cells.numbers(columns[name], SIDES[name])
        cells.between(columns[name], degrees, *LIMITS[name], slack=SINGLE_ROUNDING)
        if name == "lon":
            degrees = np.where(degrees < 0, degrees + 360, degrees)
        radians = np.radians(degrees)
        if exact in columns:  # it gives the last bits, unless the degrees have been edited
            given = cells.numbers(columns[exact], empty=np.nan)
            radians = np.where(np.abs(np.degrees(given) - degrees) < SAME_ANGLE, given, radians)
        angles.append(radians)
    return Locations.on_sphere(angles[0], angles[1], *_verticals(cells, columns))


def _verticals(cells: Cells, columns: dict[str, int]) -> tuple[Any, Any]:
    """Return the vertical values in DART's units, and their codes."""
    for name in columns.keys() & VERTICALS.keys():
        column, (code, factor) = columns[name], VERTICALS[name]
        if "vertical" in columns:
            raise cells.heading_error(f"both 'vertical' and '{cells.headings[column]}' give the vertical. Keep one.")
        unit, values = unit_size(cells.headings[column], name, cells.path, cells.heading_line), cells.numbers(column)
        low, high = LIMITS.get(name, (MISSING + 1, np.inf))
        rule = "from 0 to 1200 hPa. If it is in Pa, name the column pressure (Pa)" if name == "pressure" else "given"
        cells.require(column, (low <= values * unit) & (values * unit <= high), rule)
        return values * (unit * factor), code
    if ("vertical" in columns) != ("vert_unit" in columns):
        raise cells.heading_error("vertical and vert_unit go together. Give both, or one column pressure or height.")
    if "vertical" not in columns:
        return MISSING, Vertical.UNDEFINED
    index, texts = cells.distinct(columns["vert_unit"])
    known = [_VERTICAL_CODES.get(text) or _VERTICAL_CODES.get(plain_heading(text), 0) for text in texts]
    codes = np.array(known, int)[index]
    cells.require(columns["vert_unit"], codes != 0, "one of " + ", ".join(VERT_UNITS.values()))
    values = cells.numbers(columns["vertical"], empty=np.nan)
    may_be_empty = np.isin(codes, (Vertical.UNDEFINED, Vertical.SURFACE))
    cells.require(columns["vertical"], may_be_empty | ~np.isnan(values), "a decimal number")
    return np.where(np.isnan(values), MISSING, values), codes


def _copies(cells: Cells, columns: dict[str, int], known_names: dict[str, str]) -> dict[str, Any]:
    """Read all other columns of numbers as copies and QC fields. One of text, such as stations' names, is left out."""
    names: tuple[list[str], list[str]] = ([], [])
    values: tuple[list[Vector], list[Vector]] = ([], [])
    observed = None  # which copy has the observed values
    for column, heading in enumerate(cells.headings):
        if column in columns.values() or _DERIVED.fullmatch(plain_heading(heading)):
            continue
        is_qc, name = copy_of(heading)
        if name == "observation" and not heading.startswith(("copy:", "qc:")):
            if observed is not None:
                raise cells.heading_error(f"'{heading}' is a second column of observed values. Keep one.")
            observed = len(names[0])
        try:
            # An empty QC must not pass for a good one, nor an empty value for a measurement.
            numbers = cells.numbers(column, empty=None if is_qc or name == "observation" else MISSING)
        except DartError as problem:
            if is_qc or re.search(r"^observations?$|^truth$| ensemble ", name):
                raise
            _refuse_hemispheres(cells, column)
            log.warning("%s The column is left out.", problem)
            continue
        if len(name.encode()) > LONGEST_NAME:
            raise cells.heading_error(f"the heading '{heading}' is longer than {LONGEST_NAME} characters. Shorten it.")
        names[is_qc].append(known_names.get(heading, name))
        values[is_qc].append(numbers)
    # Filter assimilates the first copy with this word in its name, which must not be observation_id or the like.
    first = next((place for place, name in enumerate(names[0]) if "observation" in name), None)
    if observed is not None and first is not None:
        names[0].insert(first, names[0].pop(observed))
        values[0].insert(first, values[0].pop(observed))
    elif names[0] and (first is None or not names[0][first].endswith(("observation", "observations"))):
        effect = "find no values to assimilate" if first is None else f"assimilate '{names[0][first]}'"
        log.warning("%s", cells.heading_error(f"no column is named observation, so filter will {effect}."))
    copies, qc = (np.column_stack([np.empty((len(cells.table), 0)), *part]) for part in values)
    return {"copy_names": names[0], "copies": copies, "qc_names": names[1], "qc": qc}


def _refuse_hemispheres(cells: Cells, column: int) -> None:
    """Stop at a column of E and W, or N and S. To leave it out would put observations on the wrong side."""
    sides = {text.upper() for text in cells.distinct(column)[1]}
    for negative, positive in (({"W", "WEST"}, {"E", "EAST"}), ({"S", "SOUTH"}, {"N", "NORTH"})):
        if sides & negative and sides <= negative | positive:
            cure = "Remove it, and write west and south as negative degrees, or like 105.2 W."
            raise cells.heading_error(f"the column '{cells.headings[column]}' seems to give a hemisphere. {cure}")


def _extras(cells: Cells, columns: dict[str, int], types: Indices, type_names: dict[int, str]) -> Extras | None:
    """Read the metadata and the precomputed priors, and check them against their types."""

    def for_each(rows: Indices, function: Callable[[int], Any]) -> list[Any]:
        results = []
        for row in rows.tolist():
            try:
                results.append(function(row))
            except (ValueError, SyntaxError) as problem:
                raise cells.error(row, str(problem)) from None
        return results

    parts = np.full((len(types), 2), b"", object)
    for part, name in enumerate(("metadata", "external_fo")):
        if name in columns:
            column = cells.table.iloc[:, columns[name]]
            given = column.to_numpy(object, na_value="")
            filled = np.flatnonzero([not hasattr(cell, "__len__") or len(cell) > 0 for cell in given])
            parts[filled, part] = for_each(filled, lambda row: _lines(given[row], name))  # noqa: B023
    extras = Extras.of(TEXT, parts.tolist()) if parts.any() else Extras.none(TEXT, len(types))
    if (stray := extras.with_metadata() & (types < 0)).any():
        raise cells.error(int(stray.argmax()), "an identity observation has no metadata. Empty that cell.")
    for number, name in type_names.items():
        if layouts_of(name):
            metadata_table(extras, np.flatnonzero(types == number), name, for_each)
    if extras.with_external_priors().any():
        priors_table(extras, np.arange(len(types)), for_each)
    return extras if extras.data else None


def _lines(cell: Any, column: str) -> bytes:
    """Return the lines of an obs_seq file for a cell: a list of lines, or text with | between them."""
    if isinstance(cell, str):
        text = cell_text(cell)
        if text.startswith("["):  # a list, as pandas saves it
            cell = ast.literal_eval(text)
        else:
            cell = text.replace("||", "\0").replace("|", "\n").replace("\0", "|").split("\n")
    lines = [line for item in (cell if hasattr(cell, "__len__") else [cell]) if (line := str(item).strip())]
    text = "\n".join([*lines, ""])
    if lines and (text.startswith("external_FO") != (column == "external_fo") or "OBS" in text.split()):
        raise ValueError("external_FO, and no other cell, must begin with the word external_FO. None may hold OBS.")
    return text.encode("latin-1")
