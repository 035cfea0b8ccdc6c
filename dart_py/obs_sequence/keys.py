"""The keys in the metadata of the circle's types, GPS and radial velocities, and those of external priors.

A key has no meaning: DART ignores the one in the file and writes a running number of its own. Doing the same keeps the
two programs' files equal word for word. Other types' keys are never touched.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.layouts import TEXT, parse, spell
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Indices
from dart_py.utilities.compiled import inner, kernel

KEYED_TYPES = ("RAW_STATE_1D_INTEGRAL", "RAW_STATE_VAR_POWER")
# Files hold millions of these, so a kernel renumbers them. It is told whether the key comes first or last.
BULK_TYPES = {"GPSRO_REFRACTIVITY": True, "DOPPLER_RADIAL_VELOCITY": False, "HFRADAR_RADIAL_VELOCITY": False}
KEY_RECORD_BYTES = 12  # an integer between its marks
KEY_COLUMNS = 8  # of a key in text; DART reads that of GPS with this fixed width
_SPACE, _ZERO, _NINE = b" 09"

Bytes = NDArray[np.uint8]


def key_counts(sequence: ObsSequence) -> Counter[str]:
    """Count the observations of each type that has a key."""
    return Counter({name: int(sequence.is_of_type([name]).sum()) for name in (*KEYED_TYPES, *BULK_TYPES)})


def with_running_keys(sequence: ObsSequence, read_before: Counter[str] | None = None) -> ObsSequence:
    """Number each type's observations in the file's order, following on from those that were read before."""
    if (extras := sequence.extras) is None:
        return sequence
    for name in KEYED_TYPES:
        rows = np.flatnonzero(sequence.is_of_type([name]))
        if len(rows):
            sequence.metadata(rows)  # refuses, by line, what cannot be parsed
            extras = _numbered(extras, rows, name, 1 + (read_before[name] if read_before else 0))
    for name, is_first in BULK_TYPES.items():
        if (chosen := sequence.is_of_type([name]) & extras.with_metadata()).any():
            keys = np.where(chosen, np.cumsum(chosen) + (read_before[name] if read_before else 0), 0)
            extras = _with_keys(extras, keys, is_first)
    return replace(sequence, extras=extras)


def _with_keys(extras: Extras, keys: Indices, is_first: bool) -> Extras:
    """Replace the key at the start or the end of each row's metadata, where `keys` is not 0."""
    data, spans = np.frombuffer(extras.data, np.uint8), np.array(extras.spans, order="C")
    if extras.form is TEXT:
        text = np.empty(int((spans[:, 2] - spans[:, 0]).sum()) + 2 * KEY_COLUMNS * np.count_nonzero(keys), np.uint8)
        return Extras(TEXT, text[: _rewrite_keys(data, spans, keys, is_first, text)].tobytes(), spans)
    rows, data = np.flatnonzero(keys), data.copy()
    if len(np.unique(spans[rows, 0])) < len(rows):  # rows that were repeated share their bytes, until they are copied
        copies = Extras.of(extras.form, ((extras.data[a:b], extras.data[b:c]) for a, b, c in spans.tolist()))
        return _with_keys(copies, keys, is_first)
    starts = spans[rows, 0] + 4 if is_first else spans[rows, 1] - 8
    markers = data[(starts - 4 if is_first else starts + 4)[:, None] + np.arange(4)].view(extras.form.order + "i4")
    rows, starts = rows[markers[:, 0] == 4], starts[markers[:, 0] == 4]  # any other record is no key
    data[starts[:, None] + np.arange(4)] = keys[rows].astype(extras.form.order + "i4").view(np.uint8).reshape(-1, 4)
    return Extras(extras.form, data.tobytes(), spans)


