"""Grids whose rows and columns curve over the globe: rotated, displaced-pole and tripolar ones."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dart_py.location import Locations
from dart_py.model.horizontal.grid import HorizontalGrid
from dart_py.model.horizontal.stencil import Stencil
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.errors import DartError

Counts = NDArray[np.int32]
Frame = tuple[
    float, float, float, float, int, int
]  # the bins' west and south edges, their number per degree, and count


class CurvilinearGrid(HorizontalGrid):
    """A grid of quadrilaterals whose sides are straight in longitude and latitude.

    A value is a + bx + cy + dxy in longitude x and latitude y, fitted through the corners. The last column joins the
    first if they are neighbours. No quadrilateral holds a pole or crosses the fold of a tripolar grid.

    longitudes, latitudes: (rows, columns), in degrees. They are NaN where the model has left out a tile of land.
    dimensions: the netCDF dimensions of the rows and of the columns.
    land: the columns that hold no water.
    left_out: points that are the corner of no quadrilateral, so that places beside them lie off the grid.
    clips: whether a value is kept within the range of its corners, which the fit can overshoot.
    turns: whether the axes of the fit are turned by the slope of a quadrilateral's first side (DART's do_rotate).
    """

    land: Mask

    def __init__(
        self,
        longitudes: ArrayLike,
        latitudes: ArrayLike,
        dimensions: tuple[str, str],
        *,
        land: Mask | None = None,
        left_out: Mask | None = None,
        clips: bool = False,
        turns: bool = False,
    ) -> None:
        x, y = np.array(longitudes, dtype=float, order="C"), np.array(latitudes, dtype=float, order="C")
        if x.ndim != 2 or x.shape != y.shape or min(x.shape) < 2:
            raise DartError("the longitudes and latitudes must have one shape, of 2 x 2 or more. Correct the file.")
        unknown = ~np.isfinite(x + y)
        if unknown.all():
            raise DartError("all of the longitudes and latitudes are missing. Correct the file.")
        if unknown.any():  # every variable needs a place, so these take that of the last known point before them
            known = np.flatnonzero(~unknown)
            nearest = known[np.maximum(np.searchsorted(known, np.flatnonzero(unknown)) - 1, 0)]
            x[unknown], y[unknown] = x.take(nearest), y.take(nearest)
        if np.abs(y).max() > 90.0 + 1e-4:
            raise DartError(f"a latitude is {y.flat[np.abs(y).argmax()]:g}. Give the grid in degrees on the sphere.")
        self.longitudes, self.latitudes = np.mod(x, 360.0, out=x), np.clip(y, -90.0, 90.0, out=y)
        super().__init__(dict(zip(dimensions, x.shape, strict=True)), np.radians(x), np.radians(y))
        self.land = unknown if land is None else unknown | land
        self._usable, self._turns = ~unknown if left_out is None else ~(unknown | left_out), turns
        self.is_cyclic = self._ends_are_neighbours(~unknown[:, [0, 1, -2, -1]].any(axis=1))
        if clips:
            self.combine = _clipped_sum

    def _ends_are_neighbours(self, rows: Mask) -> bool:
        """Tell whether, in most of these rows, the last column is about as near to the first as to its neighbour."""
        if self.shape[1] < 4 or not rows.any():
            return False
        lon, lat = (angles.reshape(self.shape)[rows][:, [1, 0, -1, -2]] for angles in (self.lon, self.lat))
        points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        first, gap, last = np.linalg.norm(np.diff(points), axis=0).T
        return bool(np.mean(gap < 1.5 * np.maximum(first, last)) > 0.5)

    @cached_property
    def _index(self) -> tuple[Frame, Counts, Counts]:
        """Bins in longitude and latitude, and the quadrilaterals that touch each: cells[starts[b] : starts[b + 1]]."""
        x, y = self.longitudes, self.latitudes
        west, width = min(((side.min(), np.ptp(side)) for side in (x, x - 360.0 * (x > 180.0))), key=lambda s: s[1])
        west, width = (0.0, 360.0) if width > 180.0 else (float(west), float(width) + 1e-6)
        rows, columns = (max(size // 3, 1) for size in self.shape)
        frame = west, float(y.min()), columns / width, rows / (float(np.ptp(y)) + 1e-6), columns, rows
        starts = np.zeros(rows * columns + 1, dtype=np.int32)
        _sort_into_bins(x, y, self._usable, self.is_cyclic, frame, starts, np.empty(0, dtype=np.int32))
        np.cumsum(starts, out=starts)
        cells = np.empty(starts[-1], dtype=np.int32)
        if len(cells):
            _sort_into_bins(x, y, self._usable, self.is_cyclic, frame, starts, cells)
        return frame, starts, cells

    def locate(self, places: Locations) -> Stencil:
        x, y = np.degrees(places.lon) % 360.0, np.degrees(places.lat)
        found = np.empty(len(places), dtype=np.int64)
        _find_cells(self.longitudes, self.latitudes, *self._index, x, y, found)
        count = self.shape[1]
        row, column = np.divmod(np.maximum(found, 0), count)
        east = (column + 1) % count
        corners = np.stack([column, east, east + count, column + count], axis=1) + count * row[:, None]
        with np.errstate(all="ignore"):
            dx = self.longitudes.take(corners) - x[:, None]
            offsets = dx - 360.0 * np.round(dx / 360.0) + 1j * (self.latitudes.take(corners) - y[:, None])
            weights = _fit_weights(_turned(offsets) if self._turns else offsets)
        weights[(found < 0) | ~np.isfinite(weights).all(axis=1)] = np.nan
        return Stencil(corners, weights)


def _fit_weights(corners: NDArray[np.complex128]) -> Matrix:
    """Find the weights that give the fit's value at the origin, from the corners x + iy: (places, 4).

    They add up to 1, and their weighted sums of x, y and xy vanish. Cramer's rule solves these four equations.
    """
    terms = np.stack([corners.real, corners.imag, corners.real * corners.imag], axis=-1)
    minors = np.empty(corners.shape)
    for corner in range(4):
        a, b, c = (terms[:, other] for other in range(4) if other != corner)
        minors[:, corner] = (-1) ** corner * (a * np.cross(b, c)).sum(axis=1)
    return minors / minors.sum(axis=1, keepdims=True)


def _turned(corners: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Turn clockwise by the angle between the first side and a parallel, or a meridian if it runs along one."""
    side = corners[:, 1] - corners[:, 0]
    angle = np.arccos(np.where(np.abs(side.real) > 0.001, np.abs(side.real), np.abs(side.imag)) / np.abs(side))
    return corners * np.exp(-1j * np.where(angle > 0.001, angle, 0.0))[:, None]


