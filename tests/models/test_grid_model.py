"""GridModel's parts, combined as no built-in model combines them, against naive interpolation and closed forms."""

import netCDF4
import numpy as np
import pytest
from scipy.spatial import Delaunay

from dart_py import DartError, Field, Locations
from dart_py.location import Vertical
from dart_py.model.grid_model import (
    LONGITUDE,
    Constant,
    Coordinate,
    Derived,
    Diagnosed,
    Domain,
    Failure,
    GridModel,
    Stored,
    probe,
)
from dart_py.model.horizontal import HorizontalGrid, LonLatGrid, Stencil
from dart_py.model.vertical import Beyond, FixedLevels, HybridLevels, Levels
from dart_py.model.vertical.search import find_levels
from dart_py.namelist import Namelist

T, HEIGHT, PRESSURE = "QTY_TEMPERATURE", Vertical.HEIGHT, Vertical.PRESSURE
CELLS, LAYERS = 30, 6
SQUARE = {"lat": 3, "lon": 4}


def model_of(*domains, **attributes):
    return type("Described", (GridModel,), {"describe": lambda self: domains, **attributes})(Namelist())


def places(lon, lat, vertical=0.0, kind=Vertical.SURFACE):
    return Locations.on_sphere(np.radians(lon), np.radians(lat), vertical, kind)


def square(**options):
    return LonLatGrid([10, 20, 30, 40], [0, 10, 20], **options)


def observe(model, state, where, quantity=T):
    return model.interpolator(quantity, where)(np.asarray(state, dtype=float).reshape(1, -1))[0]


class Triangles(HorizontalGrid):
    def __init__(self):
        points = np.random.default_rng(0).uniform(0.0, 1.0, (CELLS, 2))
        super().__init__({"cell": CELLS}, *points.T)
        self.mesh = Delaunay(points)

    def locate(self, places):
        points = places.coordinates[:, :2]
        found = self.mesh.find_simplex(points)
        two = np.einsum("nij,nj->ni", self.mesh.transform[found, :2], points - self.mesh.transform[found, 2])
        weights = np.column_stack([two, 1 - two.sum(axis=1)])
        return Stencil(self.mesh.simplices[found], np.where(found[:, None] < 0, np.nan, weights))


class Stacked(Levels):
    """Each member has its own thicknesses. Heights rise with the level's number, and pressures fall."""

    inputs = dict.fromkeys((HEIGHT, PRESSURE), ("thickness",))

    def profiles(self, at, kind):
        heights = at["thickness"].cumsum(axis=0)
        return heights if kind == HEIGHT else 20.0 - heights

    def ground(self, at, kind):
        return np.full(len(at), 0.0 if kind == HEIGHT else 20.0)


def mesh_model(**options):
    levels, dimensions = Stacked(LAYERS), {"cell": CELLS, "layer": LAYERS}
    vars(levels).update(options)
    fields = [Field("unread", {"cell": CELLS}, "QTY_X"), Field("t", dimensions, T), Field("thickness", dimensions)]
    model = model_of(Domain(fields, Triangles(), levels))
    return model, np.random.default_rng(1).uniform(1.0, 2.0, (3, model.size))


def naive_column(profile, values, target, rule):
    order = np.argsort(profile)
    profile, values = profile[order], values[order]
    if profile[0] <= target <= profile[-1] or rule == Beyond.HOLD:
        return np.interp(target, profile, values)
    end = slice(2) if target < profile[0] else slice(-2, None)
    return np.nan if rule == Beyond.FAIL else np.polyval(np.polyfit(profile[end], values[end], 1), target)


