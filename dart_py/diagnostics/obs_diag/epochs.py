"""obs_seq_to_netcdf: the observations themselves, in one netCDF file for each epoch."""

import logging
import re
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path

import numpy as np
from netCDF4 import chartostring, default_fillvals

from dart_py.diagnostics.obs_diag.netcdf import STRING_LENGTH, Contents, TypeTable, new_dataset
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.location import Locations
from dart_py.location.locations import VERTICALS_BY_DART_NAME
from dart_py.location.regions import in_box
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_tools import ObsSeqToNetcdfNml, ScheduleNml, date
from dart_py.obs_def.quality_control import nearest_integer
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.table import ObsSequence
from dart_py.state_io.datasets import open_dataset
from dart_py.utilities.arrays import MISSING, Indices, Mask
from dart_py.utilities.dart_time import describe, to_days
from dart_py.utilities.errors import DartError
from dart_py.work_directory.obs_tool_files import input_paths

log = logging.getLogger("dart_py")

Columns = dict[str, np.ndarray]

FILL = default_fillvals["f8"]
LINE_LENGTH = 256
VARIANCE = "observation error variance"
LOCATION_ATTRIBUTES = {
    "loc1d": {"location_type": "loc1d", "storage_order": "X", "units": "none"},
    "loc3d": {
        "location_type": "loc3Dsphere",
        "storage_order": "Lon Lat Vertical",
        "units": "degrees degrees which_vert",
    },
    "loc3Dxyz": {"location_type": "loc3Dcartesian", "storage_order": "X Y Z", "units": "none none none"},
}


def write_epochs(namelist: Namelist) -> None:
    """Write an obs_epoch_NNN.nc for each epoch of &schedule_nml that has observations."""
    entries, edges = namelist[ObsSeqToNetcdfNml], _epoch_edges(namelist[ScheduleNml])
    paths, epochs = _paths(namelist), dict[int, list[Columns]]()
    files = None
    for sequence in filter(len, map(read_obs_seq, paths)):
        files = files or EpochFiles(sequence, namelist, paths)
        files.check(sequence.locations.kind, sequence.copy_names, sequence.qc_names, sequence.source)
        rows = sequence.numbered(sequence.time_order())
        rows = rows[_in_region(sequence.locations[rows], entries)]
        types, times = files.types.numbers(sequence), sequence.times[rows]
        starts, stops = np.searchsorted(times, edges[:, 0], "left"), np.searchsorted(times, edges[:, 1], "right")
        log.info(
            f"{sequence.source}: {(stops - starts).sum():,} of {len(sequence):,} are in the region and the epochs."
        )
        for epoch in np.flatnonzero(stops > starts).tolist():
            epochs.setdefault(epoch, []).append(_columns(sequence, types, rows[starts[epoch] : stops[epoch]]))
            if entries.verbose:
                log.info(f"  epoch {epoch + 1}: {stops[epoch] - starts[epoch]:,}")
    if files is None or not epochs:
        start, end = (describe(int(time), "gregorian") for time in (edges[0, 0], edges[-1, 1]))
        cure = "Correct &schedule_nml, or the limits in &obs_seq_to_netcdf_nml."
        raise DartError(f"no observation is in the region from {start} to {end}. {cure}", namelist.path)
    with Outputs() as outputs:
        for epoch, parts in sorted(epochs.items()):
            path, span = namelist.folder / f"obs_epoch_{epoch + 1:03}.nc", to_days(edges[epoch])
            if entries.append_to_netcdf and path.exists():
                earlier, span = files.read(path, span)
                parts.insert(0, earlier)
            columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[-1]}
            files.write(outputs.stage(path), columns, span)
            log.info(f"{path} has {len(columns['time']):,} observations.")


