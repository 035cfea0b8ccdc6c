"""The model that follows from a description of its domains."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.location.computed import ComputedLocations
from dart_py.model.grid_model.domain import Domain
from dart_py.model.grid_model.interpolation import Failure, PlaceGroup, Reader, groups_of, horizontal_failures
from dart_py.model.grid_model.places import by_field, converted_verticals, state_places
from dart_py.model.grid_model.probe import Probe
from dart_py.model.grid_model.variables import LevelValues, Stored
from dart_py.model.horizontal.subgrid import TileGrid
from dart_py.model.interface import Model
from dart_py.namelist import Namelist
from dart_py.obs_def.definitions import built_in_operators
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Operator, Vector

if TYPE_CHECKING:
    from netCDF4 import Dataset


class FieldMap(NamedTuple):
    """What a map of one field needs. `lon` and `lat` are in degrees, and have the shape of the field's grid."""

    lon: Matrix
    lat: Matrix
    levels: Vector  # each level's value, in the files' order; empty for a field without levels
    kind: Vertical  # what those values are
    stored: Stored

    def on_level(self, values: Matrix, level: int = 1) -> Matrix:
        """Pick one level, counted from 1, out of the field's values, and give it the shape of `lon` and `lat`."""
        if not 1 <= level <= self.stored.level_count:
            raise IndexError(f"{self.stored.name} has no level {level}")
        grid = self.stored.grid
        offsets = self.stored.offsets(np.arange(len(grid))) + (level - 1) * self.stored.stride
        level_values = np.ravel(values)[offsets]
        return grid.cell_means(level_values) if isinstance(grid, TileGrid) else level_values.reshape(grid.shape)


