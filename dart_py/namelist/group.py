"""A namelist group as a frozen dataclass: the one source of validation, messages and the reference page."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, dataclass_transform

from dart_py.namelist.former import Former, Release


@dataclasses.dataclass(frozen=True)
class Rules:
    """What an entry means and which values it takes. For an array the limits hold for each element."""

    meaning: str = ""
    choices: tuple[Any, ...] | None = None  # text is matched in any case, and becomes the spelling given here
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    no_effect: bool = False  # accepted, and has no bearing on results
    refused: str | None = None  # why only the default is accepted, and what to do instead
    differs: str | None = None  # how the behaviour differs from DART's
    caution: str | None = None  # the warning that any value but the default brings
    ends_at_filler: bool = False  # as in DART's lists of types, whatever follows a '' or 'null' is left out
    quantities: bool = False  # it names quantities, which older releases spell KIND_ and not QTY_
    fortran_name: str | None = None  # where that is a Python keyword, as `async` is


def entry(default: Any, meaning: str = "", **rules: Any) -> Any:
    """Declare an entry: its default, a one-line meaning, and any of the limits in `Rules`."""
    return dataclasses.field(default=default, metadata={"rules": Rules(meaning, **rules)})


@dataclass_transform(frozen_default=True)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Group:
    """A namelist group. Subclass it, with an annotation and a default for each entry.

    The types are bool, int, float and str; tuple[float, float] for an array of fixed length; and tuple[str, ...] for
    a list, from which trailing blank and 'null' strings are dropped.
    """

    group_name: ClassVar[str] = "model_nml"
    former_entries: ClassVar[Mapping[str, Former]] = {}  # by name: those that only older releases of DART had
    # By the name of one of today's entries: the last release in which it had another default, and that default.
    former_defaults: ClassVar[Mapping[str, tuple[Release, Any]]] = {}

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls.group_name = name
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)

    # These three are written once, since generating them for every group would slow the start of each command.

    def __eq__(self, other: object) -> bool:
        return _values(self) == _values(other) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(_values(self).values()))

    def __repr__(self) -> str:
        return f"{type(self).__qualname__}({', '.join(f'{name}={value!r}' for name, value in _values(self).items())})"

    def problems(self) -> Iterator[tuple[str, str]]:
        """Yield (entry, cause and cure) for each mistake that only shows when entries are taken together."""
        yield from ()


def _values(group: Any) -> dict[str, Any]:
    return {field.name: getattr(group, field.name) for field in dataclasses.fields(group)}
