"""The LETKF's analysis at each place (Hunt et al. 2007), with a place in each lane of the processor's vectors.

Let S have a row for each of the p observations near a place: its prior anomalies, times √(ρ·localization/((N − 1)·R)),
where ρ is the inflation. Let δ be the innovations, scaled alike. A variable with the anomalies x gets

    the increment of its mean   xᵀ(I + SᵀS)⁻¹Sᵀδ      = (Sx)ᵀ(I + SSᵀ)⁻¹δ
    the anomalies               √ρ·(I + SᵀS)^(−1/2)·x = √ρ·(x − Sᵀ·Σ_k w_k/(1 + s_k)·((1 + s_k)·I + SSᵀ)⁻¹·Sx)

with the shifts s and weights w of `quadrature`. The forms on the left work with an N × N matrix, and those on the right
with a p × p one. Either matrix is reduced to tridiagonal form once, after which each term of the sum is cheap. No step
iterates, and a place's own observations alone decide its form and its rule, so no lane's bits depend on another's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dart_py.assim_tools.letkf.quadrature import GROWTH, SHIFT, WEIGHT
from dart_py.assim_tools.letkf.tridiagonal import add_multiple, add_solution, dot, factorize, reflect, tridiagonalize
from dart_py.location.distance import CUTOFF, IMPACT_ROW, PLACE_COLUMNS, QUANTITY, distances
from dart_py.location.localization import taper
from dart_py.location.neighbours import BOX_COLUMNS, SPANS, near_tile
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import inner, kernel
from dart_py.utilities.compiled.lanes import WIDTH, Lanes, any_lane, broadcast, fma, load, look_up, sqrt, store, where

OPTIONS = np.dtype(
    [("metric", "i8"), ("taper", "i8"), ("inflation_sd", "f8"), ("lower_bound", "f8"), ("upper_bound", "f8")]
)
LEAST_ERROR = 1e-10  # of the prior's variance; with a smaller error variance, rounding would swamp the identity
FEW = 0.7  # with fewer observations than this share of the members, their side is the quicker
BLOCK = 96  # observations whose weighted anomalies stay in the first-level cache
SPARE = 3  # columns beyond the members, for the innovation, the sum of squares, and products that come in threes


class Work(NamedTuple):
    """A thread's scratch space. Every array but `near` has WIDTH columns, and `stride` rows make a vector."""

    matrix: Matrix
    local: Matrix  # S, with δ as one more column, on the observations' side
    pivots: Matrix  # for each term of the rule
    shifts: Matrix
    weights: Matrix
    diagonal: Matrix
    below: Matrix
    gain: Matrix  # (I + T)⁻¹Qᵀ times Sᵀδ, or times δ
    members: Matrix
    vector: Matrix
    total: Matrix
    scratch: Matrix
    places: Matrix
    localization: Matrix  # a row for each of `near`
    near: Indices


@kernel
def whiten(priors: Ensemble, observed: Table, rows: Indices) -> Matrix:
    """Return a row for each observation: its anomalies and its innovation, over √((N − 1)·R), and their squared length.

    Only `rows` are filled. The length is that of the anomalies.
    """
    size = len(priors)
    whitened = np.zeros((priors.shape[1], size + SPARE))
    for i in rows:
        row, total, squares = whitened[i], 0.0, 0.0
        for m in range(size):
            row[m] = priors[m, i] - priors[0, i]
            total += row[m]
        for m in range(size):
            row[m] -= total / size
            squares += row[m] * row[m]
        row[size] = observed[i].value - (priors[0, i] + total / size)
        variance = max((size - 1) * observed[i].error_variance, LEAST_ERROR * squares)
        scale = 1.0 / math.sqrt(variance) if variance > 0.0 else 0.0
        for m in range(size + 1):
            row[m] *= scale
        row[size + 1] = squares * scale * scale
    return whitened


