"""The places of this rank's variables, ready for the state pass, a region at a time.

A place and its tile take about 100 bytes, as much as a dozen members' values. So those of a large state are worked out
for one region, used, and dropped. Those of a small state are kept from cycle to cycle.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from dart_py.assim_tools.tables.obs_impact import Impacts
from dart_py.ensemble_manager.layout import Layout
from dart_py.location import Locations
from dart_py.location.distance import VERTICAL, WHICH_VERTICAL
from dart_py.location.neighbours import Tiles, tile_places
from dart_py.model import Model
from dart_py.utilities.arrays import Indices, Mask, Matrix, Vector


class Region(NamedTuple):
    """Neighbouring variables that observations may change. Row tiles.order[k] of `places` is column columns[k]."""

    places: Matrix  # a row for each variable (see location.distance)
    tiles: Tiles
    columns: Indices  # of this rank's share of the ensemble, in the order of the tiles


class Regions:
    """Makes the regions. They leave out the ensemble's gaps, and variables that the model keeps from increments."""

    def __init__(
        self,
        model: Model,
        layout: Layout,
        prepare: Callable[[Locations], Matrix],
        vertical_scales: Vector,
        impacts: Impacts | None,
    ) -> None:
        """`prepare` turns locations into rows of places, and `vertical_scales` shape the tiles."""
        self.model, self.layout, self.prepare = model, layout, prepare
        self.vertical_scales, self.impacts = vertical_scales, impacts
        self._kept: list[Region] | None = None
        self._kept_without: Mask | None = None

    def locations(self, variables: Indices, mean: Vector | None) -> Locations:
        """Return where localization takes these variables to be. `mean` is the whole state's, if that matters."""
        converted = None if mean is None else self.model.localize_state(mean, variables)
        locations = self.model.locations[variables] if converted is None else converted
        if len(locations) != len(variables):
            raise ValueError(f"{self.model.name} gives {len(locations)} places for {len(variables)} variables")
        return locations

    def each(self, mean: Vector | None, may_change: Callable[[Indices], Mask] | None = None) -> Iterable[Region]:
        """Return the regions, to be taken one after another.

        may_change: tells which columns of the ensemble this pass can change. It thins the regions that follow the mean,
            since those serve for one pass only.
        """
        gaps = self.layout.gaps.mask
        if self._kept is not None and (gaps is self._kept_without or np.array_equal(gaps, self._kept_without)):  # type: ignore[arg-type]
            return self._kept
        parts: Iterable[tuple[Indices, Indices]] = self.layout.regions()
        if mean is not None and may_change is not None:
            parts = (_chosen(columns, variables, may_change(columns)) for columns, variables in parts)
        made = (self._region(columns, variables, mean) for columns, variables in parts)
        regions = (region for region in made if region is not None)
        if mean is not None or not self.layout.is_one_region:
            return regions
        self._kept, self._kept_without = list(regions), gaps
        return self._kept

    def _region(self, columns: Indices, variables: Indices, mean: Vector | None) -> Region | None:
        if (gaps := self.layout.gaps.mask) is not None:
            columns, variables = columns[has_values := ~gaps[columns]], variables[has_values]
        if len(variables) and (takes_increments := self.model.takes_increments(variables)) is not None:
            columns, variables = columns[takes_increments], variables[takes_increments]
        if not len(variables):
            return None
        locations = self.locations(variables, mean)
        if self.model.freezes_by_place:
            if not len(kept := np.flatnonzero(self.model.takes_increments_at(variables, locations))):
                return None
            columns, variables, locations = columns[kept], variables[kept], locations[kept]
        places = self.prepare(locations)
        if not self.vertical_scales.any():  # then a whole column is one site, which a tile weighs once
            places[:, [VERTICAL, WHICH_VERTICAL]] = 0.0
        if self.impacts is not None:
            self.impacts.label_places(places, variables)
        tiles = tile_places(places, np.arange(len(places)), self.vertical_scales)
        return Region(places, tiles, columns[tiles.order])


def _chosen(columns: Indices, variables: Indices, chosen: Mask) -> tuple[Indices, Indices]:
    return columns[chosen], variables[chosen]
