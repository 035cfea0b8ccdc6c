"""A tile is WIDTH nearby variables, which stay in the first-level cache while their observations go by.

Each variable has one lane of the processor's vectors, so one instruction works on several of them.
"""

from typing import Any, NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import TILE_ROWS, update_tile
from dart_py.assim_tools import sweeps
from dart_py.assim_tools.adjustments import Adjustments, correction, restoration
from dart_py.assim_tools.records import ANOMALIES, INVERSE_NORM, MEAN_INCREMENT, SCALE
from dart_py.assim_tools.weights import Sites, weigh
from dart_py.location.distance import PLACE_COLUMNS, SOURCE_COLUMNS
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table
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
    slopes: Matrix  # of the two regressions that may be pending (see assim_tools.sweeps): a row for each group in each
    means: Matrix  # these four have a row for each group
    projections: Matrix  # the anomalies' component along the latest observation's
    squares: Matrix  # the sum of the squared anomalies,
    stale_below: Matrix  # and the value below which it must be summed again
    places: Matrix
    inflation: Matrix  # the rows of adaptive_inflate.bayesian
    moved: Matrix  # one row: positive once an observation has reached the lane
    gammas: Matrix  # for inflation: the localized correlation with each of a batch of observations, in each group
    weights: Matrix  # the localization of a batch of observations,
    reaching: Indices  # and the rows of those that reach any lane
    pending: Indices  # the rows of the two pending observations


@kernel
def new_tile(ens_size: int, groups: int) -> Tile:
    """Allocate a tile as one block of memory."""
    a, b = ens_size, ens_size + 6 * groups
    c, d = b + PLACE_COLUMNS, b + PLACE_COLUMNS + TILE_ROWS
    e = d + 1 + BATCH * groups
    memory = np.empty((e + 1 + BATCH) * WIDTH)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8  # start on a cache line
    rows = memory[skip : skip + len(memory) - WIDTH].reshape(-1, WIDTH)
    indices = np.empty(BATCH + 2, np.int64)
    return Tile(
        rows[:a],
        rows[a : a + 2 * groups],
        rows[a + 2 * groups : a + 3 * groups],
        rows[a + 3 * groups : a + 4 * groups],
        rows[a + 4 * groups : a + 5 * groups],
        rows[a + 5 * groups : b],
        rows[b:c],
        rows[c:d],
        rows[d : d + 1],
        rows[d + 1 : e],
        rows[e:],
        indices[:BATCH],
        indices[BATCH:],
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
    rule: Table | None,
    adjustments: Adjustments | None,
    sites: Sites | None = None,
) -> None:
    """Regress the increments of these observations, in order, onto the tile: x ← x + ρ·cov(x, h)/var(h)·δ.

    Without a `rule` no inflation is compiled. `sites` are those of the tile, if they have been found.
    """
    option, groups = options[0], len(tile.means)
    size, pending = len(tile.anomalies) // groups, int(0.0)  # a literal 0 would compile _regress twice
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        weigh(tile.places, sites, batch, sources, option, adjustments, tile.weights)
        reaching = tile.reaching[: _keep_reaching(tile, batch)]
        if rule is not None and option.adapt:
            for row in reaching:
                prefetch(innovations[row], 0)
        ahead = rows[start + BATCH : start + 2 * BATCH]
        pending = _regress(tile, reaching, pending, size, records, option, adjustments, sources, ahead)
        if rule is not None and option.adapt:
            update_tile(tile.inflation, tile.weights, tile.gammas, reaching, innovations, size, rule[0])
    for turn in range(pending):
        for group in range(groups):
            members = tile.anomalies[group * size : (group + 1) * size]
            increments = records[tile.pending[turn], group, -size:]
            sweeps.add(members, 1.0, load(tile.slopes, turn * groups + group), increments)


@inner
def _keep_reaching(tile: Tile, batch: Indices) -> int:
    """Keep and count the observations of a weighed batch that reach any lane, and mark the lanes that they reach."""
    count, moved = 0, load(tile.moved, 0)
    for k in range(len(batch)):
        weight = load(tile.weights, k)
        moved += weight
        store(tile.weights, count, weight)
        tile.reaching[count] = batch[k]
        count += any_lane(weight > 0.0)
    store(tile.moved, 0, moved)
    return count


