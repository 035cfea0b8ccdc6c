"""DART's localization_diagnostics file: the cutoff of each assimilated observation, and its number of neighbours."""

import math

import numpy as np

from dart_py.assim_tools.geometry import Geometry
from dart_py.assim_tools.settings import AssimToolsNml
from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.location.distance import CUTOFF, VERTICAL, WHICH_VERTICAL
from dart_py.obs_def.schedule import Schedule
from dart_py.utilities.arrays import Indices
from dart_py.utilities.dart_time import DAY

# By vertical coordinate: the file's unit in the location's, the decimals, and the unit's name.
VERTICALS = {
    -1: (1.0, 5, "surface (m)"),
    1: (1.0, 6, " level"),
    2: (100.0, 7, "hPa"),
    3: (1000.0, 7, "km"),
    4: (1.0, 7, "scale ht"),
}


class LocalizationDiagnostics:
    """table[0 or 1, observation], for the analysis and for posterior inflation, is NaN until that has used it."""

    def __init__(self, schedule: Schedule) -> None:
        namelist, self.schedule = schedule.model.namelist, schedule
        self.entries = namelist[AssimToolsNml]
        self.path = namelist.folder / self.entries.localization_diagnostics_file.strip()
        check_writable(self.path)
        self.table = np.full((2, len(schedule.rows), 6), np.nan)

    def note(self, geometry: Geometry, start: int, rows: Indices, is_posterior: bool) -> None:
        """Keep the cutoffs and counts of these rows of the window that begins with observation `start`."""
        sources = geometry.sources
        columns = geometry.full_cutoffs, geometry.full_counts, sources[:, CUTOFF], geometry.counts
        values = np.column_stack([*columns, sources[:, VERTICAL], sources[:, WHICH_VERTICAL]])
        self.table[int(is_posterior), start + rows] = values[rows]

    def write(self, outputs: Outputs) -> None:
        """Add this run's lines to the file, as DART does."""
        schedule, threshold = self.schedule, self.entries.adaptive_localization_threshold
        times, places = schedule.sequence.times[schedule.order].tolist(), schedule.locations.coordinates.tolist()
        with outputs.stage(self.path, self.path if self.path.is_file() else None).open("a") as file:
            for window in schedule.windows:
                part = self.table[:, window.start : window.stop]
                for side, row in np.argwhere(np.isfinite(part[..., 0])).tolist():
                    full_cutoff, full_count, cutoff, count, vertical, which = part[side, row].tolist()
                    days, seconds = divmod(times[window.start + row], DAY)
                    place = _describe(places[window.start + row], vertical, which)
                    before = f"{full_cutoff:14.5f} {full_count:12.0f}" if 0 < threshold < full_count else ""
                    file.write(f"{row + 1:12d} {seconds:5d} {days:8d} {place}{before}{cutoff:14.5f} {count:12.0f}\n")


def _describe(coordinates: list[float], vertical: float, which: float) -> str:
    """Spell a location as the file has it."""
    if len(coordinates) == 1:
        return f"X: {coordinates[0]:9.7f}"
    text = f"Lon/Lat(deg): {math.degrees(coordinates[0]):12.8f} {math.degrees(coordinates[1]):12.8f}  Vert:"
    if which not in VERTICALS:
        return f"{text}{'Undefined':>23}"
    unit, decimals, name = VERTICALS[int(which)]
    return f"{text}{vertical / unit:13.{decimals}f} {name}"
