"""The compiled loops of the text reader and writer.

They work on raw addresses: `at` is the address of the next byte, and a word is eight bytes read as one integer. Every
buffer has SLACK spare bytes at its end, so that a word may be read or written at any place in it.
"""

import numpy as np
from numpy.typing import NDArray

from dart_py.obs_sequence.decimal_text import (
    FAILED,
    MINUS,
    NEWLINE,
    SPACE,
    read_digits,
    read_double,
    write_double,
    write_integer,
)
from dart_py.obs_sequence.links import END
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.intrinsics import SPAN, as_word, byte_at, matches_at, put_word, trailing_zeros, word_at
from dart_py.utilities.dart_time import DAY

Integers = NDArray[np.int32]

_TAB, _RETURN = b"\t\r"
_OBS, _EXTERNAL = as_word(b"OBS"), as_word(b"external")
_HASH_PRIME = 1099511628211  # of the 64-bit Fowler–Noll–Vo hash

# A record is a list of steps. One loop takes them in turn, so that each conversion is compiled only once.
COPY, QC, COORDINATE, VARIANCE, KEY, LINK, VERTICAL_CODE, TYPE, SECONDS, DAYS, LABEL, EXTRAS = range(12)


def record_steps(copies: int, qc: int, location_kind: str, coordinates: int) -> Indices:
    """Describe one observation's text as a table of steps: (steps, 4).

    A step's columns are what it reads or writes, its column or its label as a word, the label's length, and whether it
    ends a line.
    """

    def label(text: str, ends_line: bool = True) -> tuple[int, int, int, bool]:
        return LABEL, as_word(text.encode()), len(text), ends_line

    place = [(COORDINATE if k < 3 else VERTICAL_CODE, k, 0, k == coordinates - 1) for k in range(coordinates)]
    steps = [
        *(label("OBS", ends_line=False), (KEY, 0, 0, True)),
        *((COPY, k, 0, True) for k in range(copies)),
        *((QC, k, 0, True) for k in range(qc)),
        *((LINK, k, 0, k == 2) for k in range(3)),
        *(label("obdef"), label(location_kind), *place, label("kind"), (TYPE, 0, 0, True), (EXTRAS, 0, 0, False)),
        *((SECONDS, 0, 0, False), (DAYS, 0, 0, True), (VARIANCE, 0, 0, True)),
    ]
    return np.array(steps, np.int64)


@inner
def _link_in_row_order(row: int, column: int, count: int) -> int:
    """Return the link (previous, next or group) that a row has when all `count` rows are in time order."""
    if column == 0 and row > 0:
        return row
    return row + 2 if column == 1 and row + 1 < count else END


@inner
def _skip_space(at: int) -> tuple[int, bool]:
    """Return the address of the next word of text, and whether a line ends on the way there."""
    new_line = False
    while True:
        line_ends = matches_at(at, NEWLINE)
        count = trailing_zeros(~(line_ends | matches_at(at, SPACE) | matches_at(at, _TAB) | matches_at(at, _RETURN)))
        new_line |= trailing_zeros(line_ends) < count
        at += count
        if count < SPAN:
            return at, new_line


@inner
def _find_time(at: int, stop: int) -> tuple[int, int]:
    """Return the addresses of a record's external_FO and of its time, which is on its last line but one.

    Without external_FO, both are the time's.
    """
    external = time = variance = FAILED
    while at < stop and word_at(at) & 0xFFFFFF != _OBS:
        if word_at(at) == _EXTERNAL:
            external = at
        time, variance = variance, at
        while at < stop and byte_at(at) != NEWLINE:
            at += 1
        at, _ = _skip_space(at)
    return (external if external != FAILED else time), time


@kernel
def parse_records(
    at: int,
    stop: int,
    row: int,
    steps: Indices,
    powers: int,
    copies: Matrix,
    qc: Matrix,
    link_changes: Integers,
    coordinates: Matrix,
    types: Integers,
    times: Indices,
    variances: Vector,
    spans: Indices,
) -> tuple[int, int, bool]:
    """Read whole records between two addresses, up to the first that is in any way unusual. The text ends in "OBS".

    Returns that record's address and row, and whether any `spans` were set. They are set to addresses.
    """
    has_extras = expect_extras = False
    at, _ = _skip_space(at)
    while at < stop and row < len(times):
        record, usual = at, True
        start = external = end = after_word = FAILED
        for step in range(len(steps)):
            what, column = steps[step, 0], steps[step, 1]
            if what == EXTRAS:
                if expect_extras:
                    start = after_word
                    external, end = _find_time(at, stop)
                    usual = end != FAILED and external <= end
                    expect_extras = end != at
                    at = end
                if not usual:
                    break
                continue
            if what <= VARIANCE:
                at, value = read_double(at, powers)
                if what == COPY:
                    copies[row, column] = value
                elif what == QC:
                    qc[row, column] = value
                elif what == COORDINATE:
                    coordinates[row, column] = value
                else:
                    variances[row] = value
            elif what == LABEL:
                length = steps[step, 2]
                at = at + length if (word_at(at) ^ column) << 64 - 8 * length == 0 else FAILED
            else:
                negative = byte_at(at) == MINUS
                digits = at + negative
                at, number = read_digits(digits, 0)
                if not 0 < at - digits < 10 or (negative and what >= SECONDS):
                    at = FAILED
                number = -number if negative else number
                if what == LINK:
                    number ^= _link_in_row_order(row, column, len(times))
                    if number != 0 or link_changes[row, column] != 0:
                        link_changes[row, column] = number
                elif what == VERTICAL_CODE:
                    coordinates[row, column] = number
                elif what == TYPE:
                    types[row] = number
                elif what == SECONDS:
                    times[row] = number
                elif what == DAYS:
                    times[row] += number * DAY
            if at == FAILED:
                usual = False
                break
            after_word = at
            at, new_line = _skip_space(at)
            if at == after_word or new_line != (steps[step, 3] != 0) or (at >= stop and what != VARIANCE):
                usual = False
                break
        if not usual or word_at(at) & 0xFFFFFF != _OBS:
            if start != FAILED or expect_extras:
                return record, row, has_extras
            at, expect_extras = record, True  # try again, this time looking for the record's end first
            continue
        if expect_extras:
            spans[row, 0], spans[row, 1], spans[row, 2] = start, external, end
            has_extras = True
        row += 1
    return at, row, has_extras


