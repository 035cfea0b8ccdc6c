"""Small tables as Fortran's list-directed input reads them, and as editors and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

MAX_BYTES = 2**26
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")


def table_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is neither empty nor a comment, without trailing blanks."""
    text = unicodedata.normalize("NFKC", decode_text(path, MAX_BYTES)).replace("\N{MINUS SIGN}", "-")
    for number, line in enumerate(re.sub("[\u200b\ufeff]", "", text).split("\n"), start=1):
        line = re.split("[#!]", line)[0].rstrip()
        # A comma between semicolons or tabs is a decimal one.
        delimiter = next((mark for mark in ";|" if mark in line), "\t" if line.count("\t") > line.count(",") else ",")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise DartError(f"this is not a line of a table ({error}). Check the file's name.", path, number) from None
        words = [word.strip("'\"‘’“”") for cell in cells for word in cell.split() or [""]]
        while words and not words[-1]:
            words.pop()
        if words:
            yield number, words


def to_number(cell: str) -> float:
    """Read a cell's number, or return NaN. A comma is a decimal one, unless it could as well mark thousands."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        return math.nan
    text = cell.lower().replace("d", "e").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else math.nan
