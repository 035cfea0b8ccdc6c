"""A tile is WIDTH nearby variables, which stay in the first-level cache while their observations go by.

Each variable has one lane of the processor's vectors, so one instruction works on several of them.
"""

from typing import Any, NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import TILE_ROWS, update_tile
from dart_py.assim_tools.adjustments import Adjustments, correction, impact, restoration
from dart_py.assim_tools.records import ANOMALIES, INVERSE_NORM, MEAN_INCREMENT, SCALE
from dart_py.location.distance import CUTOFF, PLACE_COLUMNS, distances
from dart_py.location.localization import taper
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    fma,
    load,
    maximum,
    minimum,
    prefetch,
    sqrt,
    store,
    where,
)

BATCH = 32


class Tile(NamedTuple):
    """The working copy of a tile's variables. Every matrix has WIDTH columns."""

    anomalies: Matrix  # a row for each member, from its group's mean
    means: Matrix  # these three have a row for each group
    slopes: Matrix  # of the regression on the latest observation
    correlations: Matrix
    places: Matrix
    inflation: Matrix  # the rows of adaptive_inflate.bayesian
    moved: Matrix  # one row: positive once an observation has reached the lane
    gammas: Matrix  # for inflation: the localized correlation with each of a batch of observations, in each group
    weights: Matrix  # the localization of a batch of observations,
    reaching: Indices  # and their rows


@kernel
def new_tile(ens_size: int, groups: int) -> Tile:
    """Allocate a tile as one block of memory."""
    a, b, c, d = ens_size, ens_size + groups, ens_size + 2 * groups, ens_size + 3 * groups
    e, f = d + PLACE_COLUMNS, d + PLACE_COLUMNS + TILE_ROWS
    g = f + 1 + BATCH * groups
    memory = np.empty((g + 1 + BATCH) * WIDTH)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8  # start on a cache line
    rows = memory[skip : skip + len(memory) - WIDTH].reshape(-1, WIDTH)
    reaching = np.empty(BATCH, np.int64)
    return Tile(
        rows[:a],
        rows[a:b],
        rows[b:c],
        rows[c:d],
        rows[d:e],
        rows[e:f],
        rows[f : f + 1],
        rows[f + 1 : g],
        rows[g:],
        reaching,
    )


@inner
def gather(rows: Matrix, columns: Indices, lanes: Matrix) -> None:
    """Fill the first rows of `lanes` with these columns. Spare lanes repeat the last one."""
    for row in range(len(rows)):
        for lane in range(WIDTH):
            lanes[row, lane] = rows[row, np.uint64(columns[min(lane, len(columns) - 1)])]


@inner
def load_tile(tile: Tile, ensemble: Ensemble, variables: Indices, places: Matrix, rows: Indices) -> None:
    """Fill a tile with the places, means and anomalies of these columns of the ensemble."""
    gather(ensemble, variables, tile.anomalies)
    for lane in range(WIDTH):
        place = places[rows[min(lane, len(rows) - 1)]]
        for column in range(PLACE_COLUMNS):
            tile.places[column, lane] = place[column]
    size = len(ensemble) // len(tile.means)
    for group in range(len(tile.means)):
        total = broadcast(0.0)
        for member in range(group * size, (group + 1) * size):
            total += load(tile.anomalies, member)
        mean = total / float(size)
        store(tile.means, group, mean)
        for member in range(group * size, (group + 1) * size):
            store(tile.anomalies, member, load(tile.anomalies, member) - mean)
    store(tile.moved, 0, broadcast(0.0))


@inner
def unload_lanes(tile: Tile, start: int, stop: int, ensemble: Ensemble, variables: Indices) -> None:
    """Write these lanes back into the ensemble. Variables that no observation reached keep every bit."""
    size = len(ensemble) // len(tile.means)
    for group in range(len(tile.means)):
        for member in range(group * size, (group + 1) * size):
            for lane in range(start, stop):
                if tile.moved[0, lane]:
                    ensemble[member, np.uint64(variables[lane])] = (
                        tile.means[group, lane] + tile.anomalies[member, lane]
                    )


