"""Which domain and which variables answer each observation, and why some get no answer."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.model.grid_model.domain import Domain, Recipe
from dart_py.model.grid_model.probe import Probe
from dart_py.model.grid_model.variables import PLACE_INPUTS, Derived, GridVariable
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix


class Failure(Enum):
    """The reasons for which an interpolation fails, in the order in which they are looked for."""

    QUANTITY = auto()  # no domain has the quantity
    OUTSIDE = auto()  # the place lies off the grid
    LAND = auto()  # one of the columns around it is land
    VERTICAL_KIND = auto()  # nothing answers for its kind of vertical
    BEYOND_LEVELS = auto()  # it lies above or below the levels
    NO_VALUE = auto()  # a value that it needs is missing, or a formula gives none


class PlaceGroup(NamedTuple):
    """The places that one domain answers and that share a kind of vertical."""

    domain: Domain
    kind: Vertical
    rows: Indices  # their numbers among all the places
    places: Locations


def groups_of(domains: Sequence[Domain], places: Locations) -> Iterator[PlaceGroup]:
    """Give each place to the first of the domains whose mass grid surrounds it, or failing that to the last."""
    waiting = np.arange(len(places))
    for domain in domains:
        rows = waiting
        if domain is not domains[-1]:
            outside = domain.grid.locate(places[waiting]).outside
            rows, waiting = waiting[~outside], waiting[outside]
        kinds = places.which_vertical[rows]
        for kind in Vertical:
            if len(chosen := rows[kinds == kind]):
                yield PlaceGroup(domain, kind, chosen, places if len(chosen) == len(places) else places[chosen])


class Reader:
    """Interpolates several quantities at one group of places. They share the search for levels."""

    def __init__(self, group: PlaceGroup, recipes: Sequence[Recipe]) -> None:
        self._places, self._recipes = group.places, recipes
        self._variables = list(dict.fromkeys(variable for recipe in recipes for variable in recipe.variables()))
        self._probe = Probe(group.domain, self._variables, group.places, group.kind) if self._variables else None

    def __call__(self, states: Ensemble) -> list[Matrix]:
        """Return the result of each recipe, as (members, places)."""
        values = dict(zip(self._variables, self._probe(states) if self._probe else (), strict=True))
        with np.errstate(invalid="ignore", divide="ignore"):
            return [self._follow(recipe, values) for recipe in self._recipes]

    def _follow(self, recipe: Recipe, values: dict[GridVariable, Matrix]) -> Matrix:
        source = recipe.source
        if isinstance(source, Derived):
            return source.formula(*(self._follow(each, values) for each in recipe.inputs))
        return self._places.coordinates[:, PLACE_INPUTS.index(source)] if isinstance(source, str) else values[source]


def horizontal_failures(group: PlaceGroup, quantity: str) -> dict[Failure, Mask]:
    """Find the places that lie off the grid of a variable that the quantity needs, or beside its land."""
    recipe = group.domain.recipe(quantity, group.kind) or group.domain.recipe(quantity, None)
    outside, on_land = np.zeros((2, len(group.rows)), dtype=bool)
    for grid in {variable.grid for variable in recipe.variables()} if recipe else ():
        stencil = grid.locate(group.places)
        outside |= stencil.outside
        if grid.land is not None:
            on_land |= grid.land.ravel()[stencil.indices].any(axis=1)
    return {Failure.OUTSIDE: outside, Failure.LAND: on_land}