@kernel
def _new_work(stride: int, terms: int, count: int) -> Work:
    """Allocate one block, which starts on a cache line. Of the rows for `count` observations, few are ever touched."""
    order = count + 1 if count < FEW * (stride - SPARE) else stride  # the most rows that a matrix can have
    a, b, c = order * stride, 2 * order * stride, (2 * order + terms) * stride
    d, e = c + terms, c + 2 * terms
    f = e + 6 * stride
    g, h = f + max(stride, BLOCK), f + max(stride, BLOCK) + PLACE_COLUMNS
    memory = np.empty((h + count + 2) * WIDTH)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    rows = memory[skip : skip + len(memory) - WIDTH].reshape(-1, WIDTH)
    v = rows[e:f].reshape(6, stride, WIDTH)
    large = rows[:a], rows[a:b], rows[b:c], rows[c:d], rows[d:e]
    return Work(
        *large, v[0], v[1], v[2], v[3], v[4], v[5], rows[f:g], rows[g:h], rows[h:], np.empty(count + 1, np.int64)
    )


@kernel
def analyse_tiles(
    start: int,
    stop: int,
    ensemble: Ensemble,
    inflation: Vector,
    places: Matrix,
    boxes: Matrix,
    spans: Indices,
    columns: Indices,
    sources: Matrix,
    whitened: Matrix,
    rows: Indices,
    impacts: Matrix,
    rules: Matrix,
    options: Table,
) -> None:
    """Update the variables at the places of the tiles from start to stop, and their `inflation` unless that is empty.

    The variables at place k are columns[spans[k, 0] : spans[k, 1]]. `rows` are the observations to assimilate.
    """
    size, option, stride = len(ensemble), options[0], len(ensemble) + SPARE
    work, state = _new_work(stride, rules.shape[2], len(rows)), np.empty((4, WIDTH))
    lists, box = np.empty((len(SPANS), len(rows) + 1), np.int64), np.empty((2, BOX_COLUMNS))
    # A row each for the lanes' numbers of observations, their inflation, the next one, and which are being worked on.
    counts, factors, is_chosen = state[0], state[1], state[3]
    for tile in range(start, stop):
        near = lists[-1, : near_tile(tile, tile == start, boxes, sources, rows, option.metric, lists, box)]
        own = spans[tile * WIDTH : (tile + 1) * WIDTH]
        for lane in range(WIDTH):
            place = min(lane, len(own) - 1)
            factors[lane] = _bounded(inflation[columns[own[place, 0]]], option) if len(inflation) else 1.0
            for column in range(PLACE_COLUMNS):
                work.places[column, lane] = places[tile * WIDTH + place, column]
        count = _localize(work, near, sources, impacts, option.metric, option.taper, state)

        for side in range(2):
            has_few, order = side == 1, 0
            for lane in range(WIDTH):
                is_chosen[lane] = counts[lane] > 0 and (counts[lane] < FEW * size) == has_few
                if is_chosen[lane]:
                    order = max(order, int(counts[lane]) if has_few else size)
            if order:
                if has_few:
                    _observations_side(work, whitened, count, order, factors, is_chosen)
                else:
                    _members_side(work, whitened, count, load(state, 1))
                terms = _decompose(work, order, stride, rules, has_few, is_chosen)
                _apply(work, ensemble, own, columns, order, terms, has_few, sqrt(load(state, 1)), is_chosen)

        if len(inflation):
            store(state, 2, _next_inflation(work, whitened, count, load(state, 1), option.inflation_sd))
            for lane in range(len(own)):
                for k in range(own[lane, 0], own[lane, 1] if counts[lane] else 0):
                    inflation[columns[k]] = _bounded(state[2, lane], option)


@inner
def _bounded(inflation: float, option: Any) -> float:
    return min(max(inflation, option.lower_bound), option.upper_bound)