@pytest.mark.parametrize("rule", Beyond)
@pytest.mark.parametrize("in_each_column", [True, False])
@pytest.mark.parametrize(("kind", "logarithmic"), [(HEIGHT, True), (PRESSURE, False), (PRESSURE, True)])
def test_levels_that_depend_on_the_member_on_a_mesh(kind, logarithmic, in_each_column, rule, monkeypatch):
    monkeypatch.setattr(probe, "BATCH", 16)
    model, states = mesh_model(logarithmic=logarithmic, in_each_column=in_each_column, beyond={kind: (rule, rule)})
    lon, lat, heights = np.random.default_rng(2).uniform([0.1, 0.1, 0.0], [1.0, 0.9, 11.0], (40, 3)).T
    where = Locations.on_sphere(lon, lat, heights if kind == HEIGHT else 20.0 - heights, kind)
    scale = np.log if logarithmic and kind == PRESSURE else np.asarray
    corners, weights = model.domains[0].grid.locate(where)
    expected = np.full((len(states), len(where)), np.nan)
    for member, i in np.ndindex(expected.shape):
        t, dz = (states[member, model.slices[name]].reshape(CELLS, -1)[corners[i]] for name in ("t", "thickness"))
        profiles, target = dz.cumsum(axis=1) if kind == HEIGHT else 20.0 - dz.cumsum(axis=1), scale(where.vertical[i])
        if in_each_column:
            columns = [naive_column(scale(z), values, target, rule) for z, values in zip(profiles, t, strict=True)]
            expected[member, i] = weights[i] @ columns
        elif np.isfinite(weights[i]).all():
            expected[member, i] = naive_column(scale(weights[i] @ profiles), weights[i] @ t, target, rule)
    assert 40 < np.isfinite(expected).sum() < expected.size
    np.testing.assert_allclose(model.interpolator(T, where)(states), expected, rtol=1e-10)


@pytest.mark.parametrize("upward", [False, True])
def test_a_profile_ends_where_its_values_do(upward):
    depths = np.array([[1, 2, 3, 4, 5, np.nan, np.nan]]).T[:: -1 if upward else 1]
    stencil, targets = Stencil(np.zeros((3, 1), dtype=int), np.ones((3, 1))), np.array([1.5, 4.25, 9])
    found = find_levels(depths, stencil, targets, False, (Beyond.HOLD, Beyond.HOLD))
    assert (8 - found if upward else found).tolist() == [1.5, 4.25, 5]


def test_each_end_has_its_own_rule_and_the_surface_may_read_a_level():
    levels = FixedLevels([5, 15, 40], HEIGHT, beyond=(Beyond.HOLD, Beyond.FAIL))
    levels.surface_level = 2
    model = model_of(Domain([Field("t", {"z": 3} | SQUARE, T)], square(), levels))
    where = places(15, 5, [0, 10, 40, 41, 99], [HEIGHT] * 4 + [Vertical.SURFACE])
    np.testing.assert_allclose(observe(model, np.repeat([1, 2, 4], 12), where), [1, 1.5, 4, np.nan, 2])


def test_only_the_fields_that_are_said_to_be_needed_are_read():
    model, states = mesh_model()
    assert model.fields_to_observe({"RADIOSONDE_TEMPERATURE"}) == {"t", "thickness"}
    assert model.fields_to_observe({"RADIOSONDE_TEMPERATURE", "LAND_SFC_ALTIMETER"}) is None
    states[:, model.slices["unread"]] = np.nan
    assert np.isfinite(observe(model, states[0], Locations.on_sphere(0.5, 0.5, 4.0, HEIGHT))).all()


def test_places_and_their_conversion_do_not_depend_on_the_order_or_the_pieces():
    model, (mean, *_) = mesh_model()
    model.vertical_for_localization = HEIGHT
    heights = mean[model.slices["thickness"]].reshape(CELLS, LAYERS).cumsum(axis=1).ravel()
    expected = np.concatenate([np.zeros(CELLS), heights, heights])
    for variables in np.array_split(np.random.default_rng(3).permutation(model.size), 7):
        np.testing.assert_array_equal(model.localize_state(mean, variables).vertical, expected[variables])
    third = model.locations[CELLS + 2 * LAYERS : CELLS + 3 * LAYERS]
    assert third.vertical.tolist() == [1, 2, 3, 4, 5, 6]
    assert set(third.lon) == {model.domains[0].grid.lon[2]}
    np.testing.assert_allclose(model.localize_observations(mean, third[1:-1]).vertical, heights[13:17])
    np.testing.assert_array_equal(model.locations[[-1]].coordinates, model.locations.coordinates[-1:])
    with pytest.raises(IndexError):
        model.locations[model.size]


