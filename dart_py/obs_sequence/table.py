"""An observation sequence as columns: one array for each field, one row for each observation."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import Indices, Matrix, Vector
from dart_py.dart_time import describe
from dart_py.errors import DartError
from dart_py.location import Locations
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.links import Links

Rows = Indices | slice


@dataclass(eq=False)
class ObsSequence:
    """Rows are in the file's order; `time_order` follows the linked list."""

    times: Indices  # seconds
    locations: Locations
    types: NDArray[np.int32]  # a key of type_names, or minus the number (from 1) of the state variable observed
    error_variances: Vector
    type_names: dict[int, str]
    copy_names: list[str]
    copies: Matrix  # (observations, copies)
    qc_names: list[str]
    qc: Matrix  # (observations, QC fields)
    source: Path | None = field(default=None)
    links: Links | None = field(default=None)  # None: each row leads to the next
    extras: Extras | None = field(default=None)  # None: no row has type-specific metadata or external priors
    source_rows: Indices | None = field(default=None)  # where each row is in `source`; None: in the same place

    def __len__(self) -> int:
        return len(self.times)

    def numbered(self, rows: Any) -> Indices:
        """Row numbers, from a slice, a mask or row numbers."""
        if isinstance(rows, slice):
            return np.arange(*rows.indices(len(self)))
        rows = np.asarray(rows)
        return np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)

    def type_name(self, row: int) -> str:
        number = int(self.types[row])
        return self.type_names[number] if number >= 0 else f"identity observation of state variable {-number}"

    def linked_rows(self) -> Rows:
        """The rows on the linked list, in its order."""
        return slice(0, len(self)) if self.links is None else self.links.rows()

    def time_order(self) -> Rows:
        """The rows on the linked list, once it is certain that their times never decrease."""
        order = self.linked_rows()
        times = self.times[order]
        backwards = times[1:] < times[:-1]
        if backwards.any():
            step = int(backwards.argmax())
            raise self.error(
                int(self.numbered(order)[step + 1]),
                f"its time ({describe(times[step + 1])}) is before that of the observation ahead of it on the linked "
                f"list ({describe(times[step])}). Correct the time, or sort the file with obs_sequence_tool.",
            )
        return order

    def between(self, first: int | None, last: int | None) -> "ObsSequence":
        """The same rows, with those before `first` or after `last` taken off the linked list."""
        order = self.time_order()
        times = self.times[order]
        start = 0 if first is None else int(np.searchsorted(times, first, "left"))
        stop = len(times) if last is None else int(np.searchsorted(times, last, "right"))
        if (start, stop) == (0, len(times)):
            return self
        links = self.links or Links.in_row_order(len(self))
        return replace(self, links=links.cut(self.numbered(order), start, stop))

    def take(self, rows: Any) -> "ObsSequence":
        """A new sequence of these rows, linked by time; rows of equal time stay in the order given."""
        rows = self.numbered(rows)
        times = self.times[rows]
        return replace(
            self,
            times=times,
            locations=self.locations[rows],
            types=self.types[rows],
            error_variances=self.error_variances[rows],
            copies=self.copies[rows],
            qc=self.qc[rows],
            links=Links.by_time(times, None if self.links is None else self.links.covariance_groups[rows]),
            extras=None if self.extras is None else self.extras[rows],
            source_rows=rows if self.source_rows is None else self.source_rows[rows],
        )

    @property
    def has_metadata(self) -> bool:
        return self.extras is not None and self.extras.has_metadata

    @property
    def has_external_priors(self) -> bool:
        return self.extras is not None and self.extras.has_external_priors

    def metadata(self, rows: Any) -> list[Vector]:
        """The numbers on each row's type-specific lines, in the file's order."""
        rows = self.numbered(rows)
        if self.extras is None:
            return [np.empty(0)] * len(rows)
        found = []
        for row in rows.tolist():
            try:
                found.append(self.extras.metadata(row, self.type_name(row)))
            except ValueError as problem:
                raise self.error(row, str(problem)) from None
        return found

    def with_metadata(self, numbers: list[Any]) -> "ObsSequence":
        """Give each row the type-specific lines that hold these numbers; the inverse of `metadata`."""
        names = [self.type_name(row) for row in range(len(self))]
        return replace(self, extras=Extras.from_numbers(names, numbers))

    def external_priors(self, rows: Any) -> Matrix:
        """Precomputed forward operators (external_FO), as (rows, members); NaN where there is none."""
        rows = self.numbered(rows)
        found = {}
        if self.extras is not None:
            for place in np.flatnonzero(self.extras.rows_with_external_priors(rows)).tolist():
                try:
                    found[place] = self.extras.external_priors(rows[place])
                except ValueError as problem:
                    raise self.error(rows[place], str(problem)) from None
        priors = np.full((len(rows), max(map(len, found.values()), default=0)), np.nan)
        for place, values in found.items():
            priors[place, : len(values)] = values
        return priors

    def without_external_priors(self, rows: Any = slice(None)) -> "ObsSequence":
        return self if self.extras is None else replace(self, extras=self.extras.without_external_priors(rows))

    def error(self, row: int, message: str) -> DartError:
        """An error that points at the observation in its file."""
        from dart_py.obs_sequence.text_reader import line_of_observation

        row = int(row if self.source_rows is None else self.source_rows[row])
        line = None if self.source is None else line_of_observation(self.source, row)
        return DartError(f"OBS {row + 1}: {message}", self.source, line)
