"""The position and the strength of a tropical cyclone, which only a model's own grid can give."""

from collections.abc import Collection

from dart_py.obs_def.obs_types import types_like
from dart_py.obs_def.operator import ForwardOperator, Members
from dart_py.utilities.arrays import Ensemble

NOT_FOUND = 99  # DART's status


class Vortex(ForwardOperator):
    """The latitude, longitude, least pressure or strongest wind of the vortex that a model finds near each place."""

    types = types_like("VORTEX_.+")
    may_read = tuple(types.values())

    @classmethod
    def lacking(cls, obs_type: str, available: Collection[str]) -> list[str]:
        return [] if cls.types[obs_type] in available else [cls.types[obs_type]]

    def compute(self, members: Members) -> Ensemble:
        return members.interpolate(self.types[self.obs_type], status=NOT_FOUND)
