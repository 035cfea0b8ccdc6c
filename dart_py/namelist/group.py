"""A namelist group as a frozen dataclass: the one source of validation, messages and the reference page."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, dataclass_transform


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
    fortran_name: str | None = None  # where that is a Python keyword, as `async` is


def entry(default: Any, meaning: str = "", **rules: Any) -> Any:
    """Declare an entry: its default, a one-line meaning, and any of the limits in `Rules`."""
    return dataclasses.field(default=default, metadata={"rules": Rules(meaning, **rules)})


@dataclass_transform(frozen_default=True)
@dataclasses.dataclass(frozen=True)
class Group:
    """Subclass it, with an annotation and a default for each entry.

    The types are bool, int, float and str; tuple[float, float] for an array of fixed length; and tuple[str, ...] for
    a list, from which trailing blank and 'null' strings are dropped.
    """

    group_name: ClassVar[str] = "model_nml"

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls.group_name = name
        dataclasses.dataclass(frozen=True)(cls)

    def problems(self) -> Iterator[tuple[str, str]]:
        """Each (entry, cause and cure) that only shows when entries are taken together."""
        yield from ()
