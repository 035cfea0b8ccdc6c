"""A made-up thunderstorm in the layout of WRF's files, for the input.nml beside this file.

The members have the storm in the wrong place, with the wrong strength. A radar, soundings and stations see the truth.
"""

from pathlib import Path

import numpy as np

from dart_py.location import Vertical
from dart_py.utilities.arrays import Matrix

from . import synthetic

GRID = synthetic.Grid(synthetic.LAMBERT, 40, 36, 14, 2000.0, (-97.5, 35.3), (30.0, 60.0), -98.0, relief=400.0)
FIELDS = (*synthetic.CORE, *synthetic.NEAR_GROUND, "QRAIN", "REFL_10CM")
MEMBERS, SEED = 20, 1
TRUE_CENTRE, FORECAST_CENTRE, RADAR_SITE = (21.0, 19.0), (18.5, 19.5), (8.0, 8.0)  # in cells
RADIUS, POSITION_ERROR = 5.0, 3.5  # in cells


def write_example(folder: Path) -> None:
    """Write the truth as wrfinput_d01, the members and their lists, and the observing network."""
    rng, static = np.random.default_rng(SEED), synthetic.static_fields(GRID)
    for member in range(MEMBERS + 1):
        centre = rng.normal(FORECAST_CENTRE, POSITION_ERROR) if member else np.array(TRUE_CENTRE)
        fields = _stormy_member(static, member, centre, rng.uniform(0.6, 1.1) if member else 1.0)
        name = f"member_d01_{member:04d}.nc" if member else "wrfinput_d01"
        synthetic.write_file(folder / name, GRID, {name: fields[name] for name in FIELDS} | static)
    synthetic.write_lists(folder, 1, MEMBERS, in_place=False)
    network = [
        synthetic.radar(GRID, rng, 2000, (_cell(np.array(TRUE_CENTRE), "yx")[0] > 0.02).astype(float), RADAR_SITE),
        synthetic.upper_air(GRID, rng, 20, synthetic.SONDE, Vertical.PRESSURE),
        synthetic.stations(GRID, rng, 25, synthetic.METAR),
    ]
    synthetic.write_network(folder / "obs_seq.in", network)


def _cell(centre: Matrix, axes: str) -> tuple[Matrix, Matrix, Matrix]:
    """Return the storm's shape, which is 1 at its centre, and the distances east and north of that, in radii."""
    x, y = ((along - middle) / RADIUS for along, middle in zip(GRID.points(axes), centre, strict=True))
    return np.clip(1.1 * np.exp(-(x**2 - 0.8 * x * y + y**2) / 2) - 0.1, 0.0, None), x, y


def _stormy_member(static: dict[str, Matrix], member: int, centre: Matrix, strength: float) -> dict[str, Matrix]:
    """Make a member whose storm has rain, an updraft, rotation at middle levels, and a cold pool."""
    storm = strength * _cell(centre, "yx")[0]
    fields = synthetic.member_fields(GRID, static, SEED, member, storm)
    spin = 18.0 * strength * np.sin(np.pi * static["ZNU"])[:, None, None]
    (at_u, _, north), (at_v, east, _) = _cell(centre, "yX"), _cell(centre, "Yx")
    fields["U"] -= spin * north * at_u
    fields["V"] += spin * east * at_v
    fields["REFL_10CM"] = fields["REFL_10CM"].clip(min=0.0)  # as the namelist counts clear air
    fields["T2"] -= 5.0 * storm
    return fields