def test_a_staggered_field_may_take_its_level_from_the_mass_grid():
    mass, east = square(), LonLatGrid([5, 15, 25, 35, 45], [0, 10, 20], ("lat", "lon_u"))
    levels = HybridLevels(0.0, [1.0, 0.5], "ps")
    fields = [Field("ps", SQUARE), Field("u", {"lev": 2, "lat": 3, "lon_u": 5}, "QTY_U")]
    model = model_of(Domain(fields, [mass, east], levels))
    state, where = [*np.tile([8e4, 1e5, 8e4, 1e5], 3), *np.repeat([0, 1], 15)], places(20, 5, 6e4, PRESSURE)
    assert observe(model, state, where, "QTY_U") == pytest.approx(2 / 3)  # both wind columns have 900 hPa
    levels.in_each_column, levels.search_grid = False, mass
    assert observe(model, state, where, "QTY_U") == pytest.approx(0.8)


def test_the_finest_nest_that_surrounds_a_place_answers(tmp_path):
    grids = square(), LonLatGrid([20, 22, 24, 26], [10, 12, 14])
    domains = [
        Domain([Field("t", SQUARE, T)], grid, coordinates=[Coordinate("lon", ("lon",), grid.longitudes)])
        for grid in grids
    ]
    model, state, where = model_of(*domains), np.repeat([1, 2], 12), places([21, 27, 50], 11)
    np.testing.assert_allclose(observe(model, state, where), [2, 1, np.nan])
    assert list(model.slices) == ["t", "t_d02"]
    np.testing.assert_allclose(np.degrees(model.locations[[0, 13]].lon), [10, 22])
    np.testing.assert_allclose(model.field_map("t_d02").lat[:, 0], [10, 12, 14])
    with netCDF4.Dataset(tmp_path / "new.nc", "w") as dataset:
        model.write_domain_metadata(dataset, 1)
        assert dataset["lon"][:].tolist() == [20, 22, 24, 26]
    first_wins = model_of(*domains, answering_order=lambda self: self.domains)
    np.testing.assert_allclose(observe(first_wins, state, where), [1, 1, np.nan])


def test_quantities_are_derived_before_or_after_interpolation():
    grid = square()
    derived = [
        Constant("base", np.full(12, 10.0), grid),
        Diagnosed("QTY_BEFORE", ["u", "base"], lambda u, base: u**2 + base, grid),
        Derived("QTY_AFTER", ["u", "base"], lambda u, base: u**2 + base),
        Derived("QTY_U", ["QTY_U", "v", LONGITUDE], lambda u, v, lon: u * np.cos(lon) + v * np.sin(lon)),
        Derived("QTY_LACKING", ["w"], np.negative),
    ]
    model = model_of(Domain([Field("u", SQUARE, "QTY_U"), Field("v", SQUARE, "QTY_V")], grid, derived=derived))
    states = np.array([[*np.tile([0.0, 2, 4, 6], 3), *np.full(12, 3.0)]])
    quantities, angle = ["QTY_BEFORE", "QTY_AFTER", "QTY_U", "QTY_LACKING"], np.radians(15)
    values = model.interpolators(quantities, places(15, 5))(states)
    np.testing.assert_allclose(np.ravel(values), [12, 11, np.cos(angle) + 3 * np.sin(angle), np.nan])
    assert model.interpolated_quantities == {*quantities[:3], "QTY_V"}
    assert model.fields_to_interpolate(["QTY_BEFORE"]) == {"u"}


