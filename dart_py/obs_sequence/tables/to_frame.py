"""From an observation sequence to a data frame with pyDARTdiags' columns."""

from typing import Any

import numpy as np
import pandas as pd

from dart_py.obs_sequence.layouts import TEXT
from dart_py.obs_sequence.links import Links
from dart_py.obs_sequence.tables.columns import MEANINGS, VERT_UNITS, copy_of, plain_heading
from dart_py.obs_sequence.tables.places import meanings_of
from dart_py.obs_sequence.tables.times import epoch_of
from dart_py.utilities.arrays import MISSING, Indices, Vector
from dart_py.utilities.dart_time import DAY

Observations = Any  # an ObsSequence, whose module imports this one
POSTERIOR_FAILED = 2  # the DART QC for which pyDARTdiags shows the posterior as NaN


def to_frame(sequence: Observations) -> pd.DataFrame:
    """Make the data frame that `ObsSequence.to_dataframe` describes."""
    rows = sequence.numbered(sequence.linked_rows())
    columns, names = columns_of(sequence, rows), [*sequence.copy_names, *sequence.qc_names]
    for name in ("metadata", "external_FO"):
        columns[name] = np.fromiter((text.split("\n") if text else [] for text in columns[name]), object, len(rows))
    if "DART_quality_control" in columns:
        failed = columns["DART_quality_control"] == POSTERIOR_FAILED
        for name in [name for name in columns if name.startswith("posterior_ensemble_")]:
            columns[name][failed & (columns[name] == MISSING)] = np.nan
    frame = pd.DataFrame(columns)
    links = (sequence.links or Links.in_row_order(len(sequence))).table[rows]
    frame.insert(1 + len(names), "linked_list", list(map("{} {} {}".format, *links.T.tolist())))
    frame.attrs["obs_seq_names"] = dict(zip(frame.columns[1:], names, strict=False))
    return frame


def columns_of(sequence: Observations, rows: Indices, round_degrees: bool = False) -> dict[str, Any]:
    """Return these rows as arrays by heading. Metadata and precomputed priors are text, with a line end between lines.

    round_degrees: give 255.3 in place of 255.29999999999998, wherever that makes the same radians.
    """
    columns: dict[str, Any] = {"obs_num": rows + 1}
    for is_qc, names, values in ((False, sequence.copy_names, sequence.copies), (True, sequence.qc_names, sequence.qc)):
        for number, name in enumerate(names):
            columns[_heading(name, is_qc, columns)] = values[rows, number]
    places, times = sequence.locations[rows], sequence.times[rows]
    exact = {}
    if places.kind == "loc3d":
        for name, radians in (("longitude", places.lon), ("latitude", places.lat)):
            columns[name] = _degrees(radians, round_degrees)
            # Some angles in radians are the image of no double in degrees.
            if (np.radians(columns[name]) != radians).any():
                exact[f"{name}_radians"] = radians
        columns |= {"vertical": places.vertical, "vert_unit": _named(places.which_vertical.astype(int), VERT_UNITS)}
    else:
        columns |= zip(["location"] if places.kind == "loc1d" else "xyz", places.coordinates.T, strict=True)
    columns["type"] = _named(sequence.types[rows], sequence.type_names)
    columns["metadata"], columns["external_FO"] = _extra_lines(sequence, rows)
    columns |= {"seconds": times % DAY, "days": times // DAY, "time": np.datetime64(epoch_of(places.kind), "s") + times}
    return columns | {"obs_err_var": sequence.error_variances[rows]} | exact


def _heading(name: str, is_qc: bool, taken: dict[str, Any]) -> str:
    """Name the column of a copy or a QC field, with a prefix if it would be read back as something else."""
    if not is_qc and "observation" in name and "observation" not in taken:
        return "observation"  # the copy that filter assimilates
    heading = "_".join(name.split())
    is_misread = copy_of(heading)[0] != is_qc or copy_of(heading)[1] == "observation"
    if not heading or is_misread or plain_heading(heading) in MEANINGS or meanings_of(heading):
        heading = ("qc:" if is_qc else "copy:") + heading
    while heading in taken:
        heading += "_"
    return heading


def _degrees(radians: Vector, rounded: bool) -> Vector:
    degrees = np.degrees(radians)
    return np.where(np.radians(short := degrees.round(10)) == radians, short, degrees) if rounded else degrees


def _named(numbers: Indices, names: dict[Any, str]) -> np.ndarray:
    """Replace numbers by their names. Those of identity observations have none, and stay."""
    index, distinct = pd.factorize(numbers)
    return np.array([names.get(number, number) for number in distinct.tolist()], object)[index]


def _extra_lines(sequence: Observations, rows: Indices) -> list[np.ndarray]:
    """Return the text of each row's metadata, and that of its precomputed priors."""
    columns = [np.full(len(rows), "", object) for _ in range(2)]
    if (extras := sequence.with_extras_in(TEXT).extras) is not None:
        text = extras.data.decode("latin-1")
        for part, column in enumerate(columns):
            starts, stops = extras.spans[rows, part : part + 2].T
            filled = np.flatnonzero(stops > starts)
            spans = zip(starts[filled].tolist(), stops[filled].tolist(), strict=True)
            column[filled] = ["\n".join(filter(None, map(str.strip, text[a:b].split("\n")))) for a, b in spans]
    return columns
