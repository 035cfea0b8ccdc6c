"""Tables of bounds that stand apart from the list of variables, as wrf_state_bounds and mpas_state_bounds do."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

BOUND_COLUMNS = "name, minimum or 'NULL', maximum or 'NULL', and 'CLAMP' or 'FAIL'"


class Bounds(NamedTuple):
    """The range of one variable, and whether a value beyond it is to be an error instead of being clamped."""

    minimum: float | None = None
    maximum: float | None = None
    fails: bool = False


def table_rows(words: Sequence[str], width: int, columns: str) -> Iterator[list[str]]:
    """Yield a table's rows, up to the first without a name. `columns` describes them, for an error."""
    for start in range(0, len(words), width):
        row = [word.strip() for word in words[start : start + width]]
        if row[0].upper() in ("", "NULL"):
            return
        if len(row) < width:
            raise ValueError(f"the row {', '.join(map(repr, row))} is too short. Give its {columns}.")
        yield row


def read_bounds(words: Sequence[str]) -> dict[str, Bounds]:
    """Return the bounds by the variables' names. A ValueError gives the cause and cure of a mistake."""
    found: dict[str, Bounds] = {}
    for name, lowest, highest, action in table_rows(words, 4, BOUND_COLUMNS):
        if action.upper() not in ("CLAMP", "FAIL"):
            raise ValueError(f"the row of {name} ends in '{action}'. Give its {BOUND_COLUMNS}.")
        minimum, maximum = _bound(lowest, name), _bound(highest, name)
        if minimum is not None and maximum is not None and minimum > maximum:
            raise ValueError(f"the minimum of {name}, {minimum:g}, is above its maximum, {maximum:g}. Swap them.")
        found.setdefault(name, Bounds(minimum, maximum, action.upper() == "FAIL"))  # as in DART, the first row counts
    return found


def _bound(word: str, name: str) -> float | None:
    if word.upper() in ("NULL", ""):
        return None
    try:
        bound = float(word.lower().replace("d", "e"))
    except ValueError:
        bound = math.nan
    if math.isnan(bound):
        raise ValueError(f"'{word}' is not a bound for {name}. Give a number in quotes, or 'NULL'.")
    return bound
