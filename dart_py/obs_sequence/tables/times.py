"""The times in a table of observations: DART's days and seconds, or dates as people spell them."""

import logging
import re
from datetime import datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from dart_py.obs_sequence.tables.columns import Cells
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.dart_time import DAY, EPOCH

log = logging.getLogger("dart_py")

CIRCLE_EPOCH = datetime(2000, 1, 1)  # the date that pyDARTdiags gives to day 0 on the circle
LAST_DAY = 2**31 - 2
_CLOCK = re.compile(
    r"[T\s,_]*(?<![\d:+])(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_DIGITS_ALONE = re.compile(r"(\d{4})(\d\d)(\d\d)T?(\d\d)?(\d\d)?(\d\d)?Z?")
_DATE_RULE = "a date with its year in full, such as 2024-01-31 18:00:00. Give model time as days and seconds"


def epoch_of(location_kind: str) -> datetime:
    """Return the date of day 0 in a table's `time` column."""
    return CIRCLE_EPOCH if location_kind == "loc1d" else EPOCH


def read_times(cells: Cells, columns: dict[str, int], epoch: datetime) -> Indices:
    """Return each row's time in seconds, from days and seconds or else from its date. Both must agree."""
    dated = [columns[name] for name in ("date", "time") if name in columns]
    if "days" not in columns:
        if not dated or "seconds" in columns:
            raise cells.heading_error("the table needs a column of dates named time, or the columns days and seconds.")
        return _from_dates(cells, dated, epoch)
    times = DAY * cells.between(columns["days"], cells.numbers(columns["days"]), 0, LAST_DAY)
    if "seconds" in columns:
        times = times + cells.between(columns["seconds"], cells.numbers(columns["seconds"]), 0, 2**31)
    if dated:
        readings = _readings(cells, dated, epoch)
        unread = np.isnan(readings).all(axis=1)
        # A spreadsheet saves a date as it shows it, which is often without the seconds.
        agrees = (np.abs(readings - times[:, None]) < 1) | (readings == times[:, None] // 60 * 60)
        rule = "the time that days and seconds give. To change times, remove either this column or those two"
        cells.require(dated[-1], agrees.any(axis=1) | unread, rule)
        if unread.any():
            log.warning("%s", cells.error(int(unread.argmax()), "the date cannot be read. Days and seconds are used."))
    return np.rint(times).astype(np.int64)


def _from_dates(cells: Cells, dated: list[int], epoch: datetime) -> Indices:
    """Read dates alone. One such as 31/01/2024 shows whether the day comes first in all the others."""
    readings = _readings(cells, dated, epoch)
    known = ~np.isnan(readings)
    cells.require(dated[0], known[:, 0] | known[:, 1], _DATE_RULE)
    fits = known.all(axis=0)
    is_clear = np.full(len(readings), True) if fits.sum() == 1 else readings[:, 0] == readings[:, 1]
    cells.require(dated[0], is_clear, "written as year-month-day, since it is not clear whether day or month is first")
    times = np.rint(readings[:, fits.argmax()]).astype(np.int64)
    cells.require(dated[0], times >= 0, f"no earlier than {epoch:%Y-%m-%d}, which is day 0")
    return times


def _readings(cells: Cells, dated: list[int], epoch: datetime) -> Matrix:
    """Return the seconds since the epoch, (rows, 2): with the month first and with the day first. NaN is no date."""
    column = cells.table.iloc[:, dated[0]]
    if len(dated) == 1 and column.dtype.kind == "M":
        dates = (column.dt.tz_convert(None) if column.dt.tz else column).to_numpy("datetime64[ms]")
        return ((dates - np.datetime64(epoch, "ms")) / np.timedelta64(1, "s"))[:, None].repeat(2, axis=1)
    index, texts = cells.distinct(dated[0])
    if len(dated) == 2:
        clock_index, clocks = cells.distinct(dated[1])
        pairs, index = np.unique(index * len(clocks) + clock_index, return_inverse=True)
        days = [text.removesuffix(" 00:00:00") for text in texts]
        clocks = [clock if ":" in clock else "?" for clock in clocks]
        texts = [f"{days[pair // len(clocks)]} {clocks[pair % len(clocks)]}" for pair in pairs.tolist()]
    seconds = np.array([_seconds(text.upper()) for text in texts], float).reshape(-1, 2)
    return seconds[index] - DAY * epoch.toordinal()


def _seconds(text: str) -> tuple[float, float]:
    """Return both readings of a date and a time of day, in seconds of UTC on the scale of `date.toordinal`."""
    if digits := _DIGITS_ALONE.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*digits.groups("00"))
    of_day = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
        if int(hour) > (24 if half == "0" else 12):
            return np.nan, np.nan
        hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "P")
        zone = (3600 * int(zone_hours) + 60 * int(zone_minutes)) * (-1 if sign == "-" else 1)
        of_day = 3600 * hours + 60 * int(minute) + float(second.replace(",", ".")) - zone
        text = text[: clock.start()]
    return DAY * _day(text, False) + of_day, DAY * _day(text, True) + of_day


@lru_cache(maxsize=2**16)
def _day(text: str, day_first: bool) -> float:
    """Return a date's ordinal, or NaN if it lacks a part or cannot be read in this order."""
    try:
        if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
            return datetime(int(found[1]), int(found[2]), int(found[3])).toordinal()
        if found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})", text):
            day, month = (found[1], found[3]) if day_first or found[2] == "." else (found[3], found[1])
            return datetime(int(found[4]), int(month), int(day)).toordinal()
        if re.search(r"[A-Z]{3}", text) and re.search(r"\d{4}", text) and ":" not in text:  # the month is a word
            one, other = (parser.parse(text, default=datetime(year, n, n)) for year, n in ((2000, 1), (2004, 3)))
            if one == other and not (one.hour or one.minute):  # nothing came from the defaults
                return one.toordinal()
    except (ValueError, OverflowError):
        pass
    return np.nan
