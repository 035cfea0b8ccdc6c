"""The bins of obs_diag: times, regions and layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.location.regions import in_box
from dart_py.namelist import Group, Namelist
from dart_py.namelist.groups.obs_tools import CircleObsDiagEntries, ObsDiagNml, SphereObsDiagEntries, date, duration
from dart_py.utilities.arrays import MISSING, Indices, Mask, Vector
from dart_py.utilities.dart_time import DAY

LOWEST_EDGE = 1025.0  # hPa
LONE_BIN_WIDTH = 60  # seconds

_DEFAULT_MIDDLES = {
    "plevel": (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100),
    "hlevel": tuple(range(1000, 11001, 1000)),
    "mlevel": tuple(range(1, 12)),
}
_CIRCLE_REGIONS: list[Any] = [("whole", 0.0, 1.0), ("yin", 0.0, 0.5), ("yang", 0.5, 1.0)]
_SPHERE_REGIONS = {
    "Northern Hemisphere": ((0.0, 20.0), (360.0, 80.0)),
    "Southern Hemisphere": ((0.0, -80.0), (360.0, -20.0)),
    "Tropics": ((0.0, -20.0), (360.0, 20.0)),
    "North America": ((235.0, 25.0), (295.0, 55.0)),
}

# The netCDF dimension of each vertical coordinate. As in DART, scale heights share the layers of heights.
DIMENSIONS = {
    Vertical.UNDEFINED: "undef",
    Vertical.SURFACE: "surface",
    Vertical.LEVEL: "mlevel",
    Vertical.PRESSURE: "plevel",
    Vertical.HEIGHT: "hlevel",
    Vertical.SCALE_HEIGHT: "hlevel",
}


@dataclass(frozen=True)
class TimeBins:
    """Bins of one width, in seconds. Both ends belong to a bin. Bins may overlap, and may leave gaps."""

    centres: Indices
    width: int

    @property
    def starts(self) -> Indices:
        half = self.width // 2
        return np.where(self.centres <= half, 0, self.centres - max(half - 1, 0))

    @property
    def ends(self) -> Indices:
        return self.centres + self.width // 2

    def sort_in(self, times: Indices) -> tuple[Indices, Indices]:
        """Sort ordered times into the bins. Returns their indices, bin after bin, and the bin of each."""
        first = np.searchsorted(times, self.starts, "left")
        counts = np.searchsorted(times, self.ends, "right") - first
        bins = np.repeat(np.arange(len(counts)), counts)
        return np.arange(len(bins)) + (first + counts - np.cumsum(counts))[bins], bins


@dataclass(frozen=True)
class Region:
    """An arc of the circle, or a box of longitudes and latitudes in degrees."""

    name: str
    low: tuple[float, ...]  # a position, or lon and lat
    high: tuple[float, ...]

    def holds(self, locations: Locations) -> Mask:
        if locations.kind == "loc1d":
            return (self.low[0] <= locations.position) & (locations.position < self.high[0])
        return in_box(locations, self.low, self.high)


@dataclass(frozen=True)
class Layers:
    """Layers in order from the ground up, so pressures (hPa) fall while heights (m) and levels rise."""

    middles: Vector
    edges: Vector

    @classmethod
    def of(cls, dimension: str, middles: Sequence[float], edges: Sequence[float]) -> "Layers":
        upward = slice(None, None, -1 if dimension == "plevel" else 1)
        if edges:
            bounds = np.setdiff1d(edges, [MISSING])[upward]
            return cls((bounds[:-1] + bounds[1:]) / 2, bounds)
        levels = np.setdiff1d(middles or _DEFAULT_MIDDLES[dimension], [MISSING]).astype(float)[upward]
        if len(levels) == 1:
            return cls(levels, np.sort(levels * [0.9, 1.1])[upward])
        extended = np.concatenate([2 * levels[:1] - levels[1], levels, 2 * levels[-1:] - levels[-2]])
        bounds = (extended[:-1] + extended[1:]) / 2
        return cls(levels, np.clip(bounds, 0.0, max(LOWEST_EDGE, levels[0])) if dimension == "plevel" else bounds)

    def index(self, values: Vector) -> Indices:
        """Return each value's layer, or -1 outside them all. An edge belongs to the layer below it, if any."""
        sign = np.sign(self.edges[-1] - self.edges[0])
        edges, values = sign * self.edges, sign * values
        layers = np.maximum(np.searchsorted(edges, values, "left") - 1, 0)
        return np.where((edges[0] <= values) & (values <= edges[-1]), layers, -1)


