"""Lists and ranges of values, as the command line gives them."""

import re
from decimal import Decimal
from typing import Any

from dart_py.experiments.sweeps.plan import MAX_RUNS
from dart_py.namelist.parser import STRING, shorten, unquote
from dart_py.utilities.errors import DartError

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[edED][-+]?[0-9]{1,2})?"
_RANGE = re.compile(rf"({_NUMBER}):({_NUMBER})(?::(x?)({_NUMBER}))?")
_ITEM = re.compile(rf"\s*(?:(?P<string>{STRING})|[(\[](?P<array>[^()\[\]]*)[)\]]|(?P<word>[^\s,'\"()\[\]]+))\s*,?\s*")


def parse_assignment(text: str, option: str) -> tuple[str, list[Any]]:
    """Split 'cutoff=0.1,0.2' into the entry's name and its values. Errors name `option` as their place."""
    key, equals, values = text.partition("=")
    place = f"{option} {shorten(text, 80)}"
    if not (key.strip() and equals and values.strip()):
        raise DartError("Write it as entry=values, for example cutoff=0.1,0.2 or ens_size=10:40:10.", place)
    return key.strip(), parse_values(values, place)


def parse_values(text: str, place: str) -> list[Any]:
    """Parse a list of numbers, words, 'strings', (arrays) and ranges.

    A range is FIRST:LAST:STEP or FIRST:LAST:xFACTOR, and includes LAST.
    """
    values: list[Any] = []
    position = 0
    while position < len(text):
        if not (item := _ITEM.match(text, position)):
            raise DartError("A value is missing, or a quote or bracket has no partner. Correct the list.", place)
        if item["array"] is not None:
            values.append(tuple(parse_values(item["array"].strip(), place)))
        elif item["string"]:
            values.append(unquote(item["string"]))
        elif bounds := _RANGE.fullmatch(item["word"]):
            values += _expand(bounds, place)
        else:
            values.append(_plain(_decimal(item["word"])) if re.fullmatch(_NUMBER, item["word"]) else item["word"])
        position = item.end()
    return values


def _decimal(text: str) -> Decimal:
    return Decimal(text.lower().replace("d", "e"))


def _plain(number: Decimal) -> int | float:
    return int(number) if number.as_tuple().exponent == 0 else float(number)


def _expand(bounds: re.Match[str], place: str) -> list[int | float]:
    """List a range's values. The arithmetic is decimal, so that 0.1 + 0.2 is 0.3."""
    value, last, step = _decimal(bounds[1]), _decimal(bounds[2]), _decimal(bounds[4] or "1")
    values: list[int | float] = []
    direction = (value * step if bounds[3] else value + step) - value
    if direction == 0 or (last - value) * direction < 0 or (bounds[3] and (step <= 0 or value * last <= 0)):
        raise DartError(
            f"The range {bounds[0]} never reaches its end. Write FIRST:LAST:STEP, as in 0.1:0.5:0.1.", place
        )
    while (last - value) * direction >= 0:
        values.append(_plain(value))
        value = value * step if bounds[3] else value + step
        if len(values) > MAX_RUNS:
            raise DartError(f"The range {bounds[0]} has more than {MAX_RUNS:,} values. Take longer steps.", place)
    return values
