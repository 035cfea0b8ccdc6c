"""A run's scores as tables, for the terminal, notebooks and the report."""

from html import escape
from typing import NamedTuple

import numpy as np
import xarray as xr

from dart_py.diagnostics.scores.statistics import binned_scores, observed_sides, type_index


class Table(NamedTuple):
    """Cells of text, with a caption, column headings and a label for each row."""

    caption: str
    columns: list[str]
    rows: dict[str, list[str]]  # by label

    def text(self) -> str:
        width = max(24, *(len(label) + 1 for label in ("", *self.rows)))
        rows = {"": self.columns} | self.rows
        lines = (f"{label:{width}}" + "".join(f"{cell:>11}" for cell in cells) for label, cells in rows.items())
        return "\n".join([f"{self.caption}:", *lines])

    def html(self) -> str:
        head = "".join(f"<th>{escape(name)}</th>" for name in ("", *self.columns))
        body = "".join(
            f"<tr><th>{escape(label)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
            for label, cells in self.rows.items()
        )
        return f"<table><caption>{escape(self.caption)}</caption><tr>{head}</tr>{body}</table>"


def number(value: float) -> str:
    """Format a score to four digits, or as a dash if it is unknown."""
    return f"{value:#.4g}" if np.isfinite(value) else "-"


def state_table(scores: xr.Dataset, scored: int, recorded: int) -> Table:
    """Tabulate the time-mean `scores` of each field and side. They are of `scored` of the `recorded` cycles."""
    rows = {}
    for field in scores["field"].values:
        for side in scores["stage"].values:
            cell = scores.sel(field=field, stage=side)
            label = f"{side} {field}" if scores.sizes["field"] > 1 else str(side)
            rows[label] = [number(float(cell[name])) for name in ("rmse", "spread", "inflation")]
    caption = f"Means over the last {scored} of {recorded} recorded cycles" if recorded > 1 else "At one time"
    return Table(caption, ["RMSE", "spread", "inflation"], rows)


def observation_table(observations: xr.Dataset) -> Table:
    """Tabulate each observation type's scores over the whole run."""
    types, index = type_index(observations)
    scores = {side: binned_scores(observations, side, index, len(types)) for side in observed_sides(observations)}
    rows = {
        f"{side} {name}": [str(s["count"][k]), *(number(s[key][k]) for key in ("bias", "rmse", "total_spread"))]
        for k, name in enumerate(types)
        for side, s in scores.items()
        if any(s["count"][k] for s in scores.values())
    }
    return Table("Against the observations", ["count", "bias", "RMSE", "expected"], rows)
