"""The localization of a batch of observations on a tile of variables.

The fields of a model share places, so a tile often has only a few distinct ones, its sites. It is then quicker to give
the lanes to the observations, and to weigh each site once. The bits are the same either way.
"""

from typing import Any, NamedTuple

import numpy as np

from dart_py.assim_tools.adjustments import Adjustments, impact
from dart_py.location.distance import CUTOFF, DEPTH, IMPACT_ROW, PLACE_COLUMNS, distances
from dart_py.location.localization import taper
from dart_py.utilities.arrays import Indices, Matrix
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH, broadcast, load, maximum, store

MOST_SITES = 10  # with more, sharing saves less than it costs


class Sites(NamedTuple):
    """The distinct places of a tile, and room to weigh them."""

    places: Matrix  # a row for each site
    of_lanes: Indices  # each lane's site, and then the number of sites
    sources: Matrix  # a row for each column of the observations, and a lane for each observation
    weights: Matrix  # a row for each site, and a lane for each observation


@kernel
def new_sites() -> Sites:
    """Allocate the sites of a tile."""
    places, weights = np.empty((WIDTH, PLACE_COLUMNS)), np.empty((WIDTH, WIDTH))
    return Sites(places, np.empty(WIDTH + 1, np.int64), np.empty((IMPACT_ROW, WIDTH)), weights)


@inner
def find_sites(places: Matrix, sites: Sites) -> None:
    """Find the sites of a tile's places, (PLACE_COLUMNS, WIDTH). It gives up on finding more than MOST_SITES."""
    count = 0
    for lane in range(WIDTH):
        site = count - 1
        while site >= 0 and not _is_at(places, lane, sites.places, site):
            site -= 1
        if site < 0:
            site, count = count, count + 1
            if count > MOST_SITES:
                break
            for column in range(PLACE_COLUMNS):
                sites.places[site, column] = places[column, lane]
        sites.of_lanes[lane] = site
    sites.of_lanes[WIDTH] = count


@inner
def _is_at(places: Matrix, lane: int, sites: Matrix, site: int) -> bool:
    """Tell whether a lane and a site agree in all the columns on which a distance depends."""
    column = 0
    while column <= DEPTH and places[column, lane] == sites[site, column]:
        column += 1
    return column > DEPTH


@inner
def weigh(
    places: Matrix,
    sites: Sites | None,
    rows: Indices,
    sources: Matrix,
    option: Any,
    adjustments: Adjustments | None,
    weights: Matrix,
) -> None:
    """Fill row k of `weights` with the localization of observation rows[k], which is never negative, in each lane."""
    shared = 0  # the observations that are weighed by site
    if sites is not None:
        count = sites.of_lanes[WIDTH]
        if adjustments is not None and len(adjustments.reaches):  # these need each lane's distance
            count = WIDTH
        while count * WIDTH <= MOST_SITES * min(len(rows) - shared, WIDTH):
            stop = min(shared + WIDTH, len(rows))
            _weigh_sites(sites, rows[shared:stop], sources, option, weights[shared:stop])
            shared = stop
    if adjustments is not None and len(adjustments.impacts):
        for k in range(shared):
            factor = impact(adjustments, places, sources, rows[k], broadcast(0.0))
            store(weights, k, maximum(load(weights, k) * factor, 0.0))
    # Each of these loops is short enough for the processor to overlap one turn's long latency with the next's.
    for k in range(shared, len(rows)):
        store(weights, k, distances(places, sources[rows[k]], option.metric))
    for k in range(shared, len(rows)):
        distance = load(weights, k)
        weight = taper(distance, sources[rows[k], CUTOFF], option.taper)
        if adjustments is not None:
            weight = maximum(weight * impact(adjustments, places, sources, rows[k], distance), 0.0)
        store(weights, k, weight)


@inner
def _weigh_sites(sites: Sites, rows: Indices, sources: Matrix, option: Any, weights: Matrix) -> None:
    """Weigh up to WIDTH observations at each site, and hand every lane the weights of its site."""
    for k in range(WIDTH):
        source = sources[rows[min(k, len(rows) - 1)]]
        for column in range(IMPACT_ROW):
            sites.sources[column, k] = source[column]
    for site in range(sites.of_lanes[WIDTH]):
        store(sites.weights, site, distances(sites.places[site], sites.sources, option.metric))
    cutoffs = load(sites.sources, CUTOFF)
    for site in range(sites.of_lanes[WIDTH]):
        store(sites.weights, site, taper(load(sites.weights, site), cutoffs, option.taper))
    for lane in range(WIDTH):
        of_site = sites.weights[np.uint64(sites.of_lanes[lane])]
        for k in range(len(rows)):
            weights[k, lane] = of_site[k]