class GridModel(Model):
    """A model on the sphere that is given by a description. Define `describe`, and the rest follows from it.

    The window of observations is assimilation_period_days and _seconds if the Settings have them, or else six hours.
    """

    calendar: dart_time.Calendar = "gregorian"

    # The kind of vertical in which localization measures distance. By default it is that of the first domain's levels,
    # to which observations are converted. None converts nothing.
    vertical_for_localization: Vertical | None

    # Whether a place is passed on to the next domain around it if the first lacks the quantity. If not, it fails.
    domains_stand_in = True

    # DART's status for each reason of failure, or for a reason in one kind of vertical. Any other is 1.
    statuses: ClassVar[Mapping[Failure | tuple[Failure, Vertical], int]] = {}

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        days = getattr(self.settings, "assimilation_period_days", 0)
        self.time_step = days * dart_time.DAY + getattr(self.settings, "assimilation_period_seconds", 21600)
        described = self.describe()
        self.domains = [described] if isinstance(described, Domain) else list(described)
        start = 0
        for number, domain in enumerate(self.domains):
            for stored in domain.stored:
                stored.field, stored.start = dataclasses.replace(stored.field, domain=number), start
                start += stored.field.size
        self._stored = {stored.field.key: stored for domain in self.domains for stored in domain.stored}
        self.fields = tuple(stored.field for stored in self._stored.values())
        self.locations = ComputedLocations(self.size, partial(state_places, self.domains))
        self.interpolated_quantities = set().union(*(domain.quantities() for domain in self.domains))
        if not hasattr(self, "vertical_for_localization"):
            self.vertical_for_localization = levels.own_kind if (levels := self.domains[0].levels) else None

    # What a model defines

    def describe(self) -> Domain | Sequence[Domain]:
        """Read the grid and return the domain, or the domains in the order of the state. `self.settings` is at hand."""
        raise NotImplementedError(f"{self.name} must define `describe`")

    def answering_order(self) -> Sequence[Domain]:
        """Order the domains so that the first which surrounds a place answers for it. By default nests come last."""
        return self.domains[::-1]

    def refusals(self, quantity: str, group: PlaceGroup) -> Mapping[int, Mask]:
        """Make some of a group's places fail whatever the state is: return a mask for each of DART's statuses."""
        return {}

    # Observations

    def interpolator(self, quantity: str, locations: Locations) -> Operator:
        together = self._interpolate_together([quantity], locations)
        return lambda states: together(states)[0]

    def interpolators(self, quantities: Sequence[str], locations: Locations) -> Callable[[Ensemble], list[Ensemble]]:
        """Return one function for several quantities at the same places. They share the search for levels."""
        if type(self).interpolator is not GridModel.interpolator:  # the model's own must not be passed by
            return super().interpolators(quantities, locations)
        return self._interpolate_together(quantities, locations)

    def _interpolate_together(
        self, quantities: Sequence[str], locations: Locations
    ) -> Callable[[Ensemble], list[Ensemble]]:
        by_domains: dict[tuple[Domain, ...], list[int]] = {}
        for number, quantity in enumerate(quantities):
            by_domains.setdefault(self._domains_with(quantity), []).append(number)
        parts = []
        for domains, numbers in by_domains.items():
            for group in groups_of(domains, locations):
                recipes = {n: recipe for n in numbers if (recipe := group.domain.recipe(quantities[n], group.kind))}
                refused = {n: self._refused_rows(quantities[n], group) for n in numbers}
                rows = slice(None) if len(group.rows) == len(locations) else group.rows
                parts.append((Reader(group, list(recipes.values())), rows, list(recipes), refused))

        def interpolate(states: Ensemble) -> list[Ensemble]:
            results = [np.full((len(states), len(locations)), np.nan) for _ in quantities]
            for reader, rows, numbers, refused in parts:
                for number, values in zip(numbers, reader(states), strict=True):
                    results[number][:, rows] = values
                    results[number][:, refused[number]] = np.nan
            return results

        return interpolate

    def _domains_with(self, quantity: str) -> tuple[Domain, ...]:
        having = tuple(domain for domain in self.answering_order() if domain.recipe(quantity, None))
        return having if self.domains_stand_in or not having else tuple(self.answering_order())

    def _refused_rows(self, quantity: str, group: PlaceGroup) -> Indices:
        masks = list(self.refusals(quantity, group).values())
        return group.rows[np.logical_or.reduce(masks)] if masks else group.rows[:0]

    def interpolation_status(self, quantity: str, locations: Locations, state: Vector | None) -> Indices:
        """Give the status of the first `Failure` that applies. The model's own `refusals` come after LAND."""
        domains = self._domains_with(quantity)
        codes = np.full(len(locations), self.statuses.get(Failure.VERTICAL_KIND if domains else Failure.QUANTITY, 1))
        for group in groups_of(domains, locations):
            status = {why: self.statuses.get((why, group.kind), self.statuses.get(why, 1)) for why in Failure}
            causes = [(status[why], mask) for why, mask in horizontal_failures(group, quantity).items()]
            causes += self.refusals(quantity, group).items()
            recipe = group.domain.recipe(quantity, group.kind)
            for variable in recipe.variables() if recipe else ():
                if variable.levels is not None:
                    beyond = np.ones(len(group.rows), dtype=bool)
                    if state is not None:
                        numbers = LevelValues("level", Vertical.LEVEL, variable.grid, variable.levels)
                        beyond = np.isnan(Probe(group.domain, [numbers], group.places, group.kind)(state[None])[0, 0])
                    causes.append((status[Failure.BEYOND_LEVELS], beyond))
            otherwise = status[Failure.NO_VALUE if recipe else Failure.VERTICAL_KIND]
            codes[group.rows] = np.select([mask for _, mask in causes], [code for code, _ in causes], otherwise)
        return codes

    def fields_to_interpolate(self, quantities: Collection[str]) -> set[str]:
        """Return the keys of the fields that the interpolation of these quantities may read."""
        return {
            stored.field.key for domain in self.domains for name in quantities for stored in domain.stored_for(name)
        }

    def fields_to_observe(self, obs_types: set[str]) -> Collection[str] | None:
        """Only types that are plain interpolations say for certain what they read."""
        hooks = ("interpolator", "interpolators", "forward_operator")
        if any(getattr(type(self), hook) is not getattr(GridModel, hook) for hook in hooks):
            return None
        if obs_types & {*self.obs_definitions.user_operators, *(built_in_operators().keys() - self.own_types.keys())}:
            return None
        return self.fields_to_interpolate({self.observation_types.get(name, "") for name in obs_types})

    # Places

    @property
    def converts_verticals(self) -> bool:
        hooks = ("localize_state", "localize_observations")
        has_own = any(getattr(type(self), hook) is not getattr(GridModel, hook) for hook in hooks)
        return has_own or self.vertical_for_localization is not None

    def localize_state(self, mean: Vector, variables: Indices) -> Locations | None:
        if self.vertical_for_localization is None:
            return None
        return state_places(self.domains, variables, mean, self.vertical_for_localization)

    def localize_observations(self, mean: Vector, locations: Locations) -> Locations | None:
        """Places without a vertical stay so. The value is NaN for those that lie outside the levels."""
        if (kind := self.vertical_for_localization) is None:
            return None
        changing = np.flatnonzero(~np.isin(locations.which_vertical, (kind, Vertical.UNDEFINED)))
        coordinates = locations.coordinates.copy()
        coordinates[changing, 2:] = np.nan, kind
        for group in groups_of([domain for domain in self.answering_order() if domain.levels], locations[changing]):
            coordinates[changing[group.rows], 2] = converted_verticals(group, mean, kind)
        return Locations(locations.kind, coordinates)

    def takes_increments(self, variables: Indices) -> Mask | None:
        """Land takes none, and nor do the points that a field has `frozen`."""
        if all(stored.grid.land is None and stored.frozen is None for stored in self._stored.values()):
            return None
        takes = np.ones(len(variables), dtype=bool)
        for _, stored, rows, levels, columns in by_field(self.domains, variables):
            if stored.grid.land is not None:
                takes[rows] &= ~stored.grid.land.ravel()[columns]
            if stored.frozen is not None:
                takes[rows] &= ~stored.frozen(levels, columns)
        return takes

    def field_map(self, key: str) -> FieldMap:
        """Describe a field's grid for a map. The key is its name, with _d02 and so on in domains after the first."""
        stored = self._stored[key]
        grid = stored.grid.cells if isinstance(stored.grid, TileGrid) else stored.grid  # tiles are drawn as their mean
        lon, lat = (np.degrees(angles).reshape(grid.shape) for angles in (grid.lon, grid.lat))
        kind = stored.levels.own_kind if stored.levels else stored.place[1]
        levels = stored.levels.fixed_profile(kind) if stored.levels else None
        return FieldMap(lon, lat, np.empty(0) if levels is None else levels, kind, stored)

    # Files

    def write_metadata(self, dataset: "Dataset") -> None:
        super().write_metadata(dataset)
        if len(self.domains) == 1:
            self.domains[0].write_coordinates(dataset)

    def write_domain_metadata(self, dataset: "Dataset", domain: int) -> None:
        self.write_metadata(dataset)
        if len(self.domains) > 1:
            self.domains[domain].write_coordinates(dataset)