def _clipped_sum(values: Matrix, weights: Matrix) -> Vector:
    return np.clip((values * weights).sum(axis=1), values.min(axis=1), values.max(axis=1))


@inner
def _near(longitude: float, other: float) -> float:
    """Return the longitude as the number that lies within half a turn of another."""
    gap = longitude - other
    return longitude - 360.0 if gap > 180.0 else longitude + 360.0 if gap < -180.0 else longitude


@kernel
def _sort_into_bins(
    x: Matrix, y: Matrix, usable: Mask, cyclic: bool, frame: Frame, starts: Counts, cells: Counts
) -> None:
    """Count each bin's quadrilaterals in `starts`, if `cells` is empty. Otherwise fill the bins from their ends."""
    west, south, per_lon, per_lat, columns, rows = frame
    count = x.shape[1]
    for j in range(x.shape[0] - 1):
        for i in range(count if cyclic else count - 1):
            k = i + 1 if i + 1 < count else 0
            if not (usable[j, i] and usable[j, k] and usable[j + 1, k] and usable[j + 1, i]):
                continue
            a = x[j, i]
            b, c, d = _near(x[j, k], a), _near(x[j + 1, k], a), _near(x[j + 1, i], a)
            low, high = min(a, b, c, d), max(a, b, c, d)
            if high - low >= 180.0:  # it holds a pole
                continue
            shift = west + 360.0 * np.floor((low - west + 1e-9) / 360.0)
            first, last = int(np.floor((low - shift - 1e-9) * per_lon)), int((high - shift + 1e-9) * per_lon)
            bottom, top = (
                min(y[j, i], y[j, k], y[j + 1, k], y[j + 1, i]),
                max(y[j, i], y[j, k], y[j + 1, k], y[j + 1, i]),
            )
            for row in range(int((bottom - south) * per_lat), min(int((top - south) * per_lat), rows - 1) + 1):
                for column in range(first, last + 1):
                    box = row * columns + (column if 0 <= column < columns else column % columns)
                    if len(cells):
                        starts[box] -= 1
                        cells[starts[box]] = j * count + i
                    else:
                        starts[box] += 1


@inner
def _encloses(x: Matrix, y: Matrix, j: int, i: int, lon: float, lat: float) -> bool:
    """Tell whether a quadrilateral has a side to the north of the place and one to its south. Sides are inside."""
    k = i + 1 if i + 1 < x.shape[1] else 0
    origin = _near(x[j, i], lon)
    xs = origin, _near(x[j, k], origin), _near(x[j + 1, k], origin), _near(x[j + 1, i], origin)
    ys = y[j, i], y[j, k], y[j + 1, k], y[j + 1, i]
    lowest, highest = np.inf, -np.inf
    for corner in range(4):
        x0, y0, x1, y1 = xs[corner], ys[corner], xs[(corner + 1) % 4], ys[(corner + 1) % 4]
        if x0 == x1 == lon:
            lowest, highest = min(lowest, y0, y1), max(highest, y0, y1)
        elif min(x0, x1) <= lon <= max(x0, x1):
            crossing = y0 + (y1 - y0) / (x1 - x0) * (lon - x0)
            lowest, highest = min(lowest, crossing), max(highest, crossing)
    return lowest <= lat <= highest


@kernel
def _find_cells(
    x: Matrix, y: Matrix, frame: Frame, starts: Counts, cells: Counts, lon: Vector, lat: Vector, found: Indices
) -> None:
    """Find the first corner of each place's quadrilateral, or -1. Of several, DART takes the one of lowest column."""
    west, south, per_lon, per_lat, columns, rows = frame
    count = x.shape[1]
    for n in range(len(found)):
        found[n] = -1
        column, row = (lon[n] - west) % 360.0 * per_lon, (lat[n] - south) * per_lat
        if 0.0 <= column <= columns and 0.0 <= row < rows:
            box = int(row) * columns + min(int(column), columns - 1)
            for entry in range(starts[box], starts[box + 1]):
                j, i = divmod(np.int64(cells[entry]), count)
                if (found[n] < 0 or (i, j) < (found[n] % count, found[n] // count)) and _encloses(
                    x, y, j, i, lon[n], lat[n]
                ):
                    found[n] = cells[entry]
