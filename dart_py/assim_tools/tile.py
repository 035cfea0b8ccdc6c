"""A tile is WIDTH nearby variables, which stay in the first-level cache while their observations go by.

Each variable has one lane of the processor's vectors, so one instruction works on several of them.
"""

from typing import Any, NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import TILE_ROWS, has_fixed_sd, update_tile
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
# A sum of squares follows the updates by a recurrence, which loses digits as it falls. Below this share of its last
# exact value, it is summed again.
STALE_SHARE = 1 / 64


class Tile(NamedTuple):
    """The working copy of a tile's variables. Every matrix has WIDTH columns."""

    anomalies: Matrix  # a row for each member, from its group's mean
    means: Matrix  # these five have a row for each group
    slopes: Matrix  # of the regression on the latest observation,
    projections: Matrix  # and the anomalies' component along its own
    squares: Matrix  # the sum of the squared anomalies,
    stale_below: Matrix  # and the value below which it must be summed again
    places: Matrix
    inflation: Matrix  # the rows of adaptive_inflate.bayesian
    moved: Matrix  # one row: positive once an observation has reached the lane
    gammas: Matrix  # for inflation: the localized correlation with each of a batch of observations, in each group
    weights: Matrix  # the localization of a batch of observations,
    reaching: Indices  # and the positions in the batch of those that reach any lane


