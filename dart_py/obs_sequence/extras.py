"""What a record may hold between its type and its time: type-specific metadata, then precomputed priors."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from dart_py.obs_sequence.fortran_text import integer, is_real, real, words
from dart_py.obs_sequence.layouts import TEXT, Form, Layout, layouts_of, parse, spell
from dart_py.utilities.arrays import Indices, Mask, Vector

EXTERNAL_MARK = -123  # in a binary file, where the days of the time would be


@dataclass(frozen=True, eq=False)
class Extras:
    """Those lines or records for every row, as the file had them, so that types which nobody here knows survive too.

    Methods raise ValueError for a row whose bytes make no sense.
    """

    form: Form
    data: bytes
    spans: Indices  # for each row, places in `data`: its metadata, its external priors, and their end

    @classmethod
    def of(cls, form: Form, rows: Iterable[tuple[bytes, bytes]]) -> "Extras":
        """Make them from each row's pair of metadata and external priors."""
        parts = list(chain.from_iterable(rows))
        ends = np.cumsum([0, *map(len, parts)])
        return cls(form, b"".join(parts), np.stack([ends[:-1:2], ends[1::2], ends[2::2]], axis=1))

    @classmethod
    def none(cls, form: Form, count: int) -> "Extras":
        """Make them for rows that have neither."""
        return cls(form, b"", np.broadcast_to(np.int64(0), (count, 3)))

    @classmethod
    def concatenate(cls, parts: "list[Extras]") -> "Extras":
        """Join the rows of parts that have the same form."""
        offsets = np.cumsum([0, *(len(part.data) for part in parts[:-1])])
        spans = np.concatenate([part.spans + offset for part, offset in zip(parts, offsets, strict=True)])
        return cls(parts[0].form, b"".join(part.data for part in parts), spans)

    def __getitem__(self, rows: Any) -> "Extras":
        return replace(self, spans=self.spans[rows])

    def with_metadata(self, rows: Any = slice(None)) -> Mask:
        """Say which of these rows have metadata."""
        return self.spans[rows, 1] > self.spans[rows, 0]

    def with_external_priors(self, rows: Any = slice(None)) -> Mask:
        """Say which of these rows have precomputed priors."""
        return self.spans[rows, 2] > self.spans[rows, 1]

    def without_external_priors(self, rows: Any) -> "Extras | None":
        """Drop these rows' precomputed priors. Return None if nothing at all is left."""
        spans = self.spans.copy()
        spans[rows, 2] = spans[rows, 1]
        return replace(self, spans=spans) if (spans[:, 2] > spans[:, 0]).any() else None

    def metadata(self, row: int, type_name: str) -> Vector:
        """Return the numbers in one row's metadata."""
        start, stop, _ = self.spans[row]
        return np.array(_numbers_in(self.data[start:stop], self.form, type_name, tuple(layouts_of(type_name))), float)

    def external_priors(self, row: int) -> Vector:
        """Return one row's precomputed priors, one for each member."""
        _, start, stop = self.spans[row]
        if self.form is TEXT:
            found = list(words(self.data[start + len("external_FO") : stop]))
            if len(found) > 2 and integer(found[0], "the size of external_FO") == len(found) - 2:
                return np.array([real(word, "external_FO") for word in found[2:]])
        else:
            sizes, *values = self.form.records(self.data[start:stop])
            size = struct.unpack(self.form.order + "ii", sizes)[0]
            if size > 0 and list(map(len, values)) == [size * struct.calcsize(self.form.real)]:
                return np.frombuffer(values[0], self.form.order + self.form.real).astype(float)
        raise ValueError("external_FO must be followed by the ensemble size, a key, and that many values.")

    def spelled(self, row: int, type_name: str, form: Form) -> tuple[bytes, bytes]:
        """Return a row's metadata and external priors as a file of another form would hold them."""
        start, middle, stop = self.spans[row]
        metadata = spell(*parse(self.data[start:middle], self.form, type_name), form) if middle > start else b""
        if stop == middle:
            return metadata, b""
        priors = self.external_priors(row).tolist()
        if form is TEXT:
            values = " ".join(map(repr, priors)).upper()
            return metadata, f"external_FO {len(priors):7} {row + 1:7}\n {values}\n".encode()
        return metadata, form.record("ii", len(priors), EXTERNAL_MARK) + form.record(form.real * len(priors), *priors)


@lru_cache(maxsize=4096)  # a fixed network repeats its metadata
def _numbers_in(metadata: bytes, form: Form, type_name: str, layouts: tuple[Layout, ...]) -> tuple[float, ...]:
    """Return the numbers in metadata. Text of a type with no layout gives every word that is a number."""
    if layouts or (metadata and form is not TEXT):
        return tuple(value for value in parse(metadata, form, type_name)[1] if not isinstance(value, bytes))
    return tuple(real(word) for word in words(metadata) if is_real(word))