def test_land_and_missing_values_and_the_status_of_each_failure():
    grid, levels = square(), FixedLevels([5, 15], HEIGHT)
    grid.land = np.arange(12) == 11
    stored = Stored(Field("t", {"z": 2} | SQUARE, T), grid, levels, frozen=lambda level, column: level > column)
    statuses = {why: 10 + number for number, why in enumerate(Failure)} | {(Failure.VERTICAL_KIND, PRESSURE): 7}
    model = model_of(
        Domain([stored], grid, levels),
        statuses=statuses,
        refusals=lambda self, quantity, group: {99: group.places.vertical == 6},
    )
    state = np.where(np.arange(24) == 12, np.nan, 1.0)
    cases = [  # longitude, latitude, vertical, its kind, the status
        (50, 5, 10, HEIGHT, 11),
        (35, 15, 10, HEIGHT, 12),
        (25, 5, 6, HEIGHT, 99),
        (25, 5, 0, Vertical.SURFACE, 13),
        (25, 5, 10, PRESSURE, 7),
        (25, 5, 16, HEIGHT, 14),
        (15, 5, 10, HEIGHT, 15),
    ]
    *where, expected = np.array(cases, dtype=float).T
    assert np.isnan(observe(model, state, places(*where))).all()
    assert model.interpolation_status(T, places(*where), state).tolist() == expected.tolist()
    assert model.interpolation_status("QTY_SALINITY", places(25, 5), state).tolist() == [10]
    # The missing value has no weight on the level above it, nor on the next row.
    assert observe(model, state, places(15, [5, 10], [5, 10], HEIGHT)) == pytest.approx([1, 1])
    assert np.flatnonzero(~model.takes_increments(np.arange(24))).tolist() == [11, 12, 23]


class Patches(HorizontalGrid):
    """One cell of three patches and one of a single patch, whose missing values are left out of the average."""

    def locate(self, places):
        cells = Stencil(np.array([[0, 1, 2], [3, 3, 3]]), np.array([[0.5, 0.25, 0.25], [1.0, 0.0, 0.0]]))
        return cells.take((places.lon > 1).astype(int))

    def combine(self, values, weights):
        return np.nansum(values * weights, axis=1) / (weights * np.isfinite(values)).sum(axis=1)


def test_a_grid_may_average_its_own_way():
    grid = Patches({"patch": 4}, np.array([0.5, 0.5, 0.5, 1.5]), np.zeros(4))
    model = model_of(Domain([Field("t", {"patch": 4, "z": 2}, T)], grid, FixedLevels([1, 2], HEIGHT)))
    state = [[1, 3], [4, np.nan], [np.nan, np.nan], [7, np.nan]]
    where = Locations.on_sphere([0.5, 0.5, 1.5, 1.5, 0.5], 0, [1, 1.5, 1, 1.5, 3], HEIGHT)
    np.testing.assert_allclose(observe(model, state, where), [2, 2.5, 7, np.nan, np.nan])


def test_a_map_finds_a_level_wherever_its_dimension_stands():
    field = Field("t", {"lon": 4, "z": 2, "lat": 3}, T)
    chart = model_of(Domain([field], square(lon_first=True), FixedLevels([5, 15], HEIGHT))).field_map("t")
    values = np.arange(24.0).reshape(field.shape)
    np.testing.assert_array_equal(chart.on_level(values, 2), values[:, 1])
    np.testing.assert_allclose(chart.lon[:, 0], [10, 20, 30, 40])
    assert (chart.levels.tolist(), chart.kind) == ([5, 15], HEIGHT)


@pytest.mark.parametrize("dimensions", [{"lat": 3}, {"z": 5} | SQUARE, {"lat": 3, "lon": 5}, {"lon": 4, "lat": 3}])
def test_a_field_that_does_not_fit_the_grid_is_refused(dimensions):
    with pytest.raises(DartError, match="t has dimensions"):
        Domain([Field("t", dimensions, T)], square(), FixedLevels([5, 15], HEIGHT))


def test_a_grid_that_gives_a_column_it_lacks_is_stopped_before_the_kernel():
    grid = Patches({"patch": 3}, np.zeros(3), np.zeros(3))
    with pytest.raises(ValueError, match="a column that the grid does not have"):
        model_of(Domain([Field("t", {"patch": 3}, T)], grid)).interpolator(T, Locations.on_sphere(1.5, 0))
