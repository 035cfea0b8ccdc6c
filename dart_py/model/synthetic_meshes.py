"""Made-up unstructured meshes of any size, and weather on them, for examples, tests and benchmarks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.location import Locations, Vertical
from dart_py.model.horizontal.sphere import normalized
from dart_py.state_io.datasets import write_dataset
from dart_py.utilities.arrays import Indices, Matrix, Vector

Variables = Mapping[str, tuple[tuple[str, ...], NDArray[Any]]]  # by name: dimensions and values
WAVES = 12


def icosahedral_points(divisions: int) -> Matrix:
    """Spread 10·divisions² + 2 points almost evenly over the unit sphere, as (points, 3)."""
    from scipy.spatial import ConvexHull

    ring = [(2 * np.cos(k * np.pi / 5), 2 * np.sin(k * np.pi / 5), (-1) ** k) for k in range(10)]
    corners = normalized(np.array([(0, 0, 1), *ring, (0, 0, -1)]))
    shares = np.array([(i, j, divisions - i - j) for i in range(divisions + 1) for j in range(divisions + 1 - i)])
    faces = sorted(sorted(face) for face in ConvexHull(corners).simplices.tolist())
    return _distinct_rows(normalized(shares @ corners[faces]).reshape(-1, 3))[0]


class Voronoi(NamedTuple):
    """How the cells of a mesh are joined. Numbers count from 0, and the rows of a cell are padded with −1."""

    vertices: Matrix  # (vertices, 3)
    cells_on_vertex: Indices  # (vertices, 3)
    cells_on_edge: Indices  # (edges, 2)
    edges_on_cell: Indices  # (cells, most sides), anticlockwise
    vertices_on_cell: Indices  # likewise; each is where that edge begins


def voronoi(centres: Matrix) -> Voronoi:
    """Build the Voronoi mesh of points that cover the unit sphere."""
    from scipy.spatial import ConvexHull

    triangles = np.sort(ConvexHull(centres).simplices, axis=1).astype(np.int64)
    triangles = triangles[np.lexsort(triangles.T)]
    triangles = np.where(np.linalg.det(centres[triangles])[:, None] > 0, triangles, triangles[:, ::-1])
    first, second, third = centres[triangles.T]
    # Each corner of a triangle stands for one side of that cell: the side towards the corner before it.
    cell, neighbour = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    cells_on_edge, edge = _distinct_rows(np.sort(np.column_stack([cell, neighbour]), axis=1))
    counts = np.bincount(cell)
    outward = centres[neighbour] - centres[cell]
    axis = np.cross(centres, (0.1, 0.2, 0.3))[cell]  # any direction along the surface will do
    angles = np.arctan2((np.cross(axis, outward) * centres[cell]).sum(axis=1), (axis * outward).sum(axis=1))
    order, tables = np.lexsort((angles, cell)), np.full((2, len(centres), counts.max()), -1)
    tables[:, np.arange(counts.max()) < counts[:, None]] = edge[order], order // 3
    return Voronoi(normalized(np.cross(second - first, third - first)), triangles, cells_on_edge, *tables)


def cubed_sphere(elements: int) -> tuple[Matrix, Indices]:
    """Return the 54·elements² + 2 nodes of a spectral-element grid, and its quadrilaterals, clockwise and from 0."""
    in_element = (1 + np.array([-1, -(5**-0.5), 5**-0.5])) / 2  # Gauss-Lobatto points
    steps = np.tan(np.pi / 2 * (np.append(np.arange(elements)[:, None] + in_element, elements) / elements - 0.5))
    x, y, z = np.eye(3)
    sides = [(x, y), (y, -x), (-x, -y), (-y, x), (-z, y), (z, y)]
    faces = np.array(
        [out + steps[:, None, None] * right + steps[:, None] * np.cross(out, right) for out, right in sides]
    )
    nodes, numbers = _distinct_rows(normalized(faces).reshape(-1, 3))
    n = numbers.reshape(6, len(steps), len(steps))
    return nodes, np.stack([n[:, :-1, :-1], n[:, :-1, 1:], n[:, 1:, 1:], n[:, 1:, :-1]], axis=-1).reshape(-1, 4)


def _distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """Return the distinct rows in the order in which they first appear, and each row's number among them."""
    _, first, numbers = np.unique(np.round(rows, 10) + 0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return rows[first[order]], np.argsort(order)[numbers.ravel()]


def mountain(points: Matrix) -> Vector:
    """Return the ground's height in metres, which is that of one broad mountain over Asia."""
    return 1500.0 * np.exp((points @ np.array([0.0, 0.82, 0.57]) - 1.0) / 0.08)


def smooth_columns(rng: np.random.Generator, points: Matrix, levels: int) -> Matrix:
    """Draw a smooth field of unit variance, as (points, levels)."""
    across = np.cos(points @ rng.normal(0.0, 2.5, (3, WAVES)) + rng.uniform(0.0, 2 * np.pi, WAVES))
    upward = np.cos(
        rng.normal(0.0, 2.0, (WAVES, 1)) * np.linspace(0, 1, levels) + rng.uniform(0, 2 * np.pi, (WAVES, 1))
    )
    return across @ upward * np.sqrt(4 / WAVES)


def weather(rng: np.random.Generator, points: Matrix, heights: Matrix) -> dict[str, Matrix]:
    """Draw one member's T, U, V and Q at these heights, (points, levels) in metres, and its PS on the `mountain`."""
    warmth = 1.0 - points[:, 2:] ** 2
    noise = {name: smooth_columns(rng, points, heights.shape[1]) for name in ("T", "U", "V", "Q", "PS")}
    return {
        "T": 215.0 + (45.0 + 40.0 * warmth) * np.exp(-((heights / 7500.0) ** 1.3)) + 2.0 * noise["T"],
        "U": 100.0 * warmth * (1.0 - warmth) * np.exp(-((heights / 8000.0 - 1.4) ** 2)) + 4.0 * noise["U"],
        "V": 4.0 * noise["V"],
        "Q": 0.014 * (0.1 + warmth) * np.exp(0.2 * noise["Q"] - heights / 2400.0),
        "PS": 101000.0 * np.exp(-mountain(points) / 8400.0) + 200.0 * noise["PS"][:, 0],
    }


def soundings(rng: np.random.Generator, stations: int) -> dict[str, tuple[Locations, float]]:
    """Scatter radiosondes and altimeters over the globe, in the form that `write_network` takes."""
    lon, lat = rng.uniform(0, 2 * np.pi, (stations, 1)), np.arcsin(rng.uniform(-1, 1, (stations, 1)))
    aloft = Locations.on_sphere(lon, lat, [70000.0, 50000.0, 25000.0], Vertical.PRESSURE)
    return {
        "RADIOSONDE_TEMPERATURE": (aloft, 1.0),
        "RADIOSONDE_U_WIND_COMPONENT": (aloft, 4.0),
        "RADIOSONDE_V_WIND_COMPONENT": (aloft, 4.0),
        "LAND_SFC_ALTIMETER": (Locations.on_sphere(lon, lat, 0.0, Vertical.SURFACE), 1.0),
    }


def write_variables(
    path: Path, variables: Variables, units: Mapping[str, str] | None = None, **attributes: Any
) -> None:
    """Write a netCDF file with these global attributes. A dimension called time or Time is unlimited."""
    with write_dataset(path, path) as dataset:
        dataset.set_fill_off()
        dataset.setncatts(attributes)
        for name, (dimensions, values) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, None if dimension.lower() == "time" else size)
            variable = dataset.createVariable(name, "i4" if values.dtype.kind == "i" else values.dtype, dimensions)
            variable.setncatts({"units": units[name]} if units and name in units else {})
        for name, (_, values) in variables.items():
            dataset[name][...] = values
