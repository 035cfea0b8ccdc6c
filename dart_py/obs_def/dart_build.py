"""The observation types and quantities of a build of Fortran DART, from the modules that &preprocess_nml names.

Each module declares them in comments, between a line BEGIN DART PREPROCESS ... and a line END DART PREPROCESS ....
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from dart_py.obs_def.obs_types import types_in_module
from dart_py.utilities.text_files import decode_text

_SECTION = re.compile(
    r"BEGIN DART PREPROCESS (?:TYPE|KIND|QUANTITY) (?:DEFINITIONS|LIST)(.*?)END DART PREPROCESS", re.DOTALL
)
_DECLARATION = re.compile(r"^[ \t]*![ \t]*(?:(\w+)[ \t]*,[ \t]*)?(?:QTY|KIND)_(\w+)", re.MULTILINE)


def _declarations(paths: Iterable[Path]) -> Iterator[tuple[str, str]]:
    """Yield each (type, quantity) in order. The type is "" where only a quantity is declared."""
    for path in paths:
        for section in _SECTION.findall(decode_text(path).upper()):
            yield from ((name, f"QTY_{quantity}") for name, quantity in _DECLARATION.findall(section))


def declared_types(paths: Iterable[Path]) -> dict[str, str]:
    """Return the quantity of each type in these obs_def modules, in the order in which the build numbers them."""
    return {name: quantity for name, quantity in _declarations(paths) if name}


def types_by_number(paths: Iterable[Path]) -> list[str]:
    """List a build's types, so that type 1 is the first. A module that is not at hand is taken to be DART's own.

    The list ends before the first module that is neither, since the numbers from there on cannot be told.
    """
    names: list[str] = []
    for path in paths:
        if not (found := list(declared_types([path])) if path.is_file() else types_in_module(path.name)):
            break
        names += found
    return list(dict.fromkeys(names))


def declared_quantities(paths: Iterable[Path]) -> list[str]:
    """Return the quantities in these modules, after QTY_STATE_VARIABLE, which every build has."""
    return list(dict.fromkeys(["QTY_STATE_VARIABLE", *(quantity for _, quantity in _declarations(paths))]))
