"""Sharing a change in a column's snow water among its layers, so that their mass, thickness and heights agree."""

import numpy as np
from netCDF4 import Dataset

from dart_py.state_io.templates import find_variable
from dart_py.utilities.arrays import Matrix, Vector

from ._restart import layers_in_use

TRACE = 1e-8  # what is left of a layer's water (kg/m²) or thickness (m) instead of a negative amount


def repartition(restart: Dataset, prior: Vector, posterior: Vector, lowest_only: bool) -> dict[str, Matrix]:
    """Return the restart's snow variables, by name, after the columns' snow water goes from `prior` to `posterior`.

    Each layer in use takes a share of the change: its own water over the prior total, or with `lowest_only` all or
    none. It keeps its density and its fraction of ice. Layered results are (columns, snow layers), from the top down.
    """
    in_use = layers_in_use(restart)
    depth_name = "SNOWDP" if "SNOWDP" in restart.variables and "SNOW_DEPTH" not in restart.variables else "SNOW_DEPTH"
    depth = np.maximum(find_variable(restart, depth_name)[...], 0.0)
    liquid, ice, thickness, middles, tops = (
        find_variable(restart, name)[:, : in_use.shape[1]]
        for name in ("H2OSOI_LIQ", "H2OSOI_ICE", "DZSNO", "ZSNO", "ZISNO")
    )
    liquid, ice, thickness, prior = (np.maximum(values, 0.0) for values in (liquid, ice, thickness, prior))
    change, water = np.nan_to_num(posterior - prior)[:, None], liquid + ice
    changed, melted = in_use & (change != 0.0), in_use & (posterior < 0.0)[:, None]

    if lowest_only:
        share = (prior > 0.0)[:, None] & (np.arange(in_use.shape[1]) == in_use.shape[1] - 1)
    gain = changed * change * (share if lowest_only else _ratio(water, prior[:, None]))
    wetness, growth = _ratio(liquid, water), _ratio(gain, _ratio(water, thickness))

    def grown(values: Matrix, gains: Matrix) -> Matrix:
        return np.where(melted | (values + gains < 0.0), TRACE, values + gains)

    liquid, ice = grown(liquid, gain * wetness), grown(ice, gain * (1.0 - wetness) * (water > 0.0))
    thickness = grown(thickness, growth)
    new_tops = -np.cumsum(np.where(in_use, thickness, 0.0)[:, ::-1], axis=1)[:, ::-1]
    depth = np.where(melted.any(axis=1), -new_tops[:, 0], depth + growth.sum(axis=1))
    return {
        depth_name: np.where(depth < 0.0, TRACE, depth),
        "H2OSOI_LIQ": liquid,
        "H2OSOI_ICE": ice,
        "DZSNO": thickness,
        "ZISNO": np.where(changed, new_tops, tops),
        "ZSNO": np.where(changed, new_tops + thickness / 2, middles),
    }


def _ratio(above: Matrix, below: Matrix) -> Matrix:
    """Divide where the divisor is positive, and give 0 elsewhere."""
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0.0)
