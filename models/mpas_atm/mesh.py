"""Reading MPAS's mesh from a file. Its indices count from 1, and 0 stands for a cell beyond a regional mesh."""

from typing import TYPE_CHECKING

import numpy as np

from dart_py.model.grid_model import Coordinate
from dart_py.model.horizontal.edges import MeshEdges
from dart_py.model.horizontal.triangles import VoronoiMesh
from dart_py.state_io.templates import find_variable, read_complete
from dart_py.utilities.arrays import Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

if TYPE_CHECKING:
    from netCDF4 import Dataset

WHOLE_FILE = "Give an initial or restart file of MPAS's, with its mesh."
SAME_PLACE = 1e-5  # radians
UNITS = {"lonCell": "degrees_east", "latCell": "degrees_north", "zgrid": "meters"}
COPIED = "zgrid nEdgesOnCell cellsOnVertex verticesOnCell xCell yCell zCell areaCell lonVertex latVertex"


def read_array(dataset: "Dataset", name: str, *dimensions: str) -> Matrix:
    """Read a variable that must lie on these dimensions, at its last time if it has any."""
    if name not in dataset.variables:
        raise DartError(f"it has no variable '{name}'. {WHOLE_FILE}")
    found = dataset[name].dimensions
    if found[found[:1] == ("Time",) :] != dimensions:
        raise DartError(f"{name} lies on ({', '.join(found)}), not on ({', '.join(dimensions)}). {WHOLE_FILE}")
    return read_complete(dataset, name).reshape(-1, *dataset[name].shape[-len(dimensions) :])[-1]


def read_zones(dataset: "Dataset", kind: str) -> Indices:
    """Give each Cell or Edge its ring of a regional mesh's boundary zone, from 1 (inmost) to 7, or else 0."""
    if f"bdyMask{kind}" not in dataset.variables:
        return np.zeros(len(read_array(dataset, f"lat{kind}", f"n{kind}s")), dtype=np.int64)
    return read_array(dataset, f"bdyMask{kind}", f"n{kind}s").astype(np.int64)


def read_cells(dataset: "Dataset") -> VoronoiMesh:
    """Read the cells and their neighbours."""
    places, (cells_on_edge, edges_on_cell, counts) = _read_places(dataset, "Cell"), _read_links(dataset)
    pairs, own = cells_on_edge[edges_on_cell], np.arange(len(counts))[:, None, None]
    if not (pairs == own).any(axis=2).all():
        raise DartError(f"edgesOnCell and cellsOnEdge disagree about which cells an edge parts. {WHOLE_FILE}")
    return VoronoiMesh("nCells", *places, pairs.sum(axis=2) - own[..., 0], counts, read_zones(dataset, "Cell") > 0)


def read_edges(dataset: "Dataset", cells: VoronoiMesh) -> MeshEdges:
    """Read the edges between these cells."""
    (cells_on_edge, edges_on_cell, _), is_in_zone = _read_links(dataset), read_zones(dataset, "Edge") > 0
    normals = read_array(dataset, "edgeNormalVectors", "nEdges", "R3")
    if normals.shape[1] != 3 or not normals.any():
        raise DartError("edgeNormalVectors has not been filled in. Give a file that MPAS-Atmosphere itself wrote.")
    return MeshEdges("nEdges", *_read_places(dataset, "Edge"), cells, cells_on_edge, edges_on_cell, normals, is_in_zone)


def read_faces(dataset: "Dataset") -> Matrix:
    """Read the heights of the layers' faces in metres, as (cells, levels + 1)."""
    faces = read_array(dataset, "zgrid", "nCells", "nVertLevelsP1")
    if faces.shape[1] < 3 or not (np.diff(faces) > 0).all():
        raise DartError(f"zgrid must rise through two or more layers in every cell. {WHOLE_FILE}")
    return faces


def _read_places(dataset: "Dataset", kind: str) -> tuple[Vector, Vector]:
    lon, lat = (read_array(dataset, name + kind, f"n{kind}s") for name in ("lon", "lat"))
    if str(getattr(dataset, "on_a_sphere", "YES")).strip().upper() == "NO" or np.abs(lat).max() > np.pi / 2 + 1e-4:
        raise DartError(f"lon{kind} and lat{kind} are not places on a sphere, in radians. {WHOLE_FILE}")
    return lon % (2 * np.pi), lat.clip(-np.pi / 2, np.pi / 2)


def _read_links(dataset: "Dataset") -> tuple[Indices, Indices, Indices]:
    """Return cellsOnEdge, edgesOnCell and nEdgesOnCell, as `MeshEdges` takes them."""
    counts = read_array(dataset, "nEdgesOnCell", "nCells").astype(np.int64)
    edges = read_array(dataset, "edgesOnCell", "nCells", "maxEdges").astype(np.int64) - 1
    cells = read_array(dataset, "cellsOnEdge", "nEdges", "TWO").astype(np.int64) - 1
    cells[(cells < 0) | (cells >= len(counts))] = -1
    if 3 <= counts.min() <= counts.max() <= edges.shape[1] and cells.shape[1] == 2 and cells.max(axis=1).min() >= 0:
        edges = np.take_along_axis(edges, np.arange(counts.max()) % counts[:, None], axis=1)
        if 0 <= edges.min() <= edges.max() < len(cells):
            return cells, edges, counts
    raise DartError(f"nEdgesOnCell, edgesOnCell or cellsOnEdge has numbers that the mesh cannot have. {WHOLE_FILE}")


def check_same_mesh(dataset: "Dataset", cells: VoronoiMesh, template: str) -> None:
    """Refuse a file whose cells lie elsewhere. One without latCell is taken on trust."""
    if "latCell" in dataset.variables:
        lat = read_array(dataset, "latCell", "nCells")
        lat = np.radians(lat) if getattr(dataset["latCell"], "units", "") == UNITS["latCell"] else lat
        if len(lat) != len(cells) or np.abs(lat - cells.lat).max() > SAME_PLACE:
            raise DartError(f"it is on another mesh than {template}: their latCell differ. Give files of one mesh.")


def coordinates(dataset: "Dataset", with_edges: bool) -> list[Coordinate]:
    """List what write_grid_to_diag_files puts into new files: as in DART, cells and edges are placed in degrees."""
    places = [name + kind for kind in ("Cell", *["Edge"] * with_edges) for name in ("lon", "lat")]
    found = []
    for name in filter(dataset.variables.__contains__, (*places, *COPIED.split())):
        variable = find_variable(dataset, name)
        values = np.degrees(variable[...], dtype=float) if name in places else variable[...]
        dimensions = tuple(each.replace("vertexD", "VertexD") for each in variable.dimensions)
        units = {"units": UNITS[name]} if name in UNITS else {}
        found.append(Coordinate(name, dimensions, values, units, "i4" if values.dtype.kind == "i" else "f4"))
    return found
