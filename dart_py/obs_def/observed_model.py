"""What this package asks of a model. `dart_py.Model` has all of it, so nothing here needs to import one."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol

from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.utilities.arrays import Operator, Vector
from dart_py.utilities.dart_time import Calendar


class ObservedModel(Protocol):
    """See `dart_py.Model` for the meaning of each name."""

    name: ClassVar[str]
    namelist: Namelist
    calendar: Calendar
    time_step: int
    locations: Locations
    observation_types: Mapping[str, str]
    members_fail_together: bool

    @property
    def size(self) -> int: ...

    def forward_operator(
        self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]
    ) -> Operator: ...
