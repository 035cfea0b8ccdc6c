"""The state pass: each tile of variables replays the records of the observations near it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import MEAN, SD, begin_tile
from dart_py.assim_tools.adjustments import Adjustments
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.tile import gather, load_tile, new_tile, replay, unload_lanes
from dart_py.assim_tools.weights import find_sites, new_sites
from dart_py.location.neighbours import BOX_COLUMNS, SPANS, near_tile
from dart_py.location.patches import PATCH, load_candidates, near_box, new_candidates, patch_boxes
from dart_py.utilities.arrays import Ensemble, Indices, Mask, Matrix, Table
from dart_py.utilities.compiled import in_parallel, kernel
from dart_py.utilities.compiled.lanes import WIDTH


class Observations(NamedTuple):
    """One window's observations as the passes take them. Each array has a row for each observation."""

    sources: Matrix  # where they are and how far they reach (location.distance)
    records: Matrix  # assim_tools.records
    innovations: Table  # their values, and their priors before any was assimilated; a column for each group
    adjustments: Adjustments | None = None  # None compiles kernels without them


def state_pass(
    ensemble: Ensemble,
    regions: Iterable[Region],
    observations: Observations,
    rows: Indices,
    options: Table,
    inflation: Matrix,
    rule: Table,
) -> None:
    """Update the variables of these regions in place with these rows of the observations.

    With options["adapt"], `inflation` (its mean and sd for each variable) is updated too, by `rule`.
    """
    shared = *observations, rows, options, inflation, rule
    for places, (order, boxes), columns in regions:
        cost = len(order) * len(rows) * len(ensemble)
        in_parallel(_replay_tiles, len(boxes), cost, ensemble, columns, places, order, boxes, *shared)
        del places, order, boxes, columns  # make room for the next region's


def may_change(ensemble: Ensemble, inflation: Matrix, options: Table, rule: Table, columns: Indices) -> Mask:
    """Tell which of these columns a pass can change. Rain in clear air, say, is 0 in every member, and stays so.

    The inflation of such a variable learns nothing either, but is still brought within its bounds.
    """
    changes = ensemble[0].take(columns) != ensemble[-1].take(columns)
    alike = np.flatnonzero(~changes)
    if len(alike):
        changes[alike] = _differ(ensemble, columns[alike])
        if options[0]["adapt"]:
            (mean, sd), bounds = inflation[:, columns[alike]], rule[0]
            is_within = (mean >= bounds["lower_bound"]) & (mean <= bounds["upper_bound"])
            changes[alike] |= ~is_within | (sd < bounds["sd_lower_bound"])
    return changes


def _differ(ensemble: Ensemble, columns: Indices) -> Mask:
    first, differ = ensemble[0].take(columns), np.zeros(len(columns), dtype=bool)
    for member in ensemble[1:-1]:
        differ |= member.take(columns) != first
    return differ


@kernel
def _replay_tiles(
    start: int,
    stop: int,
    ensemble: Ensemble,
    columns: Indices,
    places: Matrix,
    order: Indices,
    boxes: Matrix,
    sources: Matrix,
    records: Matrix,
    innovations: Table,
    adjustments: Adjustments | None,
    rows: Indices,
    options: Table,
    inflation: Matrix,
    rule: Table,
) -> None:
    """Do the state pass for the tiles from start to stop."""
    option, tile = options[0], new_tile(len(ensemble), records.shape[1])
    lists, box = np.empty((len(SPANS), len(rows) + 1), np.int64), np.empty((2, BOX_COLUMNS))
    first = start - start % PATCH
    patches, candidates, sites = patch_boxes(boxes[first:stop]), new_candidates(len(rows)), new_sites()
    near_patch, kept = lists[-1, :0], np.empty(len(rows), np.int64)
    for t in range(start, stop):
        if t == start or t % PATCH == 0:
            count = near_tile((t - first) // PATCH, t == start, patches, sources, rows, option.metric, lists, box)
            near_patch = lists[-1, :count]
            load_candidates(sources, near_patch, option.metric, candidates)
        near = kept[: near_box(boxes[t], near_patch, candidates, kept)]
        if len(near) == 0:
            continue
        variables = columns[t * WIDTH : (t + 1) * WIDTH]
        load_tile(tile, ensemble, variables, places, order[t * WIDTH : (t + 1) * WIDTH])
        if option.adapt:
            gather(inflation, variables, tile.inflation)
            begin_tile(tile.inflation)
        find_sites(tile.places, sites)
        replay(tile, near, sources, records, innovations, options, rule, adjustments, sites)
        if option.update:
            unload_lanes(tile, 0, len(variables), ensemble, variables)
        if option.adapt:
            for lane in range(len(variables)):
                inflation[MEAN, variables[lane]] = tile.inflation[MEAN, lane]
                inflation[SD, variables[lane]] = tile.inflation[SD, lane]
