"""WRF's file of lateral boundaries, and the mass-weighted form in which it holds the fields.

For each interval of time, field and side, U_BXS and its like hold the outermost rows at the interval's start, counted
inward, and U_BTXS holds their change per second.
"""

import logging
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.state_io.datasets import open_dataset
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.errors import DartError

from ._files import DATE_FORMAT, STAGGERED_AXIS, WrfFile, changing, dates, record, require

log = logging.getLogger("dart_py")

START, END = (f"md___{which}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_" for which in ("this", "next"))
SIDES = {"XS": (-1, 1), "XE": (-1, -1), "YS": (-2, 1), "YE": (-2, -1)}  # the axis across each, and the way inward
DYNAMICS = ("MU", "U", "V", "W", "PH", "T")
WATER = ("QVAPOR", "QCLOUD", "QRAIN", "QICE", "QSNOW", "QGRAUP", "QNICE")
MAP_FACTORS = {"U": "MAPFAC_U", "V": "MAPFAC_V", "W": "MAPFAC_M"}

# From a field's name, and the end values that the file implies on each side, to its new start and end values.
NewValues = Callable[[str, list[Matrix]], tuple[list[Matrix], list[Matrix]]]


class Interval(NamedTuple):
    """One record of a boundary file, with the rows that it holds on each side."""

    path: Path
    number: int
    start: datetime
    end: datetime
    width: int


class WeightedState:
    """A state as the boundary file holds it. `base` gives the base mass, the levels and the map factors."""

    def __init__(self, file: WrfFile, base: WrfFile, width: int) -> None:
        if file.shape != base.shape:
            cause = f"its grid has the shape {file.shape}, and that of {base.path} has {base.shape}"
            raise DartError(f"{cause}. Give files of one domain.", file.path)
        if width > min(file.shape[1:]):
            raise DartError(
                f"its grid is narrower than the boundary's {width} rows. Give files of one grid.", file.path
            )
        self.file, self.base, self.width = file, base, width
        self.mass = file["MU"] + base["MUB"]
        self.is_hybrid = base.is_hybrid and {"C1H", "C2H", "C1F", "C2F"} <= base.names
        if base.is_hybrid and not self.is_hybrid and file is base:
            log.warning("%s lacks C1H, C2H, C1F or C2F, so its hybrid levels count as terrain-following.", base.path)

    def strips(self, name: str) -> list[Matrix]:
        """Return a field's outermost rows on each side, as (width, levels, points), multiplied by the air's mass."""
        strips = self._cut(self.file.stored(self.file.theta if name == "T" else name))
        if name == "MU":
            return strips
        mass = self.mass
        if name in ("U", "V"):  # the mean of the two cells beside each point, or the only one at an edge
            padded = np.moveaxis(mass, STAGGERED_AXIS[name], 0)
            padded = np.concatenate([padded[:1], padded, padded[-1:]])
            mass = np.moveaxis(0.5 * (padded[1:] + padded[:-1]), 0, STAGGERED_AXIS[name])
        masses = self._cut(mass[None])
        if self.is_hybrid:
            c1, c2 = (self.base[f"C{n}{'F' if name in ('W', 'PH') else 'H'}"][:, None] for n in (1, 2))
            masses = [c1 * column + c2 for column in masses]
        factors = self._cut(self.base[MAP_FACTORS[name]][None] if name in MAP_FACTORS else np.ones_like(mass[None]))
        if not all((factor > 0).all() for factor in factors):
            raise DartError(f"{MAP_FACTORS[name]} is not positive at the edge. Correct the file.", self.base.path)
        return [strip * mass / factor for strip, mass, factor in zip(strips, masses, factors, strict=True)]

    def _cut(self, values: Matrix) -> list[Matrix]:
        return [np.moveaxis(values, axis, 0)[::step][: self.width].astype(float) for axis, step in SIDES.values()]


def find_interval(path: Path, state: WrfFile) -> Interval:
    """Find the last interval that began no later than the state's time. It must end after that time."""
    time = state.time()
    with open_dataset(require(path)) as dataset:
        times, starts, ends = (dates(dataset, name) for name in ("Times", START, END))
        if "bdy_width" not in dataset.dimensions or not len(times) == len(starts) == len(ends):
            raise DartError(
                "it lacks the dimension bdy_width, or a start and an end for each time. Give a wrfbdy file."
            )
        begun = [number for number, start in enumerate(times) if start <= time]
        if not begun or time >= ends[begun[-1]]:
            cause = f"it covers {times[0]} to {ends[-1]}, so no interval goes on from {time}, the time of {state.path}"
            raise DartError(f"{cause}. Give the boundary file of the coming forecast.")
        return Interval(path, begun[-1], starts[begun[-1]], ends[begun[-1]], len(dataset.dimensions["bdy_width"]))


def rewrite(interval: Interval, state: WeightedState, new_values: NewValues, program: str) -> None:
    """Make the interval start at the state's time, and lead each field from its new start values to its new end."""
    time, number = state.file.time(), interval.number
    old_length, length = ((interval.end - start).total_seconds() for start in (interval.start, time))
    with changing(interval.path, program) as dataset:
        names = [
            *DYNAMICS,
            *(name for name in WATER if name in state.file.names and f"{name}_BXS" in dataset.variables),
        ]
        for name in names:
            implied = []
            for side, shape in zip(SIDES, _strip_shapes(name, state), strict=True):
                start, rate = (record(dataset, f"{name}_{kind}{side}", number, shape) for kind in ("B", "BT"))
                implied.append(rate.astype(float) * old_length + start)
            for side, start, end in zip(SIDES, *new_values(name, implied), strict=True):
                dataset[f"{name}_B{side}"][number] = start
                dataset[f"{name}_BT{side}"][number] = ((end.clip(min=0.0) if name in WATER else end) - start) / length
        text = time.strftime(DATE_FORMAT)
        dataset[START][number, : len(text)] = np.array(list(text), "S1")
    log.info("%s leads from %s to %s in %s.", interval.path, time, interval.end, ", ".join(names))


def _strip_shapes(name: str, state: WeightedState) -> list[tuple[int, ...]]:
    levels, rows, columns = (
        size + (STAGGERED_AXIS.get(name) == axis) for axis, size in enumerate(state.file.shape, -3)
    )
    return [(state.width, *[levels] * (name != "MU"), rows if axis == -1 else columns) for axis, _ in SIDES.values()]
