"""The structure of a model's state: which netCDF variables make it up, and how its files are described and dated."""

import contextlib
import dataclasses
import math
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Indices, Mask
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset


def domain_suffix(domain: int) -> str:
    """Return DART's ending for the names of a domain that is counted from 0: "_d01", "_d02" and so on."""
    return f"_d{domain + 1:02d}"


@dataclasses.dataclass(frozen=True)
class Field:
    """One netCDF variable of the state. The state vector is the fields, each flattened in C order, end to end."""

    name: str
    dimensions: Mapping[str, int]  # without time and member
    quantity: str = "QTY_STATE_VARIABLE"
    attributes: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # units, long_name, _FillValue, ...
    minimum: float | None = None  # the output stage is clamped to these
    maximum: float | None = None
    update: bool = True  # False (NO_COPY_BACK) leaves it out of the output stage's files
    dtype: str = "f8"  # its type in a new file that holds one member,
    leading_dimensions: tuple[str, ...] = ("time", "member")  # and the dimensions of length 1 that come first there
    domain: int = 0  # which of the state's sets of files holds it, counted from 0

    @property
    def key(self) -> str:
        """The field's name in `slices`: its own in the first domain, and NAME_d02 and so on in the others."""
        return self.name + domain_suffix(self.domain) if self.domain else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dimensions.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def joined(self) -> "Field":
        """Return the field as it is in a file for all domains, where it and its dimensions have its domain's suffix."""
        if not self.domain:
            return self
        dimensions = {name + domain_suffix(self.domain): length for name, length in self.dimensions.items()}
        return dataclasses.replace(self, name=self.key, dimensions=dimensions, domain=0)


class StateStructure:
    """The part of a `Model` that reading and writing states needs.

    A domain is a set of fields that share a file: a nest of WRF, or CLM's restart file beside its history file. A
    member then has one file for each domain. A model declares them by giving each of its fields a `domain`.
    """

    name: ClassVar[str] = ""  # the `model` attribute of its files; by default its folder's name
    calendar: dart_time.Calendar = "none"
    namelist: Namelist
    fields: tuple[Field, ...]
    locations: Locations  # of every state variable

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each field lies in the state vector, by the field's `key`."""
        ends = np.cumsum([field.size for field in self.fields]).tolist()
        return {field.key: slice(end - field.size, end) for field, end in zip(self.fields, ends, strict=True)}

    @cached_property
    def size(self) -> int:
        """The number of variables in the state vector."""
        return sum(field.size for field in self.fields)

    @cached_property
    def domain_count(self) -> int:
        """The number of files that hold one member."""
        return 1 + max(field.domain for field in self.fields)

    def fields_of(self, domain: int) -> list[Field]:
        """Return the fields in the files of one domain, which is counted from 0."""
        return [field for field in self.fields if field.domain == domain]

    @cached_property
    def joined_fields(self) -> list[Field]:
        """The fields under the names that they have where one file or dataset holds every domain."""
        return [field.joined() for field in self.fields]

    def quantities(self) -> list[tuple[str, int]]:
        """Return the quantity of every state variable, as runs of (quantity, length)."""
        return [(field.quantity, field.size) for field in self.fields]

    def find_variable(self, variable: int) -> tuple[Field, int]:
        """Return the field that holds a state variable, and the variable's position in it. Both count from 0."""
        field = next(field for field in self.fields if variable < self.slices[field.key].stop)
        return field, variable - self.slices[field.key].start

    # Files

    def write_metadata(self, dataset: "Dataset") -> None:
        """Add coordinates and global attributes to a new state file."""
        dataset.setncattr("model", self.name)

    def write_domain_metadata(self, dataset: "Dataset", domain: int) -> None:
        """Do the same for a file of this domain. Define it instead of `write_metadata` if the domains' grids differ."""
        self.write_metadata(dataset)

    def read_time(self, dataset: "Dataset") -> int:
        """Return the time of a state file in seconds. A run starts at that of its first member's first domain."""
        return dart_time.read_time_variable(dataset, self.calendar)

    def write_time(self, dataset: "Dataset", time: int) -> None:
        """Date a file that holds one member, of any domain."""
        dart_time.write_time_variable(dataset, time, self.calendar)

    def is_dated(self, domain: int) -> bool:
        """Say whether `read_time` must give the same time for all files of this domain as for the run's first file."""
        return False

    def check_file(self, dataset: "Dataset", domain: int) -> None:
        """Raise a DartError if a member's file is not on this domain's grid. The fields' shapes are checked already.

        The file may be one that filter wrote, which has only the fields and what `write_domain_metadata` adds.
        """

    def fields_to_observe(self, obs_types: set[str]) -> Collection[str] | None:
        """Return the keys of the fields that the forward operators of these types read, or None for all fields.

        perfect_model_obs reads no others from the file, if it neither advances the state nor writes it, and
        filter's ranks exchange no others to compute observations.
        """
        return None

    # Missing values, which are NaN in memory

    @cached_property
    def allows_uneven_gaps(self) -> bool:
        """Whether a value may be missing in some members and not in others, which is allow_missing_clm."""
        with contextlib.suppress(DartError):  # filter itself reports the mistakes in its group
            return self.namelist[FilterNml].allow_missing_clm
        return False

    @cached_property
    def may_have_gaps(self) -> bool:
        """Whether a state may lack values at all. On the sphere it may, as an ocean does over land."""
        return self.locations.kind != "loc1d" or self.allows_uneven_gaps

    def gap_mask(self, field: Field) -> Mask | None:
        """Return an array of the field's shape that is True where a value is missing, whatever the files hold there."""
        return None

    def takes_increments(self, variables: Indices) -> Mask | None:
        """Return which of these state variables observations may change, or None for all. The rest are inflated."""
        return None
