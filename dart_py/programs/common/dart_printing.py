"""Numbers as Fortran prints them, for the lines that users' scripts parse."""

import math


def general(value: float, width: int, digits: int) -> str:
    """Format a number as Fortran's Gw.d does: plainly from 0.1 up to 10**digits, and otherwise as 0.123E+45."""
    if not math.isfinite(value):
        return ("NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity").rjust(width)
    mantissa, _, power = f"{abs(value):.{digits - 1}e}".partition("e")
    exponent = int(power) + 1
    if 0 <= exponent <= digits:
        return f"{value:#{width - 4}.{digits - exponent}f}    "
    return f"{'-' * (value < 0)}0.{mantissa.replace('.', '')}E{exponent:+03d}".rjust(width)


def count_line(label: str, count: int) -> str:
    """Format a line of the tables in which DART's observation tools count what they did."""
    return f" {label:31} : {count:20d}"
