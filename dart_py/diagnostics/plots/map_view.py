"""Drawing values on any grid of the globe, without a library of map projections."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

LAND = "#D9D2C5"  # also where values are missing
PIXELS = 150_000  # of the picture of a grid that has no rows and columns to draw
EARTH_RADIUS = 6370.0  # km


class MapView:
    """A flat picture of one grid, whose longitudes and latitudes are in degrees.

    The axes are longitude and latitude, but a regional grid that surrounds a pole is seen from above that pole.
    region: west, east, south and north of the part to show.
    """

    def __init__(self, lon: Matrix, lat: Matrix, region: Sequence[float] | str | None = None) -> None:
        self.lon, self.lat = lon, lat
        around = np.unique(np.round(lon, 6) % 360)
        gaps = np.diff(around, append=around[0] + 360)
        has_axes = lon.ndim == 2 and np.ptp(lon, axis=0).max() < 1e-4 and np.ptp(lat, axis=1).max() < 1e-4
        is_cap = gaps.max() < 90 and (lat.min() > 0 or lat.max() < 0) and np.abs(lat).max() > 60 and not has_axes
        self.pole = float(np.sign(lat.flat[0])) * is_cap
        self.west = _western_edge(around, gaps, float(lon.flat[0]) if has_axes else 0.0)
        self.x, self.y = self.project(lon, lat)
        is_sheet = lon.ndim == 2 and min(lon.shape) > 1
        has_seam = is_sheet and not self.pole and max(np.abs(np.diff(self.x, axis=a)).max() for a in (0, 1)) > 180
        self.corners = (_corners(self.x), _corners(self.y)) if is_sheet and not has_seam else None
        self.box = self._box(region)

    def project(self, lon: Matrix, lat: Matrix) -> tuple[Matrix, Matrix]:
        """Return the places in the picture: in degrees or, from above a pole, in km."""
        if not self.pole:
            return (lon - self.west) % 360 + self.west, lat
        radius = 2 * EARTH_RADIUS * np.tan(np.radians(90 - self.pole * lat) / 2)
        return radius * np.sin(np.radians(lon)), -self.pole * radius * np.cos(np.radians(lon))

    def _places(self, x: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
        """Undo `project`."""
        if not self.pole:
            return x, y
        from_pole = 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * EARTH_RADIUS)))
        return np.degrees(np.arctan2(x, -self.pole * y)), self.pole * (90 - from_pole)

    def _box(self, region: Sequence[float] | str | None) -> tuple[float, float, float, float]:
        x, y = self.corners or (self.x, self.y)
        if region is not None:
            if isinstance(region, str) or len(region) != 4:
                raise DartError("the region of a map is WEST EAST SOUTH NORTH, in degrees.")
            west, east, south, north = region
            inside = ((self.lon - west) % 360 <= ((east - west) % 360 or 360)) & (self.lat >= south)
            if not (inside := inside & (self.lat <= north)).any():
                raise DartError("no point of the grid lies in that region. Give WEST EAST SOUTH NORTH, in degrees.")
            x, y = self.x[inside], self.y[inside]
        margin = 0.0 if self.corners and region is None else 0.6 * (max(np.ptp(x), np.ptp(y)) or 1.0) / x.size**0.5
        low, high = np.clip([y.min() - margin, y.max() + margin], *((-np.inf, np.inf) if self.pole else (-90, 90)))
        return x.min() - margin, min(x.max() + margin, np.inf if self.pole else x.min() - margin + 360), low, high

    @property
    def shape(self) -> float:
        """The height of a panel over its width. It is true to scale in the middle, unless that would make a sliver."""
        west, east, south, north = self.box
        stretch = 1.0 if self.pole else 1 / np.cos(np.radians((south + north) / 2))
        return float(np.clip(stretch * (north - south) / (east - west), 0.4, 1.4))

    def draw(self, axes: Axes, values: Matrix, colours: dict[str, Any]) -> ScalarMappable:
        """Fill each column's cell with the colour of its value. `values` has the shape of the longitudes."""
        colours = colours | {"cmap": colormaps[colours["cmap"]].with_extremes(bad=LAND)}
        drawn: ScalarMappable
        if self.corners:
            drawn = axes.pcolormesh(*self.corners, values, rasterized=True, **colours)
        else:
            place, nearest, is_covered = self._nearest
            known = ~np.isnan(values.ravel())
            with np.errstate(invalid="ignore"):  # several columns may share a place, as those of a land model do
                means = np.bincount(place, np.where(known, values.ravel(), 0.0)) / np.bincount(place, known)
            drawn = ScalarMappable(colours["norm"], colours["cmap"])
            picture = drawn.to_rgba(means[nearest])
            picture[~is_covered] = 0.0
            axes.imshow(picture, extent=self.box, origin="lower", aspect="auto", interpolation="nearest")
        self.frame(axes)
        return drawn

    def frame(self, axes: Axes) -> None:
        """Give a panel the picture's limits, shape and labels."""
        if self.pole:
            lon, lat = np.meshgrid(np.linspace(0, 360, 181), self.pole * np.arange(0.0, 81.0, 10.0))
            x, y = self.project(lon, lat)
            for lines in ((x.T, y.T), (x[:, ::15], y[:, ::15])):
                axes.plot(*lines, color="black", alpha=0.2, linewidth=0.5)
            axes.set(xlabel="km from the pole towards 90°E", ylabel=f"km towards {180 * (self.pole > 0)}°E")
        else:
            axes.set(xlabel="longitude, °E", ylabel="latitude, °N")
        axes.set(xlim=self.box[:2], ylim=self.box[2:], box_aspect=self.shape)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]))
            axis.label.set_fontsize(8)
        axes.tick_params(labelsize=8)

    def outline(self, axes: Axes, lon: Matrix, lat: Matrix) -> None:
        """Draw the edge of another grid of rows and columns, such as a nest's."""
        edge = [np.concatenate([a[0], a[:, -1], a[-1, ::-1], a[::-1, 0]]) for a in self.project(lon, lat)]
        axes.plot(*edge, "--", color="black", linewidth=0.8)

    @cached_property
    def _nearest(self) -> tuple[Indices, Indices, np.ndarray]:
        """Number the distinct places, and find the one nearest to each pixel, and whether it is near enough."""
        from scipy.spatial import KDTree

        distinct, place = np.unique((self.lon % 360 + 1j * self.lat).ravel(), return_inverse=True)
        tree = KDTree(points := _unit_vectors(distinct.real, distinct.imag))
        distances, neighbours = (a.reshape(len(points), -1) for a in tree.query(points, min(5, len(points))))
        spacing = distances[:, -1] if len(points) > 1 else np.array([0.01])
        reach = 0.8 * np.minimum(spacing, 1.5 * np.median(spacing[neighbours], axis=1))
        if self.lon.ndim == 2 and min(self.lon.shape) > 1:  # its cells may be far longer than they are wide
            steps = np.gradient(_unit_vectors(self.lon, self.lat), axis=(0, 1))
            np.maximum.at(reach, place, 0.6 * np.sqrt((steps[0] ** 2 + steps[1] ** 2).sum(axis=-1)).ravel())
        width = int((PIXELS / self.shape) ** 0.5)
        x, y = _middles(*self.box[:2], width), _middles(*self.box[2:], int(width * self.shape))
        distance, nearest = tree.query(_unit_vectors(*self._places(*np.meshgrid(x, y))))
        return place, nearest, distance <= reach[nearest]


def _western_edge(around: Vector, gaps: Vector, first: float) -> float:
    """Choose where to cut the globe: in the grid's widest gap or, if it goes all the way round, at `first`."""
    before_first = (np.searchsorted(around, round(first, 6) % 360) - 1) % len(around)
    chosen = int(gaps.argmax()) if gaps.max() > max(2 * gaps[before_first], 10) else before_first
    start = around[(chosen + 1) % len(around)]
    return float(start - gaps[chosen] / 2 - 360 * (start >= 180))


def _corners(centres: Matrix) -> Matrix:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _middles(low: float, high: float, count: int) -> Vector:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _unit_vectors(lon: Matrix, lat: Matrix) -> Matrix:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
