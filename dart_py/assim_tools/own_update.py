"""The observation pass under a user's `ObservationUpdate`: Python makes the increments, and kernels regress them."""

import zlib
from collections.abc import Callable
from functools import partial

from dart_py.adaptive_inflate.bayesian import NO_INFLATION, NO_RULE
from dart_py.adaptive_inflate.inflation import Inflation
from dart_py.assim_tools.interfaces import ObservationUpdate, UpdateFunction
from dart_py.assim_tools.qceff_options import CONTRADICTION, DONE
from dart_py.assim_tools.records import ANOMALIES, INVERSE_NORM, MEAN_INCREMENT, SCALE
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.location.neighbours import tile_places
from dart_py.utilities.arrays import Ensemble, Indices, Table, Vector
from dart_py.utilities.user_code import checked_result, error_at


class OwnUpdate:
    """Every rank calls the user's code for every observation, as it does the built-in filters."""

    def __init__(self, update: ObservationUpdate | UpdateFunction, inflation: Inflation) -> None:
        method = update if isinstance(update, ObservationUpdate) else ObservationUpdate()
        self._increments: Callable = update.increments if isinstance(update, ObservationUpdate) else update
        self._ranks, method.step = inflation.step.layout.ranks, inflation.step
        self._guard = inflation.adopt_own(method)

    def assimilate_block(
        self, priors: Ensemble, observations: Observations, rows: Indices, options: Table, vertical_scales: Vector
    ) -> tuple[int, int]:
        """Fill the general records of these rows, one after another. Return the row at which it ended, and how."""
        block = partial(self._block, priors, observations, rows, options, vertical_scales)
        row, ending = self._guard.attempt(self._increments, block)
        checksum = zlib.crc32(observations.records[rows].tobytes()) if ending == DONE else row
        if len(set(self._ranks.collect(checksum))) > 1:
            cure = "Use nothing but its arguments, and draw random numbers from self.step.random."
            raise error_at(self._increments, f"the increments differ from rank to rank. {cure}")
        return row, ending

    def _block(
        self, priors: Ensemble, observations: Observations, rows: Indices, options: Table, vertical_scales: Vector
    ) -> tuple[int, int]:
        sources, records, innovations = observations[:3]
        tiles, size = tile_places(sources, rows, vertical_scales), len(priors) // records.shape[1]
        for place, row in enumerate(rows.tolist()):
            value, error_variance = innovations[row, 0].item()[:2]
            for group, record in enumerate(records[row]):
                prior = priors[group * size : (group + 1) * size, row].copy()
                anomalies = prior - prior.mean()
                has_spread = (squares := (anomalies * anomalies).sum()) > 0.0 and (prior != prior[0]).any()
                if not has_spread and error_variance == 0.0:
                    return row, CONTRADICTION
                if has_spread and error_variance > 0.0:
                    given = self._increments(prior, value, error_variance)
                    increments = checked_result(given, (size,), self._increments)
                else:
                    increments = (value - prior) * has_spread
                record[INVERSE_NORM] = squares**-0.5 if has_spread else 0.0
                record[MEAN_INCREMENT], record[SCALE] = increments.mean(), 1.0
                record[ANOMALIES:-size], record[-size:] = anomalies, increments - record[MEAN_INCREMENT]
            # This moves the block's earlier priors too, which no one reads again.
            state_pass(
                priors,
                [Region(sources, tiles, tiles.order)],
                observations,
                rows[place : place + 1],
                options,
                NO_INFLATION,
                NO_RULE,
            )
        return -1, DONE
