"""The keys of integral and power observations, and of external priors.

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

KEYED_TYPES = ("RAW_STATE_1D_INTEGRAL", "RAW_STATE_VAR_POWER")
KEY_RECORD_BYTES = 12  # an integer between its marks


def key_counts(sequence: ObsSequence) -> Counter[str]:
    """Count the observations of each type that has a key."""
    return Counter({name: int(sequence.is_of_type([name]).sum()) for name in KEYED_TYPES})


def with_running_keys(sequence: ObsSequence, read_before: Counter[str] | None = None) -> ObsSequence:
    """Number each type's observations in the file's order, following on from those that were read before."""
    if (extras := sequence.extras) is None:
        return sequence
    for name in KEYED_TYPES:
        rows = np.flatnonzero(sequence.is_of_type([name]))
        if len(rows):
            sequence.metadata(rows)  # refuses, by line, what cannot be parsed
            extras = _numbered(extras, rows, name, 1 + (read_before[name] if read_before else 0))
    return replace(sequence, extras=extras)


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
