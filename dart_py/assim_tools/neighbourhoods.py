"""The observations near each variable, with their localization, for methods that work one variable at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dart_py.adaptive_inflate.step import AnalysisStep, Neighbourhood
from dart_py.assim_tools.geometry import Geometry
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.settings import CovCutoffNml
from dart_py.ensemble_manager.layout import Layout
from dart_py.location.distance import CUTOFF, IMPACT_ROW, PLACE_COLUMNS, QUANTITY, distances
from dart_py.location.localization import taper
from dart_py.location.neighbours import BOX_COLUMNS, SPANS, near_tile
from dart_py.model import Model
from dart_py.obs_def.schedule import Network
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.lanes import WIDTH, store


class Neighbourhoods:
    """What lies behind `AnalysisStep.neighbourhoods`. It costs nothing until it is first asked."""

    def __init__(self, model: Model, layout: Layout, type_names: dict[int, str]) -> None:
        self.model, self.layout, self.type_names = model, layout, type_names
        self._cycle = -1

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.model, self.layout, self.type_names)

    def update(self, step: AnalysisStep, network: Network) -> Geometry:
        """Return the places of this cycle, which are worked out when they are first wanted. Collective."""
        if step.cycle != self._cycle:
            self.geometry.update(step.ensemble, network)
            self._cycle = step.cycle
        return self.geometry

    def release(self) -> None:
        """Give up the memory of places that follow the ensemble's mean. They are worked out anew if they are wanted."""
        self.geometry.release()
        self._cycle = -1

    def __call__(self, step: AnalysisStep, network: Network, rows: Indices) -> Iterator[Neighbourhood]:
        """Go through the variables that these rows of the window's observations reach."""
        geometry = self.update(step, network)
        sources = np.ascontiguousarray(geometry.sources[rows])
        return (found for region in geometry.regions() for found in self._of_region(geometry, region, sources))

    def _of_region(self, geometry: Geometry, region: Region, sources: Matrix) -> Iterator[Neighbourhood]:
        (places, (order, boxes), columns), rows = region, np.arange(len(sources))
        shape, lists = self.model.namelist[CovCutoffNml].select_localization, np.empty((len(SPANS), len(rows) + 1), int)
        for tile in range(len(boxes)):
            lanes = slice(tile * WIDTH, (tile + 1) * WIDTH)
            near, weights = _weigh_tile(tile, order[lanes], places, boxes, sources, rows, geometry.metric, shape, lists)
            for weight, place, column in zip(weights.T, order[lanes], columns[lanes].tolist(), strict=False):
                if geometry.impacts is not None:
                    factors = geometry.impacts.factors[:, int(places[place, QUANTITY])]
                    weight = weight * factors[sources[near, IMPACT_ROW].astype(int)]
                if (reaches := weight > 0.0).any():
                    yield column, near[reaches], weight[reaches]


@kernel
def _weigh_tile(
    tile: int,
    columns: Indices,
    places: Matrix,
    boxes: Matrix,
    sources: Matrix,
    rows: Indices,
    metric: int,
    shape: int,
    lists: Indices,
) -> tuple[Indices, Matrix]:
    """Return the rows that may reach a tile, and their localization (rows, WIDTH). Ask for the tiles in order."""
    count = near_tile(tile, tile == 0, boxes, sources, rows, metric, lists, np.empty((2, BOX_COLUMNS)))
    lanes, weights = np.empty((PLACE_COLUMNS, WIDTH)), np.empty((count, WIDTH))
    for lane in range(WIDTH):
        for column in range(PLACE_COLUMNS):
            lanes[column, lane] = places[columns[min(lane, len(columns) - 1)], column]
    for k in range(count):
        source = sources[lists[-1, k]]
        store(weights, k, taper(distances(lanes, source, metric), source[CUTOFF], shape))
    return lists[-1, :count], weights