@inner
def _regress(
    tile: Tile,
    rows: Indices,
    pending: int,
    size: int,
    records: Matrix,
    option: Any,
    adjustments: Adjustments | None,
    sources: Matrix,
    ahead: Indices,
) -> int:
    """Regress the reaching observations of a batch onto groups of `size` members, and note their correlations.

    pending: the number of earlier updates, up to two, that the stored anomalies lack. Returns the new number.
    ahead: the next batch, whose rows of `sources` come into the cache meanwhile.
    """
    groups, correlates, restores = len(tile.means), option.adapt, False
    if adjustments is not None:
        correlates |= len(adjustments.corrections) > 0
        restores = adjustments.restoration_slope != 0.0 and option.update
    recurs = records.shape[2] == ANOMALIES + size and not restores  # the anomalies change only along the prior's
    for k in range(len(rows)):
        row, weight = rows[k], load(tile.weights, k)
        if k < len(ahead):
            for column in range(0, SOURCE_COLUMNS, 6):
                prefetch(sources[ahead[k]], column)
        turn = pending % 2  # this observation's place among the pending updates
        for group in range(groups):
            upcoming = records[rows[min(k + 1, len(rows) - 1)], group]
            for column in range(0, len(upcoming), 8):
                prefetch(upcoming, column)
            members, record = tile.anomalies[group * size : (group + 1) * size], records[row, group]
            lacking, prior = load(tile.slopes, group) if pending else broadcast(0.0), record[ANOMALIES:]
            increments = records[tile.pending[0] if pending else row, group, -size:]
            if pending == 2:
                next_slope, next_increments = load(tile.slopes, groups + group), records[tile.pending[1], group, -size:]
                product = sweeps.add_two_and_multiply(members, lacking, increments, next_slope, next_increments, prior)
                lacking = broadcast(0.0)
            else:
                product = sweeps.multiply(members, lacking, increments, prior)
            projection = product * record[INVERSE_NORM]
            slope = projection * record[INVERSE_NORM]
            if correlates:
                squares = load(tile.squares, group)
                if not recurs or any_lane(squares < load(tile.stale_below, group)):
                    squares = sweeps.sum_squares(members, lacking, increments)
                    squares = _renew_stale(tile, group, squares) if recurs else squares
                correlation = where(squares > 0.0, projection / sqrt(squares), 0.0)
                store(tile.projections, group, projection)
                store(tile.gammas, k * groups + group, correlation)
                if adjustments is not None and len(adjustments.corrections):
                    slope *= correction(adjustments.corrections, correlation)
            store(tile.slopes, turn * groups + group, slope)
        if groups > 1:
            weight = minimum(_agreement(tile.slopes[turn * groups : (turn + 1) * groups]), weight)
        for group in range(groups):
            record, slope = records[row, group], weight * load(tile.slopes, turn * groups + group)
            store(tile.slopes, turn * groups + group, slope * record[SCALE])
            store(tile.means, group, fma(slope, record[MEAN_INCREMENT], load(tile.means, group)))
            if correlates:
                correlation = load(tile.gammas, k * groups + group)
                store(tile.gammas, k * groups + group, weight * minimum(absolute(correlation), 1.0))
                if recurs and option.update and record[INVERSE_NORM] > 0.0:
                    change = slope * (record[SCALE] / record[INVERSE_NORM])  # of the projection p: (p + c)² − p²
                    growth = fma(load(tile.projections, group), 2.0, change)
                    store(tile.squares, group, fma(change, growth, load(tile.squares, group)))
            if adjustments is not None and restores:
                factor = 1.0 + weight * restoration(adjustments, record)
                members = tile.anomalies[group * size : (group + 1) * size]
                sweeps.add(members, factor, slope * record[SCALE], record[-size:])
        if option.update and not restores:
            tile.pending[turn], pending = row, turn + 1
    return pending


@inner
def _renew_stale(tile: Tile, group: int, exact: Lanes) -> Lanes:
    """Give the exact sum of squares to the stale lanes alone, so that no lane's bits depend on another's."""
    squares, stale_below = load(tile.squares, group), load(tile.stale_below, group)
    store(tile.stale_below, group, where(squares < stale_below, exact * STALE_SHARE, stale_below))
    store(tile.squares, group, where(squares < stale_below, exact, squares))
    return load(tile.squares, group)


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
