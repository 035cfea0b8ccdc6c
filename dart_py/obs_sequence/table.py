"""An observation sequence as columns: one array for each field, one row for each observation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.extras_tables import metadata_table, priors_table
from dart_py.obs_sequence.layouts import TEXT, Form, from_numbers
from dart_py.obs_sequence.line_numbers import line_of_observation
from dart_py.obs_sequence.links import END, Links
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector
from dart_py.utilities.dart_time import describe
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    import pandas as pd

Rows = Indices | slice
Result = TypeVar("Result")


@dataclass(eq=False)
class ObsSequence:
    """The contents of an obs_seq file. Rows are in the file's order; `time_order` follows its linked list."""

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
    single_precision: bool = field(default=False)  # whether a binary file of it has 4-byte reals

    def __len__(self) -> int:
        return len(self.times)

    def to_dataframe(self) -> "pd.DataFrame":
        """Return a pandas table with a row for each observation, in the order in which filter takes them.

        The columns and units are pyDARTdiags': observation, longitude and latitude in degrees, type, time, obs_err_var
        and so on. Where degrees cannot hold an angle's last bit, longitude_radians and latitude_radians follow.
        """
        from dart_py.obs_sequence.tables.to_frame import to_frame  # pandas is slow to import

        return to_frame(self)

    @classmethod
    def from_dataframe(cls, frame: "pd.DataFrame") -> "ObsSequence":
        """Make a sequence from a table such as `to_dataframe` gives. Rows of equal time keep their order.

        It needs a place (longitude and latitude, or location), type, obs_err_var, and time or else days and seconds.
        Any other column of numbers becomes a copy, or a QC field if its name has the word QC or quality.
        """
        from dart_py.obs_sequence.tables.from_frame import fields_of_frame

        return cls(**fields_of_frame(frame))

    def numbered(self, rows: Any) -> Indices:
        """Return row numbers, from a slice, a mask or row numbers."""
        if isinstance(rows, slice):
            return np.arange(*rows.indices(len(self)))
        rows = np.asarray(rows)
        return np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)

    def type_name(self, row: int) -> str:
        """Return the name of a row's type, or a description if it is an identity observation."""
        number = int(self.types[row])
        return self.type_names[number] if number >= 0 else f"identity observation of state variable {-number}"

    def is_of_type(self, names: Iterable[str]) -> Mask:
        """Say which rows have any of these types, whose names may be in any case."""
        return are_of_type(self.types, self.type_names, names)

    def linked_rows(self) -> Rows:
        """Return the rows on the linked list, in its order."""
        return slice(0, len(self)) if self.links is None else self.links.rows()

    def time_order(self) -> Rows:
        """Return the rows on the linked list, after checking that their times never decrease."""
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
        """Return the same rows, with those before `first` or after `last` (seconds) taken off the linked list."""
        order = self.time_order()
        times = self.times[order]
        start = 0 if first is None else int(np.searchsorted(times, first, "left"))
        stop = len(times) if last is None else int(np.searchsorted(times, last, "right"))
        if (start, stop) == (0, len(times)):
            return self
        links = self.links or Links.in_row_order(len(self))
        return replace(self, links=links.cut(self.numbered(order), start, stop))

    def take(self, rows: Any) -> "ObsSequence":
        """Return a new sequence of these rows, linked by time. Rows of equal time stay in the order given."""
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
        return self.extras is not None and bool(self.extras.with_metadata().any())

    @property
    def has_external_priors(self) -> bool:
        return self.extras is not None and bool(self.extras.with_external_priors().any())

    def metadata(self, rows: Any) -> list[Vector]:
        """Return the numbers on each row's type-specific lines, in the file's order. For many, see `metadata_table`."""
        extras = self.extras or Extras.none(TEXT, len(self))
        return self._for_each(self.numbered(rows), lambda row: extras.metadata(row, self.type_name(row)))

    def metadata_table(self, rows: Any) -> Matrix:
        """Return the metadata of rows of one type as one array, padded with NaN: (rows, numbers).

        It has the numbers that `metadata` gives. A GPS observation has one more: 1 for GPSREF and 2 for GPSEXC.
        """
        rows = self.numbered(rows)
        if not len(rows):
            return np.empty((0, 0))
        if len({self.type_names.get(number) for number in np.unique(self.types[rows]).tolist()}) > 1:
            raise DartError("a table of metadata is for one type. Choose the rows with is_of_type.")
        extras = self.extras or Extras.none(TEXT, len(self))
        return metadata_table(extras, rows, self.type_name(int(rows[0])), self._for_each)

    def with_metadata(self, numbers: list[Any]) -> "ObsSequence":
        """Return a copy whose rows have type-specific lines with these numbers, as `metadata_table` gives them."""
        texts = self._for_each(np.arange(len(self)), lambda row: from_numbers(self.type_name(row), numbers[row]))
        return replace(self, extras=Extras.of(TEXT, ((text, b"") for text in texts)) if any(texts) else None)

    def with_extras_in(self, form: Form) -> "ObsSequence":
        """Return the sequence with its metadata and external priors spelled for a text or a binary file."""
        if (extras := self.extras) is None or extras.form == form:
            return self
        rows = np.flatnonzero(extras.with_metadata() | extras.with_external_priors())
        spelled = Extras.of(form, self._for_each(rows, lambda row: extras.spelled(row, self.type_name(row), form)))
        spans = np.zeros((len(self), 3), np.int64)
        spans[rows] = spelled.spans
        return replace(self, extras=replace(spelled, spans=spans))

    def external_priors(self, rows: Any) -> Matrix:
        """Return the precomputed priors (external_FO) of these rows: (rows, members), with NaN where there is none."""
        rows = self.numbered(rows)
        return np.empty((len(rows), 0)) if self.extras is None else priors_table(self.extras, rows, self._for_each)

    def without_external_priors(self, rows: Any = slice(None)) -> "ObsSequence":
        """Return the sequence without the precomputed priors of these rows, by default of all."""
        return self if self.extras is None else replace(self, extras=self.extras.without_external_priors(rows))

    def error(self, row: int, message: str) -> DartError:
        """Make an error that points at a row's observation in its file."""
        row = int(row if self.source_rows is None else self.source_rows[row])
        line = None if self.source is None else line_of_observation(self.source, row)
        return DartError(f"OBS {row + 1}: {message}", self.source, line)

    def _for_each(self, rows: Indices, function: Callable[[int], Result]) -> list[Result]:
        """Call a function of a row's number for each row. Its ValueError becomes an error at that row's line."""
        results = []
        for row in rows.tolist():
            try:
                results.append(function(row))
            except ValueError as problem:
                raise self.error(row, str(problem)) from None
        return results


