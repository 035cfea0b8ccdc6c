"""Observation sequences in CSV files."""

import re
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.tables.columns import MEANINGS, Cells, plain_heading
from dart_py.obs_sequence.tables.from_frame import fields_of
from dart_py.obs_sequence.tables.places import names_places
from dart_py.obs_sequence.tables.to_frame import columns_of
from dart_py.utilities.dart_time import are_dates
from dart_py.utilities.errors import DartError
from dart_py.utilities.spreadsheets import Sheet, cell_text, text_cell

MAX_FILE_BYTES = 8 * 2**30
CELLS_AT_ONCE = 2**20
_TEXT_COLUMNS = ("type", "metadata", "external_fo", "time", "date", "vert_unit")


def read_csv(path: str | PathLike[str]) -> ObsSequence:
    """Read a table of observations, as `write_csv` or a spreadsheet has saved it."""
    sheet = Sheet(path, _is_heading, MAX_FILE_BYTES)
    line, headings = next(sheet.rows(), (None, []))
    if not headings:
        raise DartError("there is no table in this file. Give headings, and one observation a line.", path)
    if headings[0].startswith("obs_sequence"):
        raise DartError("this is an observation sequence, not a table. Give it a name that does not end in .csv.", path)

    def line_of(row: int) -> int:
        line, cells = next(islice(sheet.rows(), row + 1, None), (0, [""]))
        sheet.check_row(line, cells, 1, len(headings))  # a row of totals is the likelier cause of any error in it
        return line

    headings = list(map(cell_text, headings))
    texts = [place for place, heading in enumerate(headings) if MEANINGS.get(plain_heading(heading)) in _TEXT_COLUMNS]
    return ObsSequence(
        **fields_of(Cells(sheet.body(texts), headings, Path(path), line, line_of, sheet.decimal_mark), {})
    )


def _is_heading(line: str) -> bool:
    meanings = {MEANINGS.get(plain_heading(cell)) for cell in re.split(r"[\t;,|]", line)}
    return len(meanings - {None}) > 1 or (names_places(line) and "type" in line.lower())


def write_csv(path: str | PathLike[str], sequence: ObsSequence) -> None:
    """Write the observations in time order, with as many digits as give every number back exactly."""
    rows = sequence.numbered(sequence.linked_rows())
    columns = columns_of(sequence, rows, round_degrees=True)
    if sequence.locations.kind == "loc1d" or not are_dates(columns["days"]):
        del columns["time"]
    for name in ("metadata", "external_FO"):
        if not columns[name].any():
            del columns[name]
    headings, step = ",".join(map(text_cell, columns)), max(CELLS_AT_ONCE // len(columns), 1)
    # Excel needs the byte-order mark to read anything but ASCII.
    with Path(path).open("w", encoding="utf-8" if headings.isascii() else "utf-8-sig", newline="") as file:
        file.write(headings + "\n")
        for start in range(0, len(rows), step):
            cells = [_spelled(values[start : start + step]) for values in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _spelled(values: np.ndarray) -> list[str]:
    """Spell a column's cells, each distinct one once."""
    if values.dtype == object:
        index, distinct = pd.factorize(values)
        cells = [
            text_cell(cell.replace("|", "||").replace("\n", " | ")) if isinstance(cell, str) else str(cell)
            for cell in distinct
        ]
    else:
        index, bits = pd.factorize(np.ascontiguousarray(values).view(f"i{values.itemsize}"))  # keeps -0.0 from 0.0
        distinct = bits.view(values.dtype)
        cells = list(map(str if values.dtype.kind == "M" else repr, distinct.tolist()))
    return np.array(cells, object)[index].tolist()
