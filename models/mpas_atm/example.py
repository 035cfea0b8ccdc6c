"""Made-up files in the layout of MPAS's restart files, for the input.nml beside this file."""

from datetime import datetime
from pathlib import Path

import numpy as np

from dart_py.model import synthetic_meshes as made_up
from dart_py.model.horizontal.sphere import east_north, lon_lat, normalized
from dart_py.model.synthetic import write_member_lists, write_network
from dart_py.state_io.date_strings import DATE_FORMAT
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Matrix

from .levels import DRY_AIR, REFERENCE_PRESSURE, VAPOUR

DATE = datetime(2010, 8, 16)
RADIUS, GRAVITY, LID = 6371229.0, 9.80616, 24000.0  # m, m/s², m
UNITS = {"theta": "K", "rho": "kg m^{-3}", "qv": "kg kg^{-1}", "surface_pressure": "Pa"}
UNITS |= dict.fromkeys(("u", "w", "uReconstructZonal", "uReconstructMeridional"), "m s^{-1}")


def write_example(folder: Path, divisions: int = 8, levels: int = 10, members: int = 20, dtype: str = "f8") -> None:
    """Write truth.nc, which has the mesh of 10·divisions² + 2 cells, the members and their lists, and a network."""
    rng, centres = np.random.default_rng(1), made_up.icosahedral_points(divisions)
    mesh = _mesh(centres, levels)
    xtime = {"xtime": (("Time", "StrLen"), np.array([list(DATE.strftime(DATE_FORMAT).ljust(64))], "S1"))}
    for number, file in enumerate(write_member_lists(folder, members)):
        fields = _state(rng, centres, mesh).items()
        state = {name: (("Time", *dimensions), values[None].astype(dtype)) for name, (dimensions, values) in fields}
        made_up.write_variables(file, {**xtime, **({} if number else mesh), **state}, UNITS, on_a_sphere="YES")
    write_network(folder / "obs_seq.in", dart_time.from_date(DATE), made_up.soundings(rng, 150))


def _mesh(centres: Matrix, levels: int) -> made_up.Variables:
    links, zeta = made_up.voronoi(centres), np.linspace(0.0, 1.0, levels + 1) ** 1.7
    (behind, ahead), ground = centres[links.cells_on_edge.T], made_up.mountain(centres)
    places = {"Cell": ("nCells", centres), "Edge": ("nEdges", normalized(behind + ahead))}
    places["Vertex"] = "nVertices", links.vertices
    return {
        name + kind: ((dimension,), values)
        for kind, (dimension, points) in places.items()
        for name, values in zip(("lon", "lat", "x", "y", "z"), (*lon_lat(points), *RADIUS * points.T), strict=True)
    } | {
        "nEdgesOnCell": (("nCells",), (links.edges_on_cell >= 0).sum(axis=1)),
        "edgesOnCell": (("nCells", "maxEdges"), links.edges_on_cell + 1),
        "verticesOnCell": (("nCells", "maxEdges"), links.vertices_on_cell + 1),
        "cellsOnEdge": (("nEdges", "TWO"), links.cells_on_edge + 1),
        "cellsOnVertex": (("nVertices", "vertexDegree"), links.cells_on_vertex + 1),
        "dcEdge": (("nEdges",), RADIUS * np.arccos((behind * ahead).sum(axis=1))),
        "edgeNormalVectors": (("nEdges", "R3"), normalized(ahead - behind)),
        "zgrid": (("nCells", "nVertLevelsP1"), LID * zeta + ground[:, None] * np.clip(1 - zeta / 0.7, 0, None) ** 2),
        # The rest is for Fortran DART, which wants it in every template.
        "xland": (("Time", "nCells"), np.where(ground > 10.0, 1.0, 2.0)[None]),
        "seaice": (("Time", "nCells"), np.zeros((1, len(centres)))),
        "skintemp": (("Time", "nCells"), 300.0 - 40.0 * centres[None, :, 2] ** 2),
        "dzs": (("nSoilLevels",), np.array([0.1, 0.3, 0.6, 1.0])),
    }


def _state(rng: np.random.Generator, centres: Matrix, mesh: made_up.Variables) -> made_up.Variables:
    """Make hydrostatic columns, with edge winds that agree with those at the centres."""
    faces, layered = mesh["zgrid"][1], ("nCells", "nVertLevels")
    air = made_up.weather(rng, centres, 0.5 * (faces[:, :-1] + faces[:, 1:]))
    gas = (DRY_AIR + VAPOUR * air["Q"]) * air["T"]  # the pressure over the dry air's density
    thickness = GRAVITY * (1.0 + air["Q"]) * np.diff(faces) / gas  # in ln p
    pressure = air["PS"][:, None] * np.exp(thickness / 2 - np.cumsum(thickness, axis=1))
    normals, across = mesh["edgeNormalVectors"][1], 0.0
    for wind, direction in zip((air["U"], air["V"]), east_north(*lon_lat(centres)), strict=True):
        for cells in mesh["cellsOnEdge"][1].T - 1:
            across += 0.5 * (direction[cells] * normals).sum(axis=1, keepdims=True) * wind[cells]
    rising = 0.02 * made_up.smooth_columns(rng, centres, faces.shape[1] - 2)
    return {
        "theta": (layered, air["T"] * (REFERENCE_PRESSURE / pressure) ** (2 / 7)),
        "rho": (layered, pressure / gas),
        "qv": (layered, air["Q"]),
        "uReconstructZonal": (layered, air["U"]),
        "uReconstructMeridional": (layered, air["V"]),
        "u": (("nEdges", "nVertLevels"), np.asarray(across)),
        "w": (("nCells", "nVertLevelsP1"), np.pad(rising, ((0, 0), (1, 1)))),
        "surface_pressure": (("nCells",), air["PS"]),
    }
