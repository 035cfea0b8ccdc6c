"""Signs that a group which is about to be used does not hold what its author meant."""

import re
from collections.abc import Iterator, Sequence

from dart_py.namelist.parser import RawGroup

# Entries right after a group's end, and then a second end. Without that, they are settings parked on purpose.
_CUT_OFF_ENTRIES = re.compile(
    r"(?:\s++|![^\n]*+)*+(?P<first>\w++)[^\n=&$]*+=[^\n]*+\n(?:[ \t]*+(?:[^\s&$/][^\n]*+)?+\n)*+[ \t]*+/(?!\S)"
)


def group_warnings(name: str, groups: Sequence[RawGroup], text: str) -> Iterator[tuple[int, str]]:
    """Yield (line, warning) if the group of this name is misspelt, given twice, or cut short."""
    written = [group for group in groups if group.name == name]
    if not written:
        for group in groups:
            if is_misspelling(group.name, name):
                yield group.line, f"there is no &{name}, so its defaults are used. Is &{group.name} meant to be it?"
        return
    first, *repeats = written
    if repeats:
        yield repeats[0].line, f"&{name} is given again. As in DART, only the first, on line {first.line}, is read."
    if cut_off := _CUT_OFF_ENTRIES.match(text, first.span[1]):
        line = text.count("\n", 0, first.span[1]) + 1
        yield line, f"&{name} ends here, so '{cut_off['first']}' and the entries after it are not read."


def line_without_ampersand(name: str, text: str) -> int | None:
    """Find the line where the group begins with `name` or `& name`, which would otherwise pass for free text."""
    if name not in text.lower():
        return None
    pattern = rf"^[ \t]*+&?[ \t]*+{re.escape(name)}(?=[ \t]*+\n\s*+\w++[ \t]*+[=(])"
    header = re.search(pattern, text, re.MULTILINE | re.IGNORECASE)
    return text.count("\n", 0, header.start()) + 1 if header else None


def is_misspelling(written: str, name: str) -> bool:
    """Tell whether `written` is `name` with `_nml` left off, or one letter added, lost, changed or moved."""
    if abs(len(written) - len(name)) > 1:
        return f"{written}_nml" == name
    return not _with_one_letter_less(written).isdisjoint(_with_one_letter_less(name))


def _with_one_letter_less(word: str) -> set[str]:
    return {word[:index] + word[index + 1 :] for index in range(len(word) + 1)}
