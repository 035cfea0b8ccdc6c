"""What a record may hold between its type and its time: type-specific metadata, then precomputed priors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dart_py.arrays import Indices, Mask, Vector
from dart_py.obs_sequence.fortran_text import integer, is_real, real, words

TEXT = "text"


@dataclass(frozen=True, eq=False)
class Extras:
    """The bytes as the file had them, so that types which nobody here knows survive too."""

    form: str
    data: bytes
    spans: Indices  # for each row, places in `data`: its metadata, its external priors, and their end

    @classmethod
    def from_numbers(cls, type_names: list[str], numbers: list[Any]) -> "Extras | None":
        lines = {"RAW_STATE_1D_INTEGRAL": " {!r} {:.0f} {:.0f}\n {:.0f}\n", "RAW_STATE_VAR_POWER": " {!r}\n {:.0f}\n"}
        texts = [lines.get(name, "").format(*map(float, row)) for name, row in zip(type_names, numbers, strict=True)]
        ends = np.cumsum([0, *map(len, texts)])
        return cls(TEXT, "".join(texts).encode(), np.stack([ends[:-1], ends[1:], ends[1:]], axis=1))

    def __getitem__(self, rows: Any) -> "Extras":
        return replace(self, spans=self.spans[rows])

    @property
    def has_metadata(self) -> bool:
        return bool((self.spans[:, 1] > self.spans[:, 0]).any())

    @property
    def has_external_priors(self) -> bool:
        return bool(self.rows_with_external_priors(slice(None)).any())

    def rows_with_external_priors(self, rows: Any) -> Mask:
        return self.spans[rows, 2] > self.spans[rows, 1]

    def without_external_priors(self, rows: Any) -> "Extras | None":
        spans = self.spans.copy()
        spans[rows, 2] = spans[rows, 1]
        return replace(self, spans=spans) if (spans[:, 2] > spans[:, 0]).any() else None

    def metadata(self, row: int, type_name: str) -> Vector:
        start, stop, _ = self.spans[row]
        return np.array([real(word) for word in words(self.data[start:stop]) if is_real(word)])

    def external_priors(self, row: int) -> Vector:
        _, start, stop = self.spans[row]
        found = list(words(self.data[start:stop]))
        if len(found) < 3 or integer(found[1], "the size of external_FO") != len(found) - 3:
            raise ValueError("external_FO must be followed by the ensemble size, a key, and that many values.")
        return np.array([real(word, "external_FO") for word in found[3:]])