@inner
def _localize(
    work: Work, rows: Indices, sources: Matrix, impacts: Matrix, metric: int, shape: int, counts: Matrix
) -> int:
    """List the observations that reach any lane, with their localization. Row 0 of `counts` gets each lane's number."""
    count, reaching = 0, broadcast(0.0)
    for row in rows:
        weight = taper(distances(work.places, sources[row], metric), sources[row, CUTOFF], shape)
        if len(impacts):
            weight *= look_up(impacts[int(sources[row, IMPACT_ROW])], load(work.places, QUANTITY))
        store(work.localization, count, where(weight > 0.0, weight, 0.0))
        reaching += where(weight > 0.0, 1.0, 0.0)
        work.near[count] = row
        count += any_lane(weight > 0.0)
    store(counts, 0, reaching)
    return count


@inner
def _members_side(work: Work, whitened: Matrix, count: int, inflation: Lanes) -> None:
    """Fill the matrix with SᵀS, and `vector` with Sᵀδ, which is the product's last row."""
    stride, weighted = whitened.shape[1], work.scratch
    size = stride - SPARE
    for first in range(0, count, BLOCK):
        near, localization = work.near[first : min(first + BLOCK, count)], work.localization[first:]
        for i in range(size + 1):
            row = work.matrix[i * stride :]
            for k in range(len(near)):
                store(weighted, k, load(localization, k) * inflation * whitened[np.uint64(near[k]), i])
            for j in range(0, i + 1, 3):  # three sums fill the registers
                a = b = c = broadcast(0.0)
                if first:
                    a, b, c = load(row, j), load(row, j + 1), load(row, j + 2)
                for k in range(len(near)):
                    left, right = load(weighted, k), whitened[np.uint64(near[k])]
                    a = fma(left, right[np.uint64(j)], a)
                    b = fma(left, right[np.uint64(j + 1)], b)
                    c = fma(left, right[np.uint64(j + 2)], c)
                store(row, j, a)
                store(row, j + 1, b)
                store(row, j + 2, c)
    for i in range(size):
        store(work.vector, i, load(work.matrix, size * stride + i))


@inner
def _observations_side(
    work: Work, whitened: Matrix, count: int, order: int, inflation: Vector, is_chosen: Vector
) -> None:
    """Give each chosen lane its S, padded to `order` rows. Fill the matrix with SSᵀ, and `vector` with δ."""
    stride, local = whitened.shape[1], work.local
    size = stride - SPARE
    for row in range(order * stride):
        store(local, row, broadcast(0.0))
    for lane in range(WIDTH):
        filled = 0
        for k in range(count if is_chosen[lane] else 0):
            if work.localization[k, lane] > 0.0:
                scale, rows = math.sqrt(inflation[lane] * work.localization[k, lane]), local[filled * stride :]
                anomalies = whitened[work.near[k]]
                for m in range(size + 1):
                    rows[m, lane] = scale * anomalies[m]
                filled += 1
    for i in range(order):
        store(work.vector, i, load(local, i * stride + size))
        for j in range(i + 1):
            store(work.matrix, i * stride + j, dot(local[i * stride :], local[j * stride :], 0, size))


@inner
def _decompose(work: Work, order: int, stride: int, rules: Matrix, has_few: bool, is_chosen: Vector) -> int:
    """Prepare all that the variables at a place share. Return the greatest number of terms in any lane's rule."""
    store(work.total, 0, tridiagonalize(work.matrix, order, stride, work.diagonal, work.below, work.scratch))
    levels, terms = work.total[0], 0
    for lane in range(WIDTH):
        level, largest = 0, GROWTH
        while is_chosen[lane] and largest < 1.0 + levels[lane] and level < len(rules) - 1:
            level, largest = level + 1, largest * GROWTH
        levels[lane] = level
        while rules[level, WEIGHT, terms] > 0.0:
            terms += 1
    for lane in range(WIDTH):
        rule = rules[int(levels[lane])]
        for k in range(terms):
            work.shifts[k, lane], work.weights[k, lane] = 1.0 + rule[SHIFT, k], rule[WEIGHT, k]

    reflect(work.matrix, order, stride, work.vector, False)
    _clear(work.gain, order)
    factorize(work.diagonal, work.below, order, broadcast(1.0), work.pivots)
    add_solution(work.below, work.pivots, order, work.vector, broadcast(1.0), work.gain, work.scratch)
    for k in range(terms):
        factorize(work.diagonal, work.below, order, load(work.shifts, k), work.pivots[k * stride :])
        if has_few:
            store(work.weights, k, -1.0 * load(work.weights, k) / load(work.shifts, k))
    return terms


