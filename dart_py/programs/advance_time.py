"""Add an interval to a date, and print it in a script's format.

    echo 2007073012 -1d2h30m -w | dart-py advance_time        or        dart-py advance_time 2007073012 -1d2h30m -w

A date is ccyymmdd[hh[nn[ss]]] or CESM's ccyymmddsssss, with any separators. An interval is hours, or numbers with the
units d, h, m (or n) and s; a sign holds until the next. Each format prints a line:

    -w  ccyy-mm-dd_hh:nn:ss (WRF)        -j  year and day of the year       -g  days and seconds since 1601
    -c  ccyy-mm-dd-sssss (CESM)          -J  also hour, minute and second   -f  PATTERN of cc, yy, mm, dd, hh, nn, ss
"""

import re
import shlex
import sys
from argparse import REMAINDER, ArgumentParser, Namespace
from collections.abc import Iterator
from datetime import datetime, timedelta

from dart_py.utilities.dart_time import DAY, EPOCH, from_date
from dart_py.utilities.errors import DartError

LONGEST_LINE = 1024
UNIT_SECONDS = {"d": DAY, "h": 3600, "m": 60, "n": 60, "s": 1}
TERM = re.compile(r"([-+]*)([0-9]+)(days?|d|hours?|hrs?|h|minutes?|mins?|m|n|seconds?|secs?|s)")
PARTS = ("cc", "yy", "mm", "dd", "hh", "nn", "ss")
EXAMPLE = "as in `echo 2007073012 -1d6h | advance_time`"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("words", metavar="DATE INTERVAL [FORMAT ...]", nargs=REMAINDER, help="default: standard input")


def main(options: Namespace) -> None:
    print(*advance(options.words or _read_words()), sep="\n")


def _read_words() -> list[str]:
    try:
        return shlex.split(sys.stdin.readline(LONGEST_LINE).lstrip("\ufeff"))
    except ValueError:
        raise DartError(f"the line has an open quote, or is not text. Give one {EXAMPLE}.") from None


def advance(words: list[str]) -> list[str]:
    """Return the lines that DART prints for a date, an interval and any formats."""
    if len(words) < 2:
        raise DartError(f"advance_time needs a date and an interval, {EXAMPLE}.")
    start, digits = _parse_date(words[0])
    try:
        date = start + timedelta(seconds=_parse_interval(words[1]))
    except OverflowError:
        date = datetime.min
    if min(start, date) < EPOCH:
        raise DartError(f"{words[0]} {words[1]} leaves the calendar. Keep to the years 1601 to 9999.")
    return list(_formatted(date, iter(words[2:]))) or [f"{date:%Y%m%d%H%M%S}"[: max(digits, _digits_needed(date))]]


def _digits_needed(date: datetime) -> int:
    """Return how many digits of ccyymmddhhnnss show the date: minutes and seconds are left out if they are 0."""
    return 14 if date.second else 12 if date.minute else 10


def _parse_date(word: str) -> tuple[datetime, int]:
    """Return the date, and the fewest digits that the answer must have."""
    digits = re.sub(r"[^0-9]", "", word)
    if len(digits) not in (8, 10, 12, 13, 14):
        raise DartError(f"'{word}' is not a date. Give ccyymmdd, and then hh, hhnn, hhnnss or five digits of seconds.")
    is_cesm = len(digits) == 13
    if is_cesm:
        minutes, second = divmod(int(digits[8:]), 60)
        digits = f"{digits[:8]}{minutes // 60:02d}{minutes % 60:02d}{second:02d}"
    year, month, day, hour, minute, second = (int(digits[:4]), *(int(digits[k : k + 2] or 0) for k in range(4, 14, 2)))
    try:
        date = datetime(year, month, day, hour, minute, second)
    except ValueError as error:
        raise DartError(f"'{word}' is not a date: {error}. Correct it.") from None
    return date, 10 if is_cesm else _digits_needed(date)


def _parse_interval(word: str) -> int:
    """Convert an interval such as -1d2h30m, or a plain number of hours, to seconds."""
    text = f"{word}h" if re.fullmatch(r"[-+]*[0-9]+", word) else word.lower()
    if not text or len(text) > LONGEST_LINE or TERM.sub("", text):
        raise DartError(f"'{word}' is not an interval. Give whole hours, or whole numbers with units, as in -1d2h30m.")
    seconds, sign = 0, "+"
    for signs, number, unit in TERM.findall(text):
        sign = signs[-1:] or sign
        seconds += int(sign + number) * UNIT_SECONDS[unit[0]]
    return seconds


def _formatted(date: datetime, flags: Iterator[str]) -> Iterator[str]:
    """Yield the date in the format of each flag."""
    days, seconds = divmod(from_date(date), DAY)
    julian = f"{date.year:4d}{date.timetuple().tm_yday:4d}"
    for flag in flags:
        if flag.lower() in ("-w", "-wrf"):
            yield f"{date:%Y-%m-%d_%H:%M:%S}"
        elif flag.lower() == "-c":
            yield f"{date:%Y-%m-%d}-{seconds:05d}"
        elif flag.lower() == "-g":
            yield f"{days:8d}{seconds:8d}"
        elif flag.lower() == "-j":
            yield julian if flag == "-j" else f"{julian}{date.hour:3d}{date.minute:3d}{date.second:3d}"
        elif flag.lower() == "-f" and (pattern := next(flags, "")):
            for part, digits in zip(PARTS, re.findall("..", f"{date:%Y%m%d%H%M%S}"), strict=True):
                pattern = pattern.replace(part, digits, 1)
            yield pattern.rstrip()
        else:
            raise DartError(f"'{flag}' is not a format. Give -w, -c, -g, -j, -J, or -f and a pattern.")
