"""Single values: from Fortran's spelling to Python's types, and back."""

import math
import re
from typing import Any

from dart_py.namelist.group import Rules
from dart_py.namelist.parser import RawValue, shorten
from dart_py.utilities.errors import did_you_mean

MAX_ELEMENTS = 100_000
MAX_INTEGER = 2**31 - 1

_REAL = re.compile(r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:(?:[edq]|(?=[-+]))([-+]?[0-9]++))?(?:_(?:r?[48]|dp))?")
_NOT_FINITE = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|inf|infinity)")
_LOGICAL = re.compile(r"\.?([tf])[a-z]*\.?")  # Fortran looks at the first letter only
_PLAIN_LOGICALS = {"yes": True, "on": True, "1": True, "no": False, "off": False, "0": False}


class BadValue(Exception):
    """What is wrong with a value. The caller knows the entry and the place."""


def convert(value: RawValue, kind: type) -> Any:
    """Read the value as a bool, int, float or str, or raise BadValue."""
    text = value.text or ""
    if kind is str:
        if any(character in text for character in "\n\r\0"):
            raise BadValue("a string cannot hold a line break or a zero byte.")
        return text.rstrip(" ")
    word, shown = text.strip().lower(), shorten(text)
    if kind is bool:
        if logical := _LOGICAL.fullmatch(word):
            return logical[1] == "t"
        if word in _PLAIN_LOGICALS:
            return _PLAIN_LOGICALS[word]
        raise BadValue(f"'{shown}' is not a logical. Write .true. or .false.")
    real = _REAL.fullmatch(word)
    if not real and not _NOT_FINITE.fullmatch(word):
        example = "a whole number, such as 20" if kind is int else "a number, such as 0.2 or 1e-3"
        raise BadValue(f"'{shown}' is not {example}.")
    number = float(f"{real[1]}e{real[2] or 0}") if real else math.nan
    if not math.isfinite(number):
        raise BadValue(f"{shown} is not a finite number.")
    if kind is float:
        return number
    if not number.is_integer():
        raise BadValue(f"{shown} is not a whole number.")
    if not -MAX_INTEGER - 1 <= number <= MAX_INTEGER:
        raise BadValue(f"{shown} does not fit in 32 bits. The largest whole number is {MAX_INTEGER}.")
    return int(number)


def apply_rules(value: Any, rules: Rules) -> Any:
    """Return the value, spelt as its choice is, or raise BadValue if it is outside the limits."""
    if rules.choices is not None:
        matches = [choice for choice in rules.choices if same(choice, value)]
        if not matches:
            hint = did_you_mean(value[:80], map(str, rules.choices)) if isinstance(value, str) else ""
            choices = ", ".join(map(format_value, rules.choices))
            raise BadValue(f"{shorten(format_value(value))} is not one of {choices}.{hint}")
        return matches[0]
    if rules.minimum is not None and value < rules.minimum:
        raise BadValue(f"{value} is too small. It must be at least {rules.minimum}.")
    if rules.above is not None and value <= rules.above:
        raise BadValue(f"{value} is too small. It must be above {rules.above}.")
    if rules.maximum is not None and value > rules.maximum:
        raise BadValue(f"{value} is too large. It must be at most {rules.maximum}.")
    return value


def same(first: Any, second: Any) -> bool:
    """Compare two values, taking text in any case."""
    if isinstance(first, str) and isinstance(second, str):
        return first.strip().lower() == second.strip().lower()
    return bool(first == second)


def format_value(value: Any) -> str:
    """Write a value, or a tuple of them, as Fortran reads it, with every digit."""
    if isinstance(value, tuple | list):
        return ", ".join(map(format_value, value))
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return str(value)
