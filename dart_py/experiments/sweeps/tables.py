"""Scores as text: columns for the terminal, and CSV files."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def with_interval(mean: float, half: float) -> str:
    """Format a mean to four digits, and its half-interval to the same decimal place."""
    if not np.isfinite(mean):
        return "-"
    if not 1e-4 <= abs(mean) < 1e6:
        return f"{mean:.4g}" + f" ± {half:.1g}" * bool(np.isfinite(half) and half)
    places = max(0, 3 - int(np.floor(np.log10(abs(mean)))))
    return f"{mean:.{places}f}" + f" ± {half:.{places}f}" * bool(np.isfinite(half))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Join rows of cells into lines of text whose columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a column for each key. Numbers get six digits, what is unknown stays blank, and text stays text."""
    rows = list(rows)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with Outputs() as outputs, outputs.stage(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name, "")) for name in columns] for row in rows)


def _cell(value: Any) -> str:
    """Format a value. Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    text = f"{value:.6g}".replace("nan", "") if isinstance(value, float) else str(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
