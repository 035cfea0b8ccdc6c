"""The observation pass: a record for each observation, from a prior that has felt all the earlier ones.

Blocks of observations are assimilated serially. In between, later observations replay earlier records just as state
variables do, and that is where threads share the work. divided_pass.py takes the same steps on several ranks.
"""

from typing import NamedTuple

import numpy as np

from dart_py.adaptive_inflate.bayesian import NO_INFLATION, NO_RULE
from dart_py.adaptive_inflate.observation_space import Arrays
from dart_py.assim_tools.adjustments import Adjustments
from dart_py.assim_tools.filters import Filters, record_observation
from dart_py.assim_tools.increments import eakf
from dart_py.assim_tools.own_update import OwnUpdate
from dart_py.assim_tools.qceff_options import CONTRADICTION, DONE, Failure
from dart_py.assim_tools.records import MEAN_INCREMENT, SCALE, record_prior
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.assim_tools.tile import load_tile, new_tile, replay, unload_lanes
from dart_py.location.neighbours import tile_places
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Table, Vector
from dart_py.utilities.compiled import kernel
from dart_py.utilities.compiled.lanes import WIDTH

BLOCK = 256  # fixed, because it decides where rounding falls


class BlockUpdate(NamedTuple):
    """Fills the records of one block's rows, one after another, and returns the row at which it ended, and how.

    Without `filters` all are the EAKF. With them the records must be general, and `inflation` may be flavor 1's.
    `own_update` takes the place of every filter, and needs general records too.
    """

    vertical_scales: Vector
    inflation: Arrays | None = None
    own_update: OwnUpdate | None = None

    def __call__(
        self, priors: Ensemble, observations: Observations, rows: Indices, options: Table, filters: Filters | None
    ) -> tuple[int, int]:
        if self.own_update is None:
            return _assimilate_block(priors, *observations, rows, options, filters, self.inflation)
        return self.own_update.assimilate_block(priors, observations, rows, options, self.vertical_scales)


def observation_pass(
    priors: Ensemble,
    observations: Observations,
    rows: Indices,
    options: Table,
    update: BlockUpdate,
    filters: Filters | None = None,
) -> None:
    """Fill the records of these rows. `priors` is used up. Without options["update"] they do not feel each other."""
    for start in range(0, len(rows), BLOCK):
        if start and options[0]["update"]:
            # After k blocks, the last 2^j reach the next 2^j, with 2^j the largest power that divides k. So each
            # observation meets each earlier record once, in order, and most meet in large, compact batches.
            span = start & -start
            tiles = tile_places(observations.sources, rows[start : start + span], update.vertical_scales)
            earlier = rows[start - span : start]
            later = [Region(observations.sources, tiles, tiles.order)]
            state_pass(priors, later, observations, earlier, options, NO_INFLATION, NO_RULE)
        row, ending = update(priors, observations, rows[start : start + BLOCK], options, filters)
        if ending != DONE:
            raise Failure(row, ending)


@kernel
def _assimilate_block(
    priors: Ensemble,
    sources: Matrix,
    records: Matrix,
    innovations: Table,
    adjustments: Adjustments | None,
    rows: Indices,
    options: Table,
    filters: Filters | None,
    inflation: Arrays | None,
) -> tuple[int, int]:
    """Fill the records of these rows, one after another, and return the row at which it ended, and how.

    numba leaves out the branches for arguments that are None.
    """
    groups = records.shape[1]
    size = len(priors) // groups
    tile, prior = new_tile(len(priors), groups), np.empty(size)
    for start in range(0, len(rows), WIDTH):
        lanes = rows[start : start + WIDTH]
        load_tile(tile, priors, lanes, sources, lanes)
        for lane in range(len(lanes)):
            row, unseen = lanes[lane], rows[start + lane - 1 if lane else 0 : start + lane]
            if options[0].update:
                replay(tile, unseen, sources, records, innovations, options, None, adjustments)
                unload_lanes(tile, lane, lane + 1, priors, lanes)
            if filters is not None:
                ending = record_observation(priors, row, innovations[row], records[row], filters, inflation)
                if ending != DONE:
                    return row, ending
                continue
            for group in range(groups):
                for m in range(size):
                    prior[m] = priors[group * size + m, row]
                observed, record = innovations[row, group], records[row, group]
                mean, variance = record_prior(prior, record)
                if variance + observed.error_variance == 0.0:
                    return row, CONTRADICTION
                record[MEAN_INCREMENT], record[SCALE] = eakf(mean, variance, observed.value, observed.error_variance)
    return -1, DONE
