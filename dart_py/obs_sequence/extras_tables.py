"""The metadata or the precomputed priors of many observations as one array, with no Python object for each.

Rows are grouped by their pattern: the same words, with numbers in the same places. One row of each group is read by
the careful code of extras.py, which checks it against its type's layout, and the others are read in bulk. A group
whose first row comes out differently in the two ways is written in some unusual manner, and is read row by row.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dart_py.obs_sequence.decimal_text import powers_of_five
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.layouts import TEXT, WORD_CODES, Binary, field_codes, parse
from dart_py.obs_sequence.text_kernels import parse_numbers
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.compiled.intrinsics import SLACK

# Calls a function of one row number for each of these rows, and turns its ValueError into an error at the row's line.
ForEach = Callable[[Indices, Callable[[int], Vector]], list[Vector]]
Group = tuple[Indices, Matrix]  # places among the rows that were asked for, and their numbers


def metadata_table(extras: Extras, rows: Indices, type_name: str, for_each: ForEach) -> Matrix:
    """Return the metadata of rows of one type: (rows, numbers), padded with NaN. The codes of its words come last."""
    words = WORD_CODES.get(type_name, ())

    def read(row: int) -> Vector:
        numbers = extras.metadata(row, type_name)
        if not words:
            return numbers
        start, stop, _ = extras.spans[row]
        word = parse(extras.data[start:stop], extras.form, type_name)[1][-1]
        return np.append(numbers, words.index(word) + 1 if word in words else 0)

    groups: list[Group] = []
    spans = extras.spans[rows, :2]
    for places, numbers in _text_groups(extras, spans) if extras.form is TEXT else _length_groups(spans):
        first = for_each(rows[places[:1]], read)[0]
        if extras.form is not TEXT and len(first):
            numbers = _unpacked(extras.data, extras.form, spans[places], type_name)
        elif words:
            numbers = np.column_stack([numbers, np.full(len(places), first[-1])])
        is_usual = np.array_equal(numbers[0], first, equal_nan=True)
        groups.append((places, numbers if is_usual else _padded(for_each(rows[places], read))))
    return _joined(groups, len(rows))


def priors_table(extras: Extras, rows: Indices, for_each: ForEach) -> Matrix:
    """Return the precomputed priors of these rows: (rows, members), with NaN where a row has fewer or none."""
    groups: list[Group] = []
    with_priors = np.flatnonzero(extras.with_external_priors(rows))
    spans = extras.spans[rows[with_priors], 1:]
    for places, numbers in _text_groups(extras, spans) if extras.form is TEXT else _length_groups(spans):
        chosen = rows[with_priors[places]]
        first = for_each(chosen[:1], extras.external_priors)[0]
        if extras.form is TEXT:  # the size and a key come first
            is_usual = numbers.shape[1] > 2 and bool((numbers[:, 0] == len(first)).all())
            numbers = numbers[:, 2:]
        else:  # the values are the last record
            values = np.dtype((extras.form.order + extras.form.real, len(first)))
            is_usual, numbers = True, _gathered(extras.data, spans[places, 1] - 4 - values.itemsize, values)
        if not (is_usual and np.array_equal(numbers[0], first, equal_nan=True)):
            numbers = _padded(for_each(chosen, extras.external_priors))
        groups.append((with_priors[places], numbers))
    return _joined(groups, len(rows))


def _text_groups(extras: Extras, spans: Indices) -> Iterator[Group]:
    text, powers = np.frombuffer(extras.data + bytes(SLACK), np.uint8), powers_of_five()
    spans, counts, patterns = (
        np.ascontiguousarray(spans),
        np.empty(len(spans), np.int64),
        np.empty(len(spans), np.int64),
    )

    def read(count: int, width: int) -> Matrix:
        numbers = np.empty((count, width))
        parse_numbers(text.ctypes.data, spans, powers.ctypes.data, numbers, counts, patterns)
        return numbers

    if len(spans):
        read(1, 0)  # the first row tells how wide the table is, unless a later one proves to be wider
        numbers = read(len(spans), int(counts[0]))
        if counts.max() > numbers.shape[1]:
            numbers = read(len(spans), int(counts.max()))
        for places in _places_of_each(patterns):
            yield places, (numbers if len(places) == len(spans) else numbers[places])[:, : counts[places[0]]]


def _length_groups(spans: Indices) -> Iterator[Group]:
    for places in _places_of_each(spans[:, 1] - spans[:, 0]):
        yield places, np.empty((len(places), 0))


def _places_of_each(values: Indices) -> list[Indices]:
    """Return the indices of each distinct value, in the order in which the values first occur."""
    order = np.argsort(values, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(values[order])) + 1) if len(values) else []
    return sorted(groups, key=lambda places: places[0])


def _unpacked(data: bytes, form: Binary, spans: Indices, type_name: str) -> Matrix:
    """Read binary metadata of one length, all by the layout that fits the first."""
    layout, values = parse(data[spans[0, 0] : spans[0, 1]], form, type_name)
    columns, starts = [], spans[:, 0].copy()
    for codes in filter(None, field_codes(layout, values, form)):
        starts += 4  # the length that stands before a record
        for code in codes:
            kind = np.dtype(f"S{code[:-1]}" if code.endswith("s") else form.order + code)
            if kind.kind != "S":
                columns.append(_gathered(data, starts, kind))
            elif words := WORD_CODES.get(type_name):
                found = _gathered(data, starts, kind)
                columns.append(np.select([found == word for word in words], list(range(1, len(words) + 1))))
            starts += kind.itemsize
        starts += 4
    return np.stack(columns, axis=1, dtype=float)


def _gathered(data: bytes, starts: Indices, kind: np.dtype) -> np.ndarray:
    """Return the items of this kind that begin at these byte offsets."""
    at_every_byte: np.ndarray = np.ndarray(len(data) - kind.itemsize + 1, kind, data, strides=(1,))
    return at_every_byte[starts]


def _padded(rows: list[Vector]) -> Matrix:
    return _joined([(np.array([place]), row[None]) for place, row in enumerate(rows)], len(rows))


def _joined(groups: list[Group], count: int) -> Matrix:
    if len(groups) == 1 and len(groups[0][0]) == count:
        return np.ascontiguousarray(groups[0][1], dtype=float)
    table = np.full((count, max((numbers.shape[1] for _, numbers in groups), default=0)), np.nan)
    for places, numbers in groups:
        table[places, : numbers.shape[1]] = numbers
    return table
