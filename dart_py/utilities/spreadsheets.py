"""Tables as spreadsheets and people save them: any separator and encoding, titles, comments and decimal commas."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from os import PathLike
from typing import TYPE_CHECKING

from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

if TYPE_CHECKING:
    import pandas as pd

MOST_TITLE_LINES = 20  # above the headings
SAMPLE_ROWS = 2000  # from which the decimal mark is told
LONGEST_CELL = 2**26  # characters. One cell may hold the precomputed priors of a whole ensemble.

# Excel's "sep=;" line needs no reading: the line after it shows the separator too.
# A line that begins with a spreadsheet's #N/A, #DIV/0! or ##### is data, and must not vanish as a comment.
_COMMENT = re.compile(r'\n[ \t]*"?(?:#(?!(?:N/A|NV|[A-Z/0]+[!?]|#{3,})"?[,;\t|])|sep=).*')
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?)\s*[°º]?\s*([NSEW]?)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")


class Sheet:
    """A file of separated values. Lines above the first that `is_heading` accepts are titles, and are skipped."""

    def __init__(self, path: str | PathLike[str], is_heading: Callable[[str], bool], max_bytes: int) -> None:
        self.path = path
        text = _COMMENT.sub("\n", "\n" + decode_text(path, max_bytes))[1:]
        top = text.split("\n", MOST_TITLE_LINES)
        titles = next((number for number, line in enumerate(top[:MOST_TITLE_LINES]) if is_heading(line)), 0)
        self._data = "\n".join([""] * titles + top[titles:]).encode()  # every line keeps its number
        first = re.sub(r'"[^"]*"', "", next((line for line in self._lines() if line.strip(" \t\n,;")), "")).strip()
        is_spaced = len(re.sub(r"\(.*?\)", "", first).split()) > 1
        self.separator = next((mark for mark in "\t;,|" if mark in first), " " if is_spaced else ",")

    def _lines(self) -> Iterator[str]:
        return map(bytes.decode, io.BytesIO(self._data))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each line that is neither empty, a comment nor a title."""
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
        reader = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=self.separator != "\t")
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield reader.line_num, cells
        except csv.Error as problem:
            raise DartError(f"this is not a table: {problem}. Save it as CSV.", self.path, reader.line_num) from None

    def check_row(self, line: int, cells: list[str], fewest: int, most: int) -> None:
        """Refuse a row of totals, and a row with too few or too many cells."""
        if cells[0].lower().rstrip(":") in _SUMMARIES:
            raise DartError(f"'{cells[0]}' is a spreadsheet's summary. Remove the line.", self.path, line)
        if not fewest <= len(cells) <= most:
            cause = f"this line has {len(cells)} cells, but the first has {most}."
            raise DartError(f"{cause} Fill every cell, and put quotes around any that holds a comma.", self.path, line)

    @cached_property
    def decimal_mark(self) -> str:
        """A comma if the first rows have a number in which it can only mark decimals, and otherwise a point."""
        cells = (cell for _, row in islice(self.rows(), SAMPLE_ROWS) for cell in row if "," in cell)
        plain = (cell for cell in cells if re.fullmatch(r"[-+−]?\d*,\d+([eE][-+]?\d+)?[\s°NSEW]*", cell))
        return "," if any(not _THOUSANDS_OR_DECIMALS.fullmatch(cell) for cell in plain) else "."

    def body(self, texts: list[int]) -> "pd.DataFrame":
        """Return the rows under the headings, with numbered columns. An empty cell is NaN.

        A column of plain numbers is read as numbers, exactly, unless it is one of `texts`. Others stay text.
        """
        import pandas as pd

        line, headings = next(self.rows())
        data = io.BytesIO(self._data)
        for _ in range(line):
            data.readline()
        try:
            table = pd.read_csv(
                data,
                sep=self.separator,
                decimal="." if self.separator == "," else self.decimal_mark,
                header=None,
                dtype=dict.fromkeys(texts, object),
                skipinitialspace=self.separator != "\t",
                keep_default_na=False,
                na_values=[""],
                float_precision="round_trip",
                low_memory=False,
            ).dropna(how="all")
            if table.shape[1] == len(headings):
                return table
        except ValueError:
            pass
        # Rows of uneven length are read one by one, which is slower but finds the line at fault.
        rows = []
        for line, cells in islice(self.rows(), 1, None):
            self.check_row(line, cells, 1, len(headings))
            rows.append([cell or None for cell in cells] + [None] * (len(headings) - len(cells)))
        return pd.DataFrame(rows, columns=range(len(headings)), dtype=object)


def read_number(cell: str, sides: str = "") -> float | None:
    """Read a number as a spreadsheet of any locale may have saved it, or return None if the cell is no number.

    sides: the points of the compass that may follow it, such as "EW". West and south are negative.
    """
    cell = re.sub(r"(?<=\d)[\xa0\u202f'’](?=\d{3})", "", cell).upper().replace("−", "-").replace("–", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    found = _NUMBER.fullmatch(cell.replace(",", "."))
    if not found or found[2] not in sides or (found[2] and found[1][0] == "-"):
        return None
    return float(found[1].replace("D", "E")) * (-1 if found[2] in ("W", "S") else 1)


def may_be_thousands(cell: str, decimal_mark: str) -> bool:
    """Say whether a cell is like 85,000, in a table whose other numbers do not mark their decimals in that way."""
    found = _THOUSANDS_OR_DECIMALS.fullmatch(cell)
    return found is not None and found[1] != decimal_mark


def text_cell(text: str) -> str:
    """Spell text for a CSV file. An apostrophe keeps a spreadsheet from taking it for a formula or a number."""
    if text and not text[0].isalpha():
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\n]', text) else text


def cell_text(cell: str) -> str:
    """Return a cell's text without its padding, and without the apostrophe of `text_cell`."""
    return cell.strip().removeprefix("'")
