"""How to declare an entry that an older release of DART had, and what it is today."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

# Gives the value of another entry, as written or by default: "group.entry", or "entry" in the same group.
Lookup = Callable[[str], Any]


class Release(IntEnum):
    """DART's releases in order of time, so that `release <= Release.V10` means "older than v11"."""

    ICELAND, FIRST_MPI, JAMAICA, KODIAK, LANAI, V9, V10, V11 = range(8)

    def __str__(self) -> str:
        early = ("Iceland (v5)", "the MPI filter of 2006", "Jamaica (v6)", "Kodiak (v7)", "Lanai (v8)")
        return early[self] if self < len(early) else self.name.lower()


class Former(NamedTuple):
    """An entry that v11 lacks. One with neither `becomes`, `part_of` nor `refused` has no bearing on results.

    default: also gives the type. A tuple is an array of that length, and a list such as [""] one of any length.
    last: the last release that has the entry.
    becomes: the entry that it sets today, or several with spaces between them. A model's are in the same group.
    convert: makes today's value from the old value and a `Lookup`. It may return None, which sets nothing, or
        raise a ValueError with the cause and the cure. Without it the value carries over.
    program: the group of filter or perfect_model_obs, if the entry describes that program's files from before v9.
        Such an entry's default counts even where the namelist leaves it out.
    part_of: the former entry whose `convert` takes this one into account.
    refused: why only the default is accepted, and what to do instead.
    """

    default: Any
    last: Release
    becomes: str = ""
    convert: Callable[[Any, Lookup], Any] | None = None
    program: str = ""
    part_of: str = ""
    refused: str = ""


def todays_quantity(word: str) -> str:
    """Return a quantity's name as v11 spells it: KIND_TEMPERATURE is QTY_TEMPERATURE. Other words are unchanged."""
    name = word.strip().upper()
    if not name.startswith("KIND_"):
        return word
    return "QTY_" + name.removeprefix("KIND_").replace("RAW_STATE_VARIABLE", "STATE_VARIABLE")