@inner
def replay(
    tile: Tile,
    rows: Indices,
    sources: Matrix,
    records: Matrix,
    innovations: Table,
    options: Table,
    rule: Table,
    adjustments: Adjustments | None,
) -> None:
    """Regress the increments of these observations, in order, onto the tile: x ← x + ρ·cov(x, h)/var(h)·δ.

    The anomalies take each observation's update while they are read for the next one's covariance.
    """
    option, groups = options[0], len(tile.means)
    size = len(tile.anomalies) // groups
    correlate = option.adapt
    if adjustments is not None:
        correlate |= len(adjustments.corrections) > 0
    pending = -1  # the row whose increments the anomalies have yet to take
    for start in range(0, len(rows), BATCH):
        count = _weigh(tile, rows[start : start + BATCH], sources, option, adjustments)
        for k in range(count):
            row, weight = tile.reaching[k], load(tile.weights, k)
            reached = weight > 0.0
            for group in range(groups):
                upcoming = records[tile.reaching[min(k + 1, count - 1)], group]
                for column in range(0, len(upcoming), 8):
                    prefetch(upcoming, column)
                record = records[row, group]
                slope = load(tile.slopes, group) if pending >= 0 else broadcast(0.0)
                shape = records[pending if pending >= 0 else row, group, -size:]
                product, squares = _sweep(tile.anomalies, group * size, slope, shape, record[ANOMALIES:], correlate)
                product *= record[INVERSE_NORM]
                store(tile.slopes, group, product * record[INVERSE_NORM])
                if correlate:
                    store(tile.correlations, group, where(squares > 0.0, product / sqrt(squares), 0.0))
                if adjustments is not None and len(adjustments.corrections):
                    shrinkage = correction(adjustments.corrections, load(tile.correlations, group))
                    store(tile.slopes, group, load(tile.slopes, group) * shrinkage)
            if groups > 1:
                weight = minimum(weight, _agreement(tile.slopes))
            for group in range(groups):
                slope = where(reached, weight * load(tile.slopes, group), 0.0)
                store(tile.means, group, fma(slope, records[row, group, MEAN_INCREMENT], load(tile.means, group)))
                store(tile.slopes, group, slope * records[row, group, SCALE])
                if adjustments is not None and adjustments.restoration_slope != 0.0 and option.update:
                    growth = 1.0 + where(reached, weight, 0.0) * restoration(adjustments, records[row, group])
                    for member in range(group * size, (group + 1) * size):
                        store(tile.anomalies, member, load(tile.anomalies, member) * growth)
                if option.adapt:
                    gamma = weight * minimum(absolute(load(tile.correlations, group)), 1.0)
                    store(tile.gammas, k * groups + group, gamma)
            store(tile.moved, 0, load(tile.moved, 0) + where(reached, 1.0, 0.0))
            if option.update:
                pending = row
        if option.adapt:  # in a loop of its own, one observation's divisions overlap those of the next
            for k in range(count):
                for group in range(groups):
                    gamma, observed = load(tile.gammas, k * groups + group), innovations[tile.reaching[k], group]
                    update_tile(tile.inflation, load(tile.weights, k) > 0.0, gamma, observed, size, rule[0])
    if pending >= 0:
        for group in range(groups):
            slope, shape = load(tile.slopes, group), records[pending, group, -size:]
            for m in range(size):
                store(tile.anomalies, group * size + m, fma(slope, shape[m], load(tile.anomalies, group * size + m)))


@inner
def _weigh(tile: Tile, rows: Indices, sources: Matrix, option: Any, adjustments: Adjustments | None) -> int:
    """List the rows that reach any lane, with their localization. Done ahead, their long latencies overlap."""
    count = 0
    for row in rows:
        distance = distances(tile.places, sources[row], option.metric)
        weight = taper(distance, sources[row, CUTOFF], option.taper)
        if adjustments is not None:
            weight *= impact(adjustments, tile.places, sources, row, distance)
        store(tile.weights, count, weight)
        tile.reaching[count] = row
        count += any_lane(weight > 0.0)
    return count


@inner
def _sweep(
    anomalies: Matrix, first: int, slope: Lanes, increments: Vector, prior: Vector, with_squares: bool
) -> tuple[Lanes, Lanes]:
    """Add slope·increments to a group's members; return their product with `prior` and their sum of squares."""
    product, squares = broadcast(0.0), broadcast(0.0)
    for m in range(len(increments)):
        x = fma(slope, increments[m], load(anomalies, first + m))
        store(anomalies, first + m, x)
        product = fma(x, prior[m], product)
        if with_squares:
            squares = fma(x, x, squares)
    return product, squares


@inner
def _agreement(slopes: Matrix) -> Lanes:
    """Return how far the groups' regressions agree (the hierarchical filter of Anderson 2007, Physica D 230)."""
    total, squares, products = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for group in range(len(slopes)):
        slope = load(slopes, group)
        products += slope * total
        squares += slope * slope
        total += slope
    return where(squares > 0.0, maximum(2.0 * products / (squares * (len(slopes) - 1.0)), 0.0), 0.0)