@kernel
def new_tile(ens_size: int, groups: int) -> Tile:
    """Allocate a tile as one block of memory."""
    a, b = ens_size, ens_size + 5 * groups
    c, d = b + PLACE_COLUMNS, b + PLACE_COLUMNS + TILE_ROWS
    e = d + 1 + BATCH * groups
    memory = np.empty((e + 1 + BATCH) * WIDTH)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8  # start on a cache line
    rows = memory[skip : skip + len(memory) - WIDTH].reshape(-1, WIDTH)
    return Tile(
        rows[:a],
        rows[a : a + groups],
        rows[a + groups : a + 2 * groups],
        rows[a + 2 * groups : a + 3 * groups],
        rows[a + 3 * groups : a + 4 * groups],
        rows[a + 4 * groups : b],
        rows[b:c],
        rows[c:d],
        rows[d : d + 1],
        rows[d + 1 : e],
        rows[e:],
        np.empty(BATCH, np.int64),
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
        store(tile.squares, group, broadcast(0.0))
        store(tile.stale_below, group, broadcast(np.inf))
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
    pending = -1  # the row whose increments the anomalies have yet to take
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        count = _weigh(tile, batch, sources, option, adjustments)
        pending = _regress(tile, batch, count, pending, size, records, option, adjustments)
        if option.adapt:
            sd_is_fixed = has_fixed_sd(tile.inflation, rule[0])
            for k in range(count):
                weight = load(tile.weights, tile.reaching[k])
                for group in range(groups):
                    gamma, observed = load(tile.gammas, k * groups + group), innovations[batch[tile.reaching[k]], group]
                    update_tile(tile.inflation, weight, gamma, observed, size, sd_is_fixed, rule[0])
    if pending >= 0:
        for group in range(groups):
            slope, shape = load(tile.slopes, group), records[pending, group, -size:]
            for m in range(size):
                store(tile.anomalies, group * size + m, fma(slope, shape[m], load(tile.anomalies, group * size + m)))


@inner
def _weigh(tile: Tile, batch: Indices, sources: Matrix, option: Any, adjustments: Adjustments | None) -> int:
    """Find the localization of a batch of observations, and count those that reach any lane.

    Each of the two loops is short enough for the processor to overlap one observation's latency with the next's.
    """
    for k in range(len(batch)):
        store(tile.weights, k, distances(tile.places, sources[batch[k]], option.metric))
    count = 0
    for k in range(len(batch)):
        distance = load(tile.weights, k)
        weight = taper(distance, sources[batch[k], CUTOFF], option.taper)
        if adjustments is not None:
            weight = maximum(weight * impact(adjustments, tile.places, sources, batch[k], distance), 0.0)
        store(tile.weights, k, weight)
        store(tile.moved, 0, load(tile.moved, 0) + weight)
        tile.reaching[count] = k
        count += any_lane(weight > 0.0)
    return count


@inner
def _regress(
    tile: Tile,
    batch: Indices,
    count: int,
    pending: int,
    size: int,
    records: Matrix,
    option: Any,
    adjustments: Adjustments | None,
) -> int:
    """Regress the observations of a weighed batch onto groups of `size` members, and return the row now pending."""
    groups, correlate = len(tile.means), option.adapt
    recurs = records.shape[2] == ANOMALIES + size  # the increments are along the prior's anomalies
    if adjustments is not None:
        correlate |= len(adjustments.corrections) > 0
        recurs &= adjustments.restoration_slope == 0.0
    for k in range(count):
        row, weight = batch[tile.reaching[k]], load(tile.weights, tile.reaching[k])
        for group in range(groups):
            upcoming = records[batch[tile.reaching[min(k + 1, count - 1)]], group]
            for column in range(0, len(upcoming), 8):
                prefetch(upcoming, column)
            record = records[row, group]
            slope = load(tile.slopes, group) if pending >= 0 else broadcast(0.0)
            shape = records[pending if pending >= 0 else row, group, -size:]
            projection = _sweep(tile.anomalies, group * size, slope, shape, record[ANOMALIES:]) * record[INVERSE_NORM]
            slope = projection * record[INVERSE_NORM]
            if correlate:
                squares = _squares(tile, group, size, recurs)
                correlation = where(squares > 0.0, projection / sqrt(squares), 0.0)
                store(tile.projections, group, projection)
                store(tile.gammas, k * groups + group, correlation)
                if adjustments is not None and len(adjustments.corrections):
                    slope *= correction(adjustments.corrections, correlation)
            store(tile.slopes, group, slope)
        if groups > 1:
            weight = minimum(_agreement(tile.slopes), weight)
        for group in range(groups):
            record, slope = records[row, group], weight * load(tile.slopes, group)
            store(tile.slopes, group, slope * record[SCALE])
            store(tile.means, group, fma(slope, record[MEAN_INCREMENT], load(tile.means, group)))
            if correlate:
                correlation = load(tile.gammas, k * groups + group)
                store(tile.gammas, k * groups + group, weight * minimum(absolute(correlation), 1.0))
                if recurs and option.update and record[INVERSE_NORM] > 0.0:
                    change = slope * (record[SCALE] / record[INVERSE_NORM])  # of the projection
                    growth = fma(load(tile.projections, group), 2.0, change)
                    store(tile.squares, group, fma(change, growth, load(tile.squares, group)))
            if adjustments is not None and adjustments.restoration_slope != 0.0 and option.update:
                growth = 1.0 + weight * restoration(adjustments, record)
                for member in range(group * size, (group + 1) * size):
                    store(tile.anomalies, member, load(tile.anomalies, member) * growth)
        if option.update:
            pending = row
    return pending


@inner
def _sweep(anomalies: Matrix, first: int, slope: Lanes, increments: Vector, prior: Vector) -> Lanes:
    """Add slope·increments to a group's members, and return their product with `prior`."""
    product = broadcast(0.0)
    for m in range(len(increments)):
        x = fma(slope, increments[m], load(anomalies, first + m))
        store(anomalies, first + m, x)
        product = fma(x, prior[m], product)
    return product


@inner
def _squares(tile: Tile, group: int, size: int, recurs: bool) -> Lanes:
    """Return the sum of a group's squared anomalies. Where the recurrence holds, only stale lanes take a new sum."""
    squares, stale_below = load(tile.squares, group), load(tile.stale_below, group)
    if recurs and not any_lane(squares < stale_below):
        return squares
    exact = broadcast(0.0)
    for member in range(group * size, (group + 1) * size):
        exact = fma(load(tile.anomalies, member), load(tile.anomalies, member), exact)
    if recurs:
        store(tile.stale_below, group, where(squares < stale_below, exact * STALE_SHARE, stale_below))
        exact = where(squares < stale_below, exact, squares)
        store(tile.squares, group, exact)
    return exact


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
