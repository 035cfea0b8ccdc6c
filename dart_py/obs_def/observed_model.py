"""What this package asks of a model. `dart_py.Model` has all of it, so nothing here needs to import one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Protocol

from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.utilities.arrays import Ensemble, Indices, Operator, Vector
from dart_py.utilities.dart_time import Calendar


class ObservedModel(Protocol):
    """See `dart_py.Model` for the meaning of each name."""

    name: ClassVar[str]
    operators: ClassVar[tuple[type[Any], ...]]
    namelist: Namelist
    calendar: Calendar
    time_step: int
    locations: Locations
    interpolated_quantities: Collection[str]
    own_types: Mapping[str, str]
    observation_types: Mapping[str, str]
    members_fail_together: bool

    @property
    def size(self) -> int: ...

    def interpolator(self, quantity: str, locations: Locations) -> Operator: ...

    def interpolators(
        self, quantities: Sequence[str], locations: Locations
    ) -> Callable[[Ensemble], list[Ensemble]]: ...

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices: ...

    def forward_operator(
        self, obs_type: str, locations: Locations, metadata: Callable[[], list[Vector]]
    ) -> Operator: ...