@inner
def _copy_lines(at: int, stop: int, to: int) -> int:
    """Copy the whole lines between two addresses, without blank lines or carriage returns. Return the next `to`."""
    line, is_blank = to, True
    while at < stop:
        byte = byte_at(at)
        if byte in (NEWLINE, _RETURN):
            to = line if is_blank else put_word(to, NEWLINE) + 1
            line, is_blank = to, True
        else:
            to = put_word(to, byte) + 1
            is_blank &= byte in (SPACE, _TAB)
        at += 1
    return line


@kernel
def copy_extras(at: int, stop: int, spans: Indices, to: int, offset: int) -> int:
    """Copy the lines that `parse_records` found between types and times to an address, and return their length.

    `spans` change from addresses to places in the copy, counted from `offset`. Any that do not lie between `at` and
    `stop` are left alone: a row without extras has zeros, and in a misnumbered file another thread may have set it.
    """
    origin = to
    for row in range(len(spans)):
        start, external, end = spans[row, 0], spans[row, 1], spans[row, 2]
        if at <= start <= external <= end <= stop:
            at = end
            spans[row, 0] = offset + to - origin
            to = _copy_lines(start, external, to)
            spans[row, 1] = offset + to - origin
            to = _copy_lines(external, end, to)
            spans[row, 2] = offset + to - origin
    return to - origin


@kernel
def parse_numbers(text: int, spans: Indices, powers: int, numbers: Matrix, counts: Indices, patterns: Indices) -> None:
    """Read the numbers among the words of each span of a text, for as many spans as `numbers` has rows.

    Each span ends with a line end. `counts` gets how many numbers it has, even if they do not fit in its row.
    `patterns` gets a hash of its other words and of where the numbers stand among them.
    """
    for row in range(len(numbers)):
        at, stop, count, pattern = text + spans[row, 0], text + spans[row, 1], 0, 1
        while at < stop:
            if byte_at(at) <= SPACE:
                at += 1
                continue
            after, value = read_double(at, powers)
            if after != FAILED and byte_at(after) <= SPACE:
                if count < numbers.shape[1]:
                    numbers[row, count] = value
                at, count = after, count + 1
                pattern = (pattern ^ NEWLINE) * _HASH_PRIME
            else:
                while byte_at(at) > SPACE:
                    at, pattern = at + 1, (pattern ^ byte_at(at)) * _HASH_PRIME
                pattern = (pattern ^ SPACE) * _HASH_PRIME
        counts[row], patterns[row] = count, pattern


@kernel
def format_records(
    at: int,
    first_row: int,
    count: int,
    steps: Indices,
    powers: int,
    extras: int,
    values: Matrix,
    links: Integers,
    coordinates: Matrix,
    types: Integers,
    times: Indices,
    variances: Vector,
    spans: Indices,
) -> int:
    """Write records at an address and return the address after them.

    The arrays hold the rows from `first_row` on, of `count` in all. `values` is the copies and then the QC fields;
    `links` and `spans` may be empty; `extras` is the address that spans count from.
    """
    for row in range(len(times)):
        for step in range(len(steps)):
            what, column = steps[step, 0], steps[step, 1]
            if what == EXTRAS:
                if len(spans):
                    for offset in range(0, spans[row, 2] - spans[row, 0], 8):
                        put_word(at + offset, word_at(extras + spans[row, 0] + offset))
                    at += spans[row, 2] - spans[row, 0]
                continue
            at = put_word(at, SPACE) + (what != LABEL or step == 0)
            if what <= VARIANCE:
                if what <= QC:
                    value = values[row, step - 2]
                else:
                    value = coordinates[row, column] if what == COORDINATE else variances[row]
                at = write_double(at, value, powers)
            elif what == LABEL:
                at = put_word(at, column) + steps[step, 2]
            else:
                if what == LINK:
                    number = links[row, column] if len(links) else _link_in_row_order(first_row + row, column, count)
                elif what == KEY:
                    number = first_row + row + 1
                elif what == VERTICAL_CODE:
                    number = int(coordinates[row, column])
                elif what == TYPE:
                    number = types[row]
                else:
                    number = times[row] % DAY if what == SECONDS else times[row] // DAY
                at = write_integer(at, number)
            at = put_word(at, NEWLINE) + steps[step, 3]
    return at