@dataclass(frozen=True)
class Bins:
    """All the bins of one run of obs_diag."""

    times: TimeBins
    skip_until: int  # on the circle nothing earlier counts; on the sphere the profiles leave it out
    regions: list[Region]
    layers: dict[str, Layers]  # none on the circle
    settings: dict[str, Any]  # as the file's attributes record them

    def layer_count(self, dimension: str) -> int:
        return len(self.layers[dimension].middles) if dimension in self.layers else 1

    def layer_index(self, dimension: str, locations: Locations) -> Indices:
        if dimension not in self.layers:
            return np.zeros(len(locations), np.int64)
        values = 0.01 * locations.vertical if dimension == "plevel" else locations.vertical
        return self.layers[dimension].index(np.maximum(values, 1.0) if dimension == "mlevel" else values)


def circle_bins(namelist: Namelist, first: int, last: int, distinct_times: int) -> Bins:
    """Make the bins for observations on the circle. As in DART, there are at least as many bins as times."""
    entries = _entries_without(namelist, SphereObsDiagEntries, "circle")
    width, count = entries.bin_width_days * DAY + entries.bin_width_seconds, distinct_times
    if first == last:
        width, count = LONE_BIN_WIDTH, 1
    elif width <= 0:
        width = max(1, (last - first) // (count - 1))
    else:
        count = max(count, 1 - (first + width // 2 - last) // width)
    times = TimeBins(first + width * np.arange(min(count, entries.max_num_bins or 9999)), width)
    regions = _circle_regions(entries)
    if not regions:
        raise namelist.error(ObsDiagNml, "lonlim1", "the first region has a negative limit. Use limits from 0 to 1.")
    days, seconds = divmod(width, DAY)
    settings = {
        "bin_width": [days, seconds],
        "bin_separation": [days, seconds],
        "bin_width_days": days,
        "bin_width_seconds": seconds,
        "time_to_skip": [0, 0, entries.init_skip_days, 0, 0, entries.init_skip_seconds],
        "max_num_bins": len(times.centres),
        "Nregions": len(regions),
    }
    return Bins(times, entries.init_skip_days * DAY + entries.init_skip_seconds, regions, {}, settings)


def sphere_bins(namelist: Namelist) -> Bins:
    """Make the bins for observations on the sphere, from the dates, regions and levels of &obs_diag_nml."""
    entries = _entries_without(namelist, CircleObsDiagEntries, "sphere")
    first, most = date(entries.first_bin_center), entries.max_num_bins or 1000
    separation, width = duration(entries.bin_separation), duration(entries.bin_width)
    count = min(max(date(entries.last_bin_center) - first, 0) // separation + 1, most)
    layers = {
        name: Layers.of(name, getattr(entries, name), getattr(entries, f"{name}_edges")) for name in _DEFAULT_MIDDLES
    }
    recorded = ("first_bin_center", "last_bin_center", "bin_separation", "bin_width", "time_to_skip")
    return Bins(
        TimeBins(first + separation * np.arange(count), width),
        first - width // 2 + duration(entries.time_to_skip),
        _sphere_regions(namelist),
        layers,
        {name: getattr(entries, name) for name in recorded} | {"max_num_bins": most},
    )


def _entries_without(namelist: Namelist, foreign: type[Group], place: str) -> ObsDiagNml:
    entries = namelist[ObsDiagNml]
    for field in fields(foreign):
        if getattr(entries, field.name) != field.default:
            raise namelist.error(
                ObsDiagNml, field.name, f"it does not apply to observations on the {place}. Remove it."
            )
    return entries


def _circle_regions(entries: ObsDiagNml) -> list[Region]:
    """Lay the given regions over the default ones, element by element. A negative limit ends the list."""
    regions = []
    rows: Iterable[Any] = zip_longest(entries.reg_names, entries.lonlim1, entries.lonlim2, _CIRCLE_REGIONS)
    for number, (*given, default) in enumerate(islice(rows, entries.nregions if entries.nregions > 0 else None), 1):
        pairs: Iterable[Any] = zip(given, default or (f"region {number}", -1.0, -1.0), strict=True)
        name, low, high = (fallback if value in (None, "", MISSING) else value for value, fallback in pairs)
        if min(low, high) < 0:
            break
        regions.append(Region(name, (low,), (high,)))
    return regions


def _sphere_regions(namelist: Namelist) -> list[Region]:
    entries = namelist[ObsDiagNml]
    if entries.nregions < 1:
        return [Region(name, *corners) for name, corners in _SPHERE_REGIONS.items()]
    limits = {name: getattr(entries, name)[: entries.nregions] for name in ("lonlim1", "lonlim2", "latlim1", "latlim2")}
    for name, values in limits.items():
        if len(values) < entries.nregions or MISSING in values:
            raise namelist.error(ObsDiagNml, name, f"Nregions is {entries.nregions}. Give a limit for each region.")
    names = [*entries.reg_names, *(f"region {k + 1}" for k in range(len(entries.reg_names), entries.nregions))]
    return [
        Region(name, (west, south), (east + 360 * (east < west), north))
        for name, west, east, south, north in zip(names, *limits.values(), strict=False)
    ]
