"""The structure of a model's state: which netCDF variables make it up, and how its files are described and dated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.utilities import dart_time

if TYPE_CHECKING:
    from netCDF4 import Dataset


@dataclass(frozen=True)
class Field:
    """One netCDF variable of the state. The state vector is the fields, each flattened in C order, end to end."""

    name: str
    dimensions: Mapping[str, int]  # without time and member
    quantity: str = "QTY_STATE_VARIABLE"
    attributes: Mapping[str, Any] = field(default_factory=dict)  # units, long_name, ...
    minimum: float | None = None  # the output stage is clamped to these
    maximum: float | None = None
    update: bool = True  # False leaves it out of the output stage's files
    dtype: str = "f8"  # in a file that holds one member,
    leading_dimensions: tuple[str, ...] = ("time", "member")  # and the dimensions that come first there
    domain: int = 0  # which of the state's sets of files holds it, counted from 0

    @property
    def key(self) -> str:
        """The field's name in `slices`: its own in the first domain, and NAME_d02 and so on in the others."""
        return f"{self.name}_d{self.domain + 1:02d}" if self.domain else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dimensions.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class StateStructure:
    """The part of a `Model` that reading and writing states needs."""

    name: ClassVar[str] = ""  # the `model` attribute of its files; by default its folder's name
    calendar: dart_time.Calendar = "none"
    namelist: Namelist
    fields: tuple[Field, ...]
    locations: Locations  # of every state variable

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each field lies in the state vector."""
        ends = np.cumsum([field.size for field in self.fields]).tolist()
        return {field.key: slice(end - field.size, end) for field, end in zip(self.fields, ends, strict=True)}

    @cached_property
    def size(self) -> int:
        return sum(field.size for field in self.fields)

    def quantities(self) -> list[tuple[str, int]]:
        """The quantity of every state variable, as runs of (quantity, length)."""
        return [(field.quantity, field.size) for field in self.fields]

    def write_metadata(self, dataset: "Dataset") -> None:
        """Add coordinates and global attributes to a new state file."""
        dataset.setncattr("model", self.name)

    def read_time(self, dataset: "Dataset") -> int:
        return dart_time.read_time_variable(dataset, self.calendar)

    def write_time(self, dataset: "Dataset", time: int) -> None:
        """Date a new file that holds one member."""
        dart_time.write_time_variable(dataset, time, self.calendar)
