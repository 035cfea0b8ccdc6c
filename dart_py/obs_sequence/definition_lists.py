"""Lists of observation definitions, such as the obsdef_mask.txt that DART's obs_seq_coverage writes.

After `num_definitions N` and a table of types, each definition is what a text obs_seq file has from `obdef` on: a
place, a type, a time and an error variance. With the missing lines added, the quick reader of sequences can read it.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from dart_py.obs_sequence.checks import checked
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_reader import read_text
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

_COUNT = re.compile(r"\s*num_definitions[ \t,]+(\d{1,9})\b.*", re.IGNORECASE)
_DEFINITION = re.compile(r"^[ \t]*obdef", re.IGNORECASE | re.MULTILINE)
_RECORD_START = "OBS 1\n-1 -1 -1\n"


def read_definitions(path: Path) -> ObsSequence:
    """Read a list of definitions as a sequence with no copies, in the order of the file."""
    text = decode_text(path, 2**34)
    if not (first_line := _COUNT.match(text)):
        cure = "If it is an observation sequence, set selections_is_obs_seq = .true."
        raise DartError(f"a list of definitions begins with 'num_definitions' and their number. {cure}", path, 1)
    start = found.start() if (found := _DEFINITION.search(text)) else len(text)
    records, count = _DEFINITION.subn(f"{_RECORD_START}obdef", text[start:])
    if count != int(first_line[1]):
        cause = f"num_definitions is {first_line[1]}, but it holds {count}."
        raise DartError(f"{cause} It was cut short, or that number is wrong.", path, first_line[0].count("\n") + 1)
    table = "\n" * first_line[0].count("\n") + "obs_sequence" + text[first_line.end() : start].removesuffix("\n")
    counts = f"num_copies: 0 num_qc: 0\nnum_obs: {count} max_num_obs: {count}\nfirst: 1 last: {count}\n"
    with tempfile.TemporaryDirectory() as folder:
        completed = Path(folder) / path.name
        completed.write_text(f"{table}\n{counts}{records}", encoding="utf-8")
        try:
            return replace(checked(replace(read_text(completed), links=None)), source=path)
        except DartError as error:
            line = error.line and _line_in_list(error.line, table.count("\n") + 1, counts + records)
            raise DartError(error.message.replace("OBS ", "definition ", 1), path, line) from None


def _line_in_list(line: int, table_lines: int, after_table: str) -> int:
    """Convert the number of a line in the completed text to that in the user's file."""
    if line <= table_lines:
        return line
    before = after_table.split("\n", line - table_lines)[3 : line - table_lines]
    added = sum(text in _RECORD_START.splitlines() for text in before[:-1])
    return table_lines + max(len(before) - added, 1)
