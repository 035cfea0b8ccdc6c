"""POP's grid, from the three files that its own namelist, pop_in, names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal.curvilinear import CurvilinearGrid
from dart_py.namelist.parser import parse_groups
from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.errors import DartError
from dart_py.utilities.text_files import decode_text

BYTE_ORDERS = {"big_endian": ">", "little_endian": "<", "native": "=", "swap": ">" if np.little_endian else "<"}


class PopIn:
    """The few entries of POP's namelist that matter here. Whatever else the file holds is passed over."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise DartError("there is no such file. Copy it here from POP's run directory.", path)
        self.path, self._groups = path, parse_groups(decode_text(path), path)

    def value(self, group: str, name: str) -> tuple[str, int | None]:
        """Return an entry's text and its line."""
        found = next((each for each in self._groups if each.name == group), None)
        for entry in reversed(found.entries if found else []):
            if entry.name == name and entry.values and entry.values[0].text is not None:
                return entry.values[0].text.strip(), entry.line
        if found and found.damage:
            raise found.damage
        raise DartError(f"&{group} must give {name}. Add it.", self.path, found.line if found else None)

    def file(self, name: str) -> Path:
        """Return the grid file that an entry of &grid_nml names."""
        text, line = self.value("grid_nml", name)
        if not (file := self.path.parent / text).is_file():
            raise DartError(f"there is no {name} '{text}'. Correct the name.", self.path, line)
        return file


class PopGrid:
    """The B-grid: tracers lie at the `centres` of the cells, and both currents at their north-east `corners`."""

    def __init__(self, pop_in: PopIn, dimensions: dict[str, int], byte_order: str) -> None:
        boundary, line = pop_in.value("domain_nml", "ew_boundary_type")
        if boundary != "cyclic":
            raise DartError(f"ew_boundary_type is '{boundary}', but only 'cyclic' grids are known.", pop_in.path, line)
        (rows, columns), shape, order = dimensions, tuple(dimensions.values()), BYTE_ORDERS[byte_order]
        self.depths, self.bottoms = read_depths(pop_in.file("vert_grid_file"))
        lat, lon = _read_records(pop_in.file("horiz_grid_file"), np.dtype(f"{order}f8"), shape, 2, 7.0)
        topography = pop_in.file("topography_file")
        [kmt] = _read_records(topography, np.dtype(f"{order}i4"), shape, 1, len(self.depths))
        kmu = np.minimum(kmt, np.roll(kmt, -1, axis=1))  # a corner is as deep as the shallowest of its four cells
        kmu[:-1], kmu[-1] = np.minimum(kmu[:-1], kmu[1:]), kmt[-1].min()
        is_regular = np.array_equal(lon[0], lon[-1])  # DART's status beside land is then that of a shallow place

        def grid(place: tuple[Matrix, Matrix], wet_levels: NDArray[Any]) -> CurvilinearGrid:
            x, y, land = np.degrees(place[0]), np.degrees(place[1]).clip(-90.0, 90.0), wet_levels < 1
            return CurvilinearGrid(x, y, (rows, columns), land=land, left_out=None if is_regular else land, clips=True)

        self.centres, self.corners = grid(cell_centres(lon, lat), kmt), grid((lon, lat), kmu)
        self.wet_levels = {self.centres: kmt.clip(0), self.corners: kmu.clip(0)}

    def coordinates(self, levels: str) -> Iterator[Coordinate]:
        """Yield the variables that describe the grid in a new file, whose dimension of depth is `levels`."""
        for letter, grid, points in (("U", self.corners, "corners"), ("T", self.centres, "centres")):
            plane = tuple(grid.dimensions)
            for name, values, units in (("LON", grid.longitudes, "east"), ("LAT", grid.latitudes, "north")):
                yield Coordinate(letter + name, plane, values, {"long_name": points, "units": f"degrees_{units}"}, "f4")
            meaning = {"long_name": f"number of wet levels at the {points}", "units": "levels"}
            yield Coordinate(f"KM{letter}", plane, self.wet_levels[grid], meaning, "i4")
        for name, values, part in (("ZG", self.bottoms, "bottom"), ("ZC", self.depths, "middle")):
            meaning = {"long_name": f"depth of each level's {part}", "units": "meters", "positive": "down"}
            yield Coordinate(name, (levels,), values, meaning, "f4")


def cell_centres(lon: Matrix, lat: Matrix) -> tuple[Matrix, Matrix]:
    """Place each cell's centre, in radians, at the mean of its corners' unit vectors.

    The first row lacks its southern corners and is extrapolated. The first column lies midway between its neighbours.
    """
    vectors = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    vectors = vectors[:, 1:] + vectors[:, :-1]
    x, y, z = vectors + np.roll(vectors, 1, axis=2)
    lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    lon, lat = np.vstack([lon[:1], lon]), np.vstack([2 * lat[0] - lat[1], lat])
    lon[:, 0] = lon[:, -1] + 0.5 * ((lon[:, 1] - lon[:, -1] + np.pi) % (2 * np.pi) - np.pi)
    lat[:, 0] = 0.5 * (lat[:, 1] + lat[:, -1])
    return lon, lat


def _read_records(file: Path, dtype: np.dtype[Any], shape: tuple[int, ...], count: int, limit: float) -> NDArray[Any]:
    """Read the first records of a raw binary file, each of the grid's shape. No value may be larger than `limit`."""
    size, record = file.stat().st_size, shape[0] * shape[1] * dtype.itemsize
    if size < count * record or size % record:
        cause = f"its {size} bytes are not {count} or more records of the {shape[0]} x {shape[1]} cells of pop.r.nc"
        raise DartError(f"{cause}. Give this grid's own file.", file)
    values = np.fromfile(file, dtype, count * shape[0] * shape[1]).astype(dtype.newbyteorder("="))
    if not (is_possible := (values >= -limit) & (values <= limit)).all():
        cause = f"it holds {values[~is_possible][0]:g}, where no value can exceed {limit:g}"
        raise DartError(f"{cause}. Correct binary_grid_file_format, or give the files of one grid.", file)
    return values.reshape(count, *shape)


def read_depths(file: Path) -> tuple[Vector, Vector]:
    """Return the depths in metres of the levels' middles and bottoms.

    A line has a level's thickness in cm. The depths follow from those, unless the first line goes on to give its own.
    """
    table: list[list[float]] = []
    for line, text in enumerate(decode_text(file).splitlines(), start=1):
        numbers = []
        for word in text.lower().replace(",", " ").split()[:3]:
            try:
                numbers.append(float(word.replace("d", "e")))
            except ValueError:
                break
        width = len(table[0]) if table else 3 if len(numbers) == 3 else 1
        if len(numbers) >= width and all(0 < number < np.inf for number in numbers[:width]):
            table.append(numbers[:width])
        elif text.strip():
            needed = "thickness in cm" + ", then the depths of its middle and its bottom in m" * (width == 3)
            raise DartError(f"each line must begin with a level's {needed}. Correct this one.", file, line)
    if len(table) < 2:
        raise DartError("it has fewer than two levels. Give POP's vert_grid_file.", file)
    thickness, *given = np.array(table).T
    bottoms = np.cumsum(0.01 * thickness)
    middles, bottoms = given or (np.append(0.0, bottoms[:-1]) + 0.005 * thickness, bottoms)
    if not (np.diff(middles) > 0).all():
        raise DartError("the depths must grow from line to line. Correct the file.", file)
    return middles, bottoms
