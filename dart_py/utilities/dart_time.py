"""Model time: whole seconds from day 0, which in the Gregorian calendar is 1 January 1601."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, Literal

from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

DAY = 86400
EPOCH = datetime(1601, 1, 1)
FIRST_DATE, LAST_DATE = 100_000, 3_000_000  # days. No model without a calendar runs for so long.
Calendar = Literal["none", "gregorian"]
TIME_UNITS = {"none": "days", "gregorian": "days since 1601-01-01 00:00:00"}
SECONDS_IN = {"hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60, "second": 1, "sec": 1, "s": 1}


def from_date(date: datetime) -> int:
    """Convert a Gregorian date to model time, in seconds."""
    return round((date - EPOCH).total_seconds())


def to_date(time: int) -> datetime:
    """Convert model time, in seconds, to a Gregorian date."""
    return EPOCH + timedelta(seconds=int(time))


def to_days(time: Any) -> Any:
    """Convert a time in seconds, or an array of them, to days. The result is rounded as DART's is."""
    return time // DAY + time % DAY / DAY


def are_dates(days: Any) -> bool:
    """Say whether an array of times in days is on the calendar. An obs_seq file shows that only by their size."""
    return bool(len(days) and days.min() > FIRST_DATE and days.max() < LAST_DATE)


def describe(time: int, calendar: Calendar = "none") -> str:
    """Put a time into words for a message: its day and second, and its date if the calendar has dates."""
    days_and_seconds = f"day {time // DAY}, second {time % DAY}"
    if calendar == "gregorian" and 0 <= time <= from_date(datetime(9999, 1, 1)):
        return f"{to_date(time)} ({days_and_seconds})"
    return days_and_seconds


def read_time_variable(dataset: "Dataset", calendar: Calendar) -> int:
    """Read the last value of a file's variable `time`, as model time to the nearest second."""
    if "time" not in dataset.variables or dataset["time"].size == 0:
        raise DartError("there is no 'time' to start from. Add it, or set init_time_days and init_time_seconds.")
    variable = dataset["time"]
    value = float(variable[...].ravel()[-1])
    if not (math.isfinite(value) and abs(value) < 1e13):
        raise DartError(f"its time is {value}. Correct it, or set init_time_days and init_time_seconds.")
    found = str(getattr(variable, "calendar", "none")).lower()
    has_dates = found not in ("none", "no calendar", "no_calendar")
    if calendar == "none" and not has_dates:
        unit = str(getattr(variable, "units", "")).strip().lower().partition(" ")[0]
        return round(value * SECONDS_IN.get(unit.removesuffix("s") or unit, DAY))
    if calendar == "none" or (has_dates and found not in ("gregorian", "standard", "proleptic_gregorian")):
        raise DartError(f"its calendar is '{found}' but the model's is '{calendar}'. Set init_time_days instead.")
    from netCDF4 import num2date

    units = getattr(variable, "units", "")
    try:
        dates: Any = num2date([value], units, "proleptic_gregorian", only_use_cftime_datetimes=False)
        return from_date(dates[0])
    except (ValueError, OverflowError, TypeError):
        raise DartError(f"its time units are '{units}'. They must be like '{TIME_UNITS[calendar]}'.") from None


def write_time_variable(dataset: "Dataset", time: int, calendar: Calendar) -> None:
    """Write a time into a file: as a new variable `time`, or over the last value of the one that it has."""
    if "time" in dataset.variables:
        variable = dataset["time"]
        variable.setncatts({"calendar": calendar, "units": TIME_UNITS[calendar]})
        variable[max(variable.size - 1, 0) if variable.ndim else ...] = to_days(time)
        return
    if "time" not in dataset.dimensions:
        dataset.createDimension("time", None)
    variable = dataset.createVariable("time", "f8", ("time",))
    variable.setncatts({"long_name": "time of the state", "calendar": calendar, "units": TIME_UNITS[calendar]})
    variable[0] = to_days(time)
