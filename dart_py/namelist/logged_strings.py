"""Strings as Intel's compiler writes them to dart_log.nml, from which users restore their settings.

They have no quotes and no commas. Each is padded to its declared length, and the text is broken into lines at a fixed
column, even within a word. Only the regular spacing shows where one string ends and the next begins.
"""

import math
import re

SHORTEST_FIELD = 31  # DART declares no shorter strings in the lists of its namelists
USUAL_LINE_LENGTHS = (133, 132, 81, 80)

_VALUES = re.compile(
    r" (?P<body>(?![-+\d]|\.\d)(?:[^,'\"=!&\n]++|\n(?=[ \n])(?! ?/\s*$))*+)(?P<end>,|(?=\n ?/\s*$))", re.M
)
_START_OF_A_STRING = re.compile(r"(?<=  )\S")


def logged_strings(text: str, position: int) -> tuple[list[str], int] | None:
    """Read the values that follow the '=' before text[position], if they are laid out in this way.

    Returns the strings and the position of their end, or None for values in any other form.
    """
    found = _VALUES.match(text, position)
    if not found or len(found["body"]) < SHORTEST_FIELD:
        return None
    column = found.start("body") - text.rfind("\n", 0, position) - 1
    *full_lines, last_line = (" " * column + found["body"]).split("\n")
    longest = max(map(len, [*full_lines, last_line]))
    # An editor may have stripped the blanks from the ends of the lines.
    lengths = [length for length in USUAL_LINE_LENGTHS if length >= longest]
    if len({*map(len, full_lines)}) <= 1 and (longest >= min(USUAL_LINE_LENGTHS) or not full_lines):
        lengths.insert(0, longest)
    elif longest < min(USUAL_LINE_LENGTHS) - SHORTEST_FIELD:
        return None
    for length in lengths:
        joined = "".join([*(line.ljust(length)[1:] for line in full_lines), last_line[1:]])[column - 1 :]
        starts = [start.start() for start in _START_OF_A_STRING.finditer(joined)]
        width = math.gcd(*starts, len(joined) if found["end"] or not starts else 0)
        if width >= SHORTEST_FIELD and (starts or joined.endswith("  ")):
            strings = [joined[start : start + width].strip() for start in range(0, len(joined), width)]
            return strings, found.end("body")
    return None