@inner
def _clear(vector: Matrix, size: int) -> None:
    for i in range(size):
        store(vector, i, broadcast(0.0))


@inner
def _apply(
    work: Work,
    ensemble: Ensemble,
    spans: Indices,
    columns: Indices,
    order: int,
    terms: int,
    has_few: bool,
    root_inflation: Lanes,
    is_chosen: Vector,
) -> None:
    """Update the variables at the chosen places: the first of each place together, then the second, and so on."""
    size, x, turns = len(ensemble), work.members, 0
    for lane in range(len(spans)):
        if is_chosen[lane]:
            turns = max(turns, spans[lane, 1] - spans[lane, 0])
    for turn in range(turns):
        for lane in range(WIDTH):
            span = spans[min(lane, len(spans) - 1)]
            column = np.uint64(columns[min(span[0] + turn, span[1] - 1)])
            for m in range(size):
                x[m, lane] = ensemble[m, column]
        _transform(work, size, order, terms, has_few, root_inflation)
        for lane in range(len(spans)):
            if is_chosen[lane] and spans[lane, 0] + turn < spans[lane, 1]:
                column = np.uint64(columns[spans[lane, 0] + turn])
                for m in range(size):
                    ensemble[m, column] = x[m, lane]


@inner
def _transform(work: Work, size: int, order: int, terms: int, has_few: bool, root_inflation: Lanes) -> None:
    """Turn `members` into the posterior. A variable without spread keeps its value."""
    x, z, total, stride = work.members, work.vector, work.total, size + SPARE
    first, offset = load(x, 0), broadcast(0.0)
    for m in range(size):
        offset += load(x, m) - first
    mean = first + offset / float(size)
    for m in range(size):
        store(x, m, load(x, m) - mean)
    for i in range(order):
        store(z, i, dot(work.local[i * stride :], x, 0, size) if has_few else load(x, i))
    reflect(work.matrix, order, stride, z, False)
    mean += dot(z, work.gain, 0, order)

    _clear(total, order)
    for k in range(terms):
        add_solution(work.below, work.pivots[k * stride :], order, z, load(work.weights, k), total, work.scratch)
    reflect(work.matrix, order, stride, total, True)
    for i in range(order if has_few else 0):
        add_multiple(x, load(total, i), work.local[i * stride :], 0, size)
    for m in range(size):
        store(x, m, fma(root_inflation, load(x, m) if has_few else load(total, m), mean))


@inner
def _next_inflation(work: Work, whitened: Matrix, count: int, inflation: Lanes, sd: float) -> Lanes:
    """Weigh the inflation, whose own sd is `sd`, against the one that the local innovations call for (Miyoshi 2011)."""
    size = whitened.shape[1] - SPARE
    number, misfit, spread = broadcast(0.0), broadcast(0.0), broadcast(0.0)  # localized sums of 1, d²/R and σ²/R
    for k in range(count):
        weight, row = load(work.localization, k), whitened[work.near[k]]
        number += weight
        misfit = fma(weight, (size - 1) * row[size] * row[size], misfit)
        spread = fma(weight, row[size + 1], spread)
    observed = (misfit - number) / spread
    ratio = inflation + number / spread
    gain = sd * sd / (sd * sd + 2.0 / number * ratio * ratio)
    return where(gain > 0.0, inflation + gain * (observed - inflation), inflation)