def are_of_type(types: Indices, type_names: dict[int, str], names: Iterable[str]) -> Mask:
    """Say which type numbers stand, in a file's table, for any of these names."""
    wanted = {name.upper() for name in names}
    return np.isin(types, [number for number, name in type_names.items() if name.upper() in wanted])


def concatenate(sequences: list[ObsSequence]) -> ObsSequence:
    """Join sequences, linked by time. They must have the same copies, QC fields and kind of location."""
    first = sequences[0]
    type_names = dict(first.type_names)
    types = [first.types, *(_renumbered(sequence, type_names) for sequence in sequences[1:])]
    times = np.concatenate([sequence.times for sequence in sequences])
    groups = [
        sequence.links.covariance_groups if sequence.links else np.full(len(sequence), END) for sequence in sequences
    ]
    extras = None
    if forms := {sequence.extras.form for sequence in sequences if sequence.extras}:
        form = forms.pop() if len(forms) == 1 else TEXT
        extras = Extras.concatenate([s.with_extras_in(form).extras or Extras.none(form, len(s)) for s in sequences])
    return ObsSequence(
        times=times,
        locations=Locations.concatenate([sequence.locations for sequence in sequences]),
        types=np.concatenate(types),
        error_variances=np.concatenate([sequence.error_variances for sequence in sequences]),
        type_names=type_names,
        copy_names=first.copy_names,
        copies=np.concatenate([sequence.copies for sequence in sequences]),
        qc_names=first.qc_names,
        qc=np.concatenate([sequence.qc for sequence in sequences]),
        links=Links.by_time(times, np.concatenate(groups)),
        extras=extras,
        single_precision=any(sequence.single_precision for sequence in sequences),
    )


def _renumbered(sequence: ObsSequence, type_names: dict[int, str]) -> NDArray[np.int32]:
    """Return its types in the numbers of a common table, which grows. A new name keeps its number if that is free."""
    types = sequence.types.copy()
    for own, name in sequence.type_names.items():
        numbers = [number for number, known in type_names.items() if known == name]
        free = next(number for number in (own, *range(1, len(type_names) + 2)) if number not in type_names)
        number = numbers[0] if numbers else free
        type_names[number] = name
        types[sequence.types == own] = number
    return types
