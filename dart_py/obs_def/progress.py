"""Showing how far a run has come."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.obs_def.windows import Window, Windows
from dart_py.utilities.dart_time import Calendar, describe

T = TypeVar("T")
log = logging.getLogger("dart_py")


def with_bar(items: Iterable[T], label: str, unit: str, total: int | None = None) -> Iterable[T]:
    """Wrap the items in a progress bar if someone can see one: on a terminal or in a notebook."""
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, unit=unit, total=total, leave=False)


def cycles(
    windows: Windows, entries: CyclingEntries, calendar: Calendar, label: str | None, first: int = 0
) -> Iterable[Window]:
    """Return the windows from `first` on. Each is logged if the namelist asks, or else counted by a labelled bar."""
    remaining = windows.from_cycle(first)
    if entries.trace_execution or entries.output_timestamps:
        return _traced(remaining, calendar, entries.output_timestamps)
    return with_bar(remaining, label, "cycle", len(windows) - first) if label and not entries.silence else remaining


def _traced(windows: Iterable[Window], calendar: Calendar, with_clock: bool) -> Iterator[Window]:
    for window in windows:
        clock = time.strftime("%Y-%m-%d %H:%M:%S ") if with_clock else ""
        when = describe(window.time, calendar)
        log.info("%sCycle %d: %s, %d observations.", clock, window.cycle + 1, when, window.stop - window.start)
        yield window
