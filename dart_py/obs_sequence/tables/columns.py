"""The names of a table's columns, which are pyDARTdiags', and the reading of their cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dart_py.location.locations import Vertical
from dart_py.utilities.arrays import Indices, Mask, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.spreadsheets import cell_text, may_be_thousands, read_number

VERT_UNITS = {
    Vertical.UNDEFINED: "undefined",
    Vertical.SURFACE: "surface (m)",
    Vertical.LEVEL: "model level",
    Vertical.PRESSURE: "pressure (Pa)",
    Vertical.HEIGHT: "height (m)",
    Vertical.SCALE_HEIGHT: "scale height",
}
# Each column that is neither a copy nor a QC field, with the other headings that people give it.
_SYNONYMS = {
    "type": "obs_type observation_type kind",
    "obs_err_var": "error_variance obs_error_variance observation_error_variance variance",
    "obs_err_sd": "error_sd obs_error_sd error_std",
    "time": "datetime date_time timestamp time_utc",
    "date": "date_utc",
    "vert_unit": "which_vertical",
}
_OWN = "obs_num linked_list longitude_radians latitude_radians vertical x y z metadata external_fo seconds days"
MEANINGS = {name: name for name in _OWN.split()}
MEANINGS |= {word: name for name, words in _SYNONYMS.items() for word in (name, *words.split())}
_VALUES = ("observation", "value", "obs", "obs_value", "observed_value")
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none")


def plain_heading(heading: str) -> str:
    """Return a heading in lower case, with underscores between its words."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def copy_of(heading: str) -> tuple[bool, str]:
    """Say whether a column is a QC field, and return its name in an obs_seq file. `qc:` or `copy:` settles which."""
    prefix, name = re.fullmatch(r"(qc:|copy:|)(.*)", heading, re.DOTALL).groups()  # type: ignore[union-attr]
    plain = plain_heading(name)
    is_qc = prefix == "qc:" or (not prefix and bool({"qc", "quality"} & set(plain.split("_"))))
    if not prefix and (plain in _VALUES or plain_heading(re.split(r"[(\[]", name)[0]) in _VALUES):
        return False, "observation"
    if member := re.fullmatch(r"(prior|posterior)_ensemble_member_(\d+)", plain):
        return is_qc, f"{member[1]} ensemble member {member[2]:>6}"
    if plain == "dart_quality_control":
        return is_qc, "DART quality control"
    is_darts = re.fullmatch(r"observations|truth|(prior|posterior)_ensemble_(mean|spread)", plain)
    return is_qc, " ".join((plain if is_darts else name).replace("_", " ").split())


@dataclass
class Cells:
    """A table's cells, read column by column. Errors name the line of the file, or the row of the data frame."""

    table: pd.DataFrame
    headings: list[str]
    path: Path | None = None
    heading_line: int | None = None
    line_of: Callable[[int], int] | None = None  # the line of a row, which is counted from 0
    decimal_mark: str = "."

    def error(self, row: int, message: str) -> DartError:
        """Make an error that points at a row."""
        if self.line_of is None:
            return DartError(f"row {self.table.index[row]} of the table: {message}")
        return DartError(message, self.path, self.line_of(row))

    def heading_error(self, message: str) -> DartError:
        """Make an error that points at the headings."""
        return DartError(message, self.path, self.heading_line)

    def require(self, column: int, is_right: Mask, rule: str) -> None:
        """Stop at the first cell that is not right, and say what it must be."""
        if not is_right.all():
            cell = self.table.iloc[row := int(is_right.argmin()), column]
            shown = "empty" if pd.isna(cell) else repr(cell[:40]) if isinstance(cell, str) else cell
            raise self.error(row, f"{self.headings[column]} is {shown}. It must be {rule}.")

    def distinct(self, column: int) -> tuple[Indices, list[str]]:
        """Return, for each row, the index of its cell among the column's distinct cells; and those as text."""
        index, cells = pd.factorize(self.table.iloc[:, column], use_na_sentinel=False)
        texts = ["" if pd.isna(cell) else cell_text(str(cell)) for cell in cells.tolist()]
        return index, [text.removesuffix(".0") if text[-3:-2].isdigit() else text for text in texts]

    def numbers(self, column: int, sides: str = "", empty: Any = None) -> Vector:
        """Read a column of finite numbers. `empty`, unless it is None, stands in for empty cells."""
        cells = self.table.iloc[:, column]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float, na_value=np.nan)
            is_empty = np.isnan(values)
        else:
            index, texts = self.distinct(column)
            is_clear = np.array([not may_be_thousands(text, self.decimal_mark) for text in texts], bool)
            self.require(column, is_clear[index], "written with no mark between thousands, or with one more decimal")
            values = np.array([read_number(text, sides) for text in texts], float)[index]
            is_empty = np.array([text.lower() in _EMPTY for text in texts], bool)[index]
        may_be_empty = is_empty & (empty is not None)
        self.require(column, np.isfinite(values) | may_be_empty, "a decimal number")
        return np.where(may_be_empty, empty, values) if may_be_empty.any() else values

    def between(self, column: int, values: Vector, low: float, high: float, slack: float = 0.0) -> Vector:
        """Return a column's values, after checking their range."""
        self.require(column, (low - slack <= values) & (values <= high + slack), f"from {low:.10g} to {high:.10g}")
        return values