def _epoch_edges(schedule: ScheduleNml) -> Indices:
    """Return the first and last second of each epoch, with the shape (epochs, 2)."""
    first_end = date(schedule.first_bin_end)
    epochs = min((date(schedule.last_bin_end) - first_end) // schedule.interval + 1, schedule.max_num_bins)
    edges = np.add.outer(schedule.interval * np.arange(epochs), [date(schedule.first_bin_start) + 1, first_end])
    for number, (start, end) in enumerate(edges.tolist() if schedule.print_table else (), 1):
        log.info(f"Epoch {number}: {describe(start, 'gregorian')} to {describe(end, 'gregorian')}")
    return edges


def _paths(namelist: Namelist) -> list[Path]:
    entries = namelist[ObsSeqToNetcdfNml]
    if (
        entries.obs_sequence_list
        and entries.obs_sequence_name
        and "obs_sequence_name" in namelist.given(entries.group_name)
    ):
        raise namelist.error(ObsSeqToNetcdfNml, "obs_sequence_list", "obs_sequence_name is set too. Set one to ''.")
    later = takewhile(lambda name: (namelist.folder / name).exists(), _in_later_folders(entries.obs_sequence_name))
    return input_paths(namelist, ObsSeqToNetcdfNml, [entries.obs_sequence_name, *later], "obs_sequence_list")


def _in_later_folders(name: str) -> Iterator[str]:
    """Yield the names that follow obs_0001/NAME: obs_0002/NAME and so on."""
    if numbered := re.fullmatch(r"(.*_)(\d+)(/[^/]+)", name):
        before, digits, after = numbered.groups()
        yield from (f"{before}{number:0{len(digits)}}{after}" for number in count(int(digits) + 1))


def _in_region(locations: Locations, entries: ObsSeqToNetcdfNml) -> Mask:
    """Mark the locations within the namelist's limits. A limit that is not given excludes nothing."""
    whole = {"loc1d": (0, 0, 1, 0), "loc3d": (0, -90, 360, 90)}.get(locations.kind, (-np.inf, -np.inf, np.inf, np.inf))
    given = (entries.lonlim1, entries.latlim1, entries.lonlim2, entries.latlim2)
    limits = [default if limit == MISSING else limit for limit, default in zip(given, whole, strict=True)]
    return in_box(locations, [*limits[:2], -np.inf], [*limits[2:], np.inf])


def _columns(sequence: ObsSequence, types: Indices, rows: Indices) -> Columns:
    copies, locations = sequence.copies[rows], sequence.locations[rows]
    qc = np.nan_to_num(sequence.qc[rows], nan=MISSING).clip(-(2**31) + 2, 2**31 - 1)
    columns = {
        "time": to_days(sequence.times[rows]),
        "obs_type": types[rows],
        "obs_keys": rows + 1,
        "observations": np.column_stack([np.where(copies == MISSING, FILL, copies), sequence.error_variances[rows]]),
        "qc": nearest_integer(qc),
        "location": locations.position if locations.kind == "loc1d" else locations.coordinates[:, :3],
    }
    if locations.kind == "loc3d":
        columns["location"][:, :2] = np.degrees(locations.coordinates[:, :2])
        columns["which_vert"] = locations.which_vertical
    return columns


class EpochFiles:
    """What the epoch files of one run share, which the first sequence settles: copies, QC fields and locations."""

    def __init__(self, first: ObsSequence, namelist: Namelist, paths: list[Path]) -> None:
        if not (first.copy_names and first.qc_names):
            raise DartError(
                "it needs at least one copy and one QC field. Give it an obs_seq.out or .final.", first.source
            )
        self.kind, self.copy_names, self.qc_names = first.locations.kind, first.copy_names, first.qc_names
        self.source, self.namelist, self.paths, self.types = first.source, namelist, paths, TypeTable(self.kind)

    def check(self, kind: str, copy_names: list[str], qc_names: list[str], path: Path | None) -> None:
        for what, theirs, ours in (
            ("locations", [kind], [self.kind]),
            ("copies", copy_names, self.copy_names),
            ("QC fields", qc_names, self.qc_names),
        ):
            if [name[:STRING_LENGTH].strip() for name in theirs] != [name[:STRING_LENGTH].strip() for name in ours]:
                raise DartError(f"its {what} are not those of {self.source}, so they cannot share a file.", path)

    def read(self, path: Path, span: np.ndarray) -> tuple[Columns, np.ndarray]:
        """Read an existing file's columns, with our type numbers, and its span of time."""
        try:
            with open_dataset(path) as dataset:
                copies, qc, types = (
                    [name.strip() for name in chartostring(dataset[variable][:]).tolist()]
                    for variable in ("CopyMetaData", "QCMetaData", "ObsTypesMetaData")
                )
                kinds = {attributes["location_type"]: kind for kind, attributes in LOCATION_ATTRIBUTES.items()}
                self.check(kinds[dataset["location"].location_type], copies[:-1], qc, path)
                names = ["time", "obs_type", "obs_keys", "observations", "qc", "location"]
                columns = {name: dataset[name][:] for name in names + ["which_vert"] * (self.kind == "loc3d")}
                own_span, old = dataset["time"].valid_range, columns["obs_type"].copy()
                for number in np.unique(old[old > 0]).tolist():
                    columns["obs_type"][old == number] = self.types.number(types[number - 1], number)
        except (OSError, IndexError, KeyError, AttributeError, UnicodeError):
            raise DartError(
                "this is no obs_epoch file to add to. Remove it, or set append_to_netcdf false.", path
            ) from None
        if span[0] < own_span[0] or span[1] > own_span[1]:
            raise DartError("it is for another epoch of time. Remove it, or correct &schedule_nml.", path)
        return columns, own_span

    def write(self, path: Path, columns: Columns, span: np.ndarray) -> None:
        with new_dataset(path, "obs_seq_to_netcdf") as dataset:
            dataset.setncatts({f"obs_seq_file_{k:03}": str(name) for k, name in enumerate(self.paths, 1)})
            dataset.createDimension("ObsIndex", None)
            dataset.createDimension("linelen", LINE_LENGTH)
            contents, each = Contents(dataset), ["ObsIndex"]
            for counter, table, names in (
                ("copy", "CopyMetaData", [*self.copy_names, VARIANCE]),
                ("qc_copy", "QCMetaData", self.qc_names),
                ("ObsTypes", "ObsTypesMetaData", self.types.names or [""]),
            ):
                contents.add_counter(counter, len(names), explanation=f"see {table}")
                contents.add_names(table, [counter, "stringlength"], names)
            lines = self.namelist.text.splitlines() or [""]
            contents.add_names("namelist", ["nlines", "linelen"], lines, long_name="input.nml contents")
            contents.add_counter("ObsIndex", len(columns["time"]), long_name="observation index", units="dimensionless")
            dated = {"units": "days since 1601-1-1", "calendar": "GREGORIAN", "valid_range": span}
            contents.add("time", each, "f8", columns["time"], long_name="time of observation", **dated)
            contents.add("obs_type", each, "i4", columns["obs_type"], explanation="see ObsTypesMetaData")
            contents.add("obs_keys", each, "i4", columns["obs_keys"], long_name="number after OBS in its sequence")
            values = columns["observations"]
            contents.add(
                "observations", [*each, "copy"], "f8", values, explanation="see CopyMetaData", missing_value=FILL
            )
            contents.add("qc", [*each, "qc_copy"], "i4", columns["qc"], explanation="see QCMetaData")
            dimensions = each if self.kind == "loc1d" else [*each, "locdim"]
            contents.add("location", dimensions, "f8", columns["location"], **LOCATION_ATTRIBUTES[self.kind])
            if self.kind == "loc3d":
                codes = {name: np.int32(code) for name, code in VERTICALS_BY_DART_NAME.items()}
                contents.add("which_vert", each, "i4", columns["which_vert"], long_name="vertical coordinate", **codes)
            contents.write()