@inner
def _key_span(data: Bytes, start: int, stop: int, is_first: bool) -> tuple[int, int]:
    """Return where the blanks before a key begin and its digits end, or (stop, stop) if none is in its place."""
    end = min(start + len("gpsroref"), stop) if is_first else stop
    if is_first:
        while end < stop and data[end] == _SPACE:
            end += 1
        while end < stop and _ZERO <= data[end] <= _NINE:
            end += 1
    while end > start and data[end - 1] <= _SPACE:
        end -= 1
    begin = end
    while begin > start and _ZERO <= data[begin - 1] <= _NINE:
        begin -= 1
    if begin in (end, start) or end == stop or data[end] > _SPACE or not (is_first or data[begin - 1] <= _SPACE):
        return stop, stop
    while begin > start and data[begin - 1] == _SPACE:
        begin -= 1
    return begin, end


@kernel
def _rewrite_keys(data: Bytes, spans: Indices, keys: Indices, is_first: bool, text: Bytes) -> int:
    """Copy every row's extras to `text` with its new key, point `spans` there, and return the length."""
    at = 0
    for row in range(len(spans)):
        start, middle, stop, key = spans[row, 0], spans[row, 1], spans[row, 2], keys[row]
        begin, end = _key_span(data, start, middle, is_first) if key else (middle, middle)
        spans[row, 0] = at
        for i in range(start, begin):
            text[at + i - start] = data[i]
        at += begin - start
        if end > begin:
            width = KEY_COLUMNS if is_first and key < 10**KEY_COLUMNS else 12
            for i in range(width):
                text[at + width - 1 - i] = _ZERO + key % 10 if key else _SPACE
                key //= 10
            at += width
        for i in range(end, stop):
            text[at + i - end] = data[i]
        spans[row, 1], spans[row, 2] = at + middle - end, at + stop - end
        at += stop - end
    return at


def metadata_classes(sequence: ObsSequence) -> NDArray[np.int32]:
    """Give each row a number that is equal where the metadata is equal but for its key.

    The keys must be running ones. If no row has metadata, the result is empty.
    """
    if (extras := sequence.extras) is None or not sequence.has_metadata:
        return np.empty(0, np.int32)
    classes, known = np.zeros(len(sequence), np.int32), dict[bytes, int]()
    rows, is_keyed = np.flatnonzero(extras.with_metadata()), sequence.is_of_type(KEYED_TYPES)
    for row, (start, stop, _) in zip(rows.tolist(), extras.spans[rows].tolist(), strict=True):
        if is_keyed[row]:  # the key is the last line, or record
            stop = extras.data.rindex(b"\n", start, stop - 1) if extras.form is TEXT else stop - KEY_RECORD_BYTES
        classes[row] = known.setdefault(extras.data[start:stop], len(known) + 1)
    return classes


def with_row_numbers_as_prior_keys(sequence: ObsSequence) -> ObsSequence:
    """Set the key after each external_FO in a text sequence to the number after OBS, as DART writes it."""
    if (extras := sequence.extras) is None or extras.form is not TEXT or not sequence.has_external_priors:
        return sequence
    parts = (
        (extras.data[start:middle], re.sub(rb"^(\D+\d+)[ ,]+\d+", rb"\1 %7d" % key, extras.data[middle:stop]))
        for key, (start, middle, stop) in enumerate(extras.spans.tolist(), 1)
    )
    return replace(sequence, extras=Extras.of(TEXT, parts))


def _numbered(extras: Extras, rows: np.ndarray, type_name: str, first_key: int) -> Extras:
    """Give these rows' metadata the keys from `first_key` on."""
    parts = []
    for key, (start, middle, stop) in enumerate(extras.spans[rows].tolist(), first_key):
        layout, values = parse(extras.data[start:middle], extras.form, type_name)
        parts.append((spell(layout, [*values[:-1], key], extras.form), extras.data[middle:stop]))
    new, spans = Extras.of(extras.form, parts), extras.spans.copy()
    spans[rows] = new.spans + len(extras.data)
    return Extras(extras.form, extras.data + new.data, spans)
