"""Unstructured meshes against closed forms and brute force, and every inflation method on the models that have one."""

import numpy as np
import pytest
from mesh_cases import open_model, prepare, write_namelist

from dart_py.adaptive_inflate.library import write_library
from dart_py.location import Locations
from dart_py.model import synthetic_meshes as made_up
from dart_py.model.horizontal.edges import EASTWARD, NORTHWARD, MeshEdges
from dart_py.model.horizontal.quadrilaterals import QuadrilateralMesh
from dart_py.model.horizontal.sphere import east_north, lon_lat, normalized
from dart_py.model.horizontal.triangles import VoronoiMesh
from dart_py.state_io.reading import read_state

ROTATION = np.array([0.3, -0.5, 0.8])  # the axis of a solid body's wind


@pytest.fixture(scope="module")
def edges():
    centres = made_up.icosahedral_points(12)
    centres = normalized(centres + np.random.default_rng(0).normal(0.0, 0.008, centres.shape))
    links = made_up.voronoi(centres)
    own = np.where(links.edges_on_cell < 0, links.edges_on_cell[:, :1], links.edges_on_cell)
    neighbours = links.cells_on_edge[own].sum(axis=2) - np.arange(len(centres))[:, None]
    cells = VoronoiMesh("cell", *lon_lat(centres), neighbours, (links.edges_on_cell >= 0).sum(axis=1))
    behind, ahead = centres[links.cells_on_edge.T]
    normals, none = normalized(ahead - behind), np.zeros(len(ahead), dtype=bool)
    return MeshEdges("edge", *lon_lat(behind + ahead), cells, links.cells_on_edge, own, normals, none)


@pytest.fixture(params=["triangles", "quadrilaterals"])
def mesh(request, edges):
    nodes, corners = made_up.cubed_sphere(6)
    return edges.mesh if request.param == "triangles" else QuadrilateralMesh("node", *lon_lat(nodes), corners)


def at(points):
    return Locations.on_sphere(*lon_lat(points))


def test_the_corners_surround_each_place_and_reproduce_it(mesh):
    points = normalized(np.vstack([np.random.default_rng(1).normal(size=(2000, 3)), np.eye(3), -np.eye(3)]))
    stencil = mesh.locate(at(points))
    assert stencil.weights.min() > -1e-5
    np.testing.assert_allclose(stencil.weights.sum(axis=1), 1.0)
    np.testing.assert_allclose(stencil.apply(mesh.points.T).T, points, atol=0.005)  # the chord's sag
    np.testing.assert_array_equal(mesh.nearest(at(points))[:, 0], (points @ mesh.points.T).argmax(axis=1))


def test_a_place_on_a_column_or_between_two_is_found(mesh):
    values = np.random.default_rng(2).normal(size=len(mesh))
    np.testing.assert_allclose(mesh.locate(at(mesh.points)).apply(values), values, atol=1e-6)
    pairs = mesh.nearest(at(mesh.points), 2)
    halfway = mesh.locate(at(normalized(mesh.points[pairs].sum(axis=1))))
    np.testing.assert_allclose(halfway.apply(values), values[pairs].mean(axis=1), atol=0.1)


def test_no_places_give_an_empty_stencil(mesh):
    assert len(mesh.locate(at(np.empty((0, 3)))).outside) == 0


@pytest.mark.parametrize("reach", range(4))
def test_a_solid_bodys_wind_goes_to_the_edges_and_comes_back(edges, reach):
    def wind(points):
        return (np.cross(ROTATION, points) * east_north(*lon_lat(points))).sum(axis=2)

    across = edges.normal_wind(*wind(edges.mesh.points)[..., None])[:, 0]
    points = normalized(np.random.default_rng(3).normal(size=(40, 3)))
    rebuilt = [edges.component(way, reach).locate(at(points)).apply(across) for way in (EASTWARD, NORTHWARD)]
    np.testing.assert_allclose(rebuilt, wind(points), atol=0.06 if reach == 0 else 0.02)


@pytest.mark.parametrize("case", ["mpas_level", "camse_dry"])
def test_every_inflation_method_changes_the_analysis(case, tmp_path, dart_py):
    groups = prepare(case, tmp_path)
    groups["location"], groups["assim_tools"] = {}, {"cutoff": 1e6}  # EnKF-N has no localization
    model = open_model(case, tmp_path)
    members = [read_state(tmp_path / f"member_000{number}.nc", model) for number in (1, 2, 3)]
    write_library(tmp_path / "library.nc", model, 0.1 * (members - np.mean(members, axis=0)))
    adaptive = {"inf_initial": [1.1, 0.5], "inf_sd_initial": [0.6, 0.6]}
    methods = [
        {},
        *({"filter": {"inf_flavor": flavors, **adaptive}} for flavors in ([1, 0], [2, 0], [3, 0], [5, 0], [0, 4])),
        {"relaxation": {"rtpp_weight": 0.3}},
        {"additive_inflation": {"library_file": "library.nc"}},
        {"enkf_n": {"use_enkf_n": True}},
    ]
    assert dart_py(tmp_path, "perfect_model_obs")[0] == 0
    analyses = []
    for method in methods:
        write_namelist(tmp_path, groups | {name: groups.get(name, {}) | entries for name, entries in method.items()})
        status, _, errors = dart_py(tmp_path, "filter")
        assert status == 0, errors
        analyses.append(read_state(tmp_path / "updated_0001.nc", model))
    assert np.isfinite(analyses).all()
    assert not any(np.allclose(analysis, analyses[0]) for analysis in analyses[1:])
