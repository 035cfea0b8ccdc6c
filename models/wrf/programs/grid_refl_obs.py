"""List in refl_obs.txt the grid points at which the radar sees a storm.

Each RADAR_REFLECTIVITY on a height goes to its nearest mass point, which keeps the largest. A line holds the column,
row and level of a point above the threshold, counted from 1, and its dBZ. add_pert_where_high_refl reads the list.
"""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.location import Locations, Vertical
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.state_io.datasets import open_dataset
from dart_py.utilities.arrays import MISSING, Indices, Mask, Matrix
from dart_py.utilities.dart_time import DAY
from dart_py.utilities.errors import DartError

from ..files import Template
from ..settings import WrfSettings
from ._files import WrfFile, real

log = logging.getLogger("dart_py")

OUTPUT = Path("refl_obs.txt")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("obs_seq_file", type=Path, help="the observations")
    parser.add_argument("refl_min", type=real, help="the dBZ that a point must exceed")
    for end, word in (("begin", "first"), ("end", "last")):
        parser.add_argument(f"days_{end}", type=int, help=f"the {word} time that counts: days since 1601")
        parser.add_argument(f"seconds_{end}", type=int, help="and its seconds")
    parser.add_argument("wrf_file", type=Path, help="a file of the domain, which is only read")


def main(options: Namespace) -> None:
    first, last = options.days_begin * DAY + options.seconds_begin, options.days_end * DAY + options.seconds_end
    if not 0 <= first <= last:
        raise DartError("the span of time ends before it begins. Give the first day and second, then the last.")
    sequence, file = read_obs_seq(options.obs_seq_file), WrfFile(options.wrf_file)
    if not (copies := [number for number, name in enumerate(sequence.copy_names) if "observation" in name]):
        raise DartError("no copy has 'observation' in its name. Give a file with observed values.", sequence.source)
    rows = sequence.numbered(sequence.linked_rows())
    is_echo = sequence.is_of_type(["RADAR_REFLECTIVITY"]) & (sequence.times >= first) & (sequence.times <= last)
    if len(rows := rows[is_echo[rows]]) and sequence.locations.kind != "loc3d":
        raise DartError("its places are not on the sphere. Give observations for WRF.", sequence.source)
    largest = np.full(file.shape, MISSING)
    if len(rows):
        points, is_inside = _nearest_points(sequence.locations[rows], file, file.base_heights())
        np.maximum.at(largest, tuple(points[:, is_inside]), sequence.copies[rows[is_inside], copies[-1]])
    high = np.argwhere(largest > max(options.refl_min, MISSING))
    with Outputs() as outputs, outputs.stage(OUTPUT).open("w") as lines:
        for (k, j, i), value in zip((high + 1).tolist(), largest[tuple(high.T)].tolist(), strict=True):
            lines.write(f"{i:12d}{j:12d}{k:12d}   {value!r}\n")
    log.info("%d reflectivities lie in the span of time. Wrote %d points to %s.", len(rows), len(high), OUTPUT)


def _nearest_points(places: Locations, file: WrfFile, heights: Matrix) -> tuple[Indices, Mask]:
    """Return each place's level, row and column as (3, places), and whether mass points surround it."""
    with open_dataset(file.path) as dataset:
        frame = Template(dataset, 1, WrfSettings()).frame
    i, j = frame.positions(places.lon, places.lat)
    is_inside = frame.covers(i, j) & (places.which_vertical == Vertical.HEIGHT)
    row, column = (np.floor(np.where(is_inside, along, 0) + 0.5).astype(np.int64) for along in (j, i))
    is_inside &= (places.vertical >= heights[0, row, column]) & (places.vertical <= heights[-1, row, column])
    level = sum(places.vertical >= halfway[row, column] for halfway in (heights[1:] + heights[:-1]) / 2)
    return np.array([level, row, column]), is_inside
