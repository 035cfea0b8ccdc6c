"""The groups of obs_sequence_tool, obs_diag and obs_seq_to_netcdf."""

from collections.abc import Iterator
from datetime import datetime

from dart_py.namelist.group import Group, entry
from dart_py.utilities.arrays import MISSING
from dart_py.utilities.dart_time import DAY, from_date

Six = tuple[int, int, int, int, int, int]  # year, month, day, hour, minute, second
Four = tuple[float, float, float, float]
Problems = Iterator[tuple[str, str]]

MAX_BINS = 1_000_000
LIST_OF_FILES = "A text file that names them instead, one a line."


def date(parts: Six) -> int:
    """Convert a Gregorian date to seconds since 1601."""
    return from_date(datetime(*parts))


def duration(parts: Six) -> int:
    """Convert days, hours, minutes and seconds to seconds. Years and months must be 0."""
    return parts[2] * DAY + parts[3] * 3600 + parts[4] * 60 + parts[5]


def _date_problems(group: Group, *names: str) -> Problems:
    for name in names:
        try:
            if date(getattr(group, name)) < 0:
                yield name, "DART's calendar begins in 1601. Give a later year."
        except (ValueError, OverflowError) as problem:
            yield name, f"{problem}. Give year, month, day, hour, minute, second."


def _pair_problems(group: Group, *prefixes: str) -> Problems:
    for prefix in prefixes:
        if (getattr(group, f"{prefix}_days") < 0) != (getattr(group, f"{prefix}_seconds") < 0):
            yield f"{prefix}_days", f"set both it and {prefix}_seconds, or make both -1."


def named_twice(group: Group, entry_name: str, list_entry: str) -> Problems:
    """Yield a problem if files are named both in the namelist and in a list."""
    if getattr(group, entry_name) and getattr(group, list_entry):
        yield list_entry, f"{entry_name} is set too. Set one of them to ''."


class ObsSequenceToolNml(Group, name="obs_sequence_tool_nml"):
    filename_seq: tuple[str, ...] = entry((), "The sequences to read.")
    filename_seq_list: str = entry("", LIST_OF_FILES)
    num_input_files: int = entry(0, "The files are counted.", no_effect=True)
    filename_out: str = entry("obs_seq.processed", "The sequence to write.")
    print_only: bool = entry(False, "Describe the selection, and write nothing.")
    gregorian_cal: bool = entry(True, "Print dates beside the days and seconds.")
    first_obs_days: int = entry(-1, "Leave out earlier observations; -1 for no limit.")
    first_obs_seconds: int = entry(-1, "The seconds of that time.")
    last_obs_days: int = entry(-1, "Leave out later observations; -1 for no limit.")
    last_obs_seconds: int = entry(-1, "The seconds of that time.")
    obs_types: tuple[str, ...] = entry((), "Types to keep or to leave out.")
    keep_types: bool = entry(True, "Keep only obs_types; false keeps all the others.")
    min_box: Four = entry((MISSING,) * 4, "One corner of the region to keep: a position, x y z, or lon and lat.")
    max_box: Four = entry((MISSING,) * 4, "The opposite corner.")
    min_lat: float = entry(-90.0, "The region's southern edge, in degrees.", minimum=-90, maximum=90)
    max_lat: float = entry(90.0, "Its northern edge.", minimum=-90, maximum=90)
    min_lon: float = entry(0.0, "Its western edge.", minimum=-360, maximum=360)
    max_lon: float = entry(360.0, "Its eastern edge.", minimum=-360, maximum=360)
    qc_metadata: str = entry("", "The QC field that min_qc and max_qc apply to.")
    min_qc: float = entry(MISSING, "The least value of it to keep.")
    max_qc: float = entry(MISSING, "The greatest.")
    copy_metadata: str = entry("", "The copy that min_copy and max_copy apply to.")
    min_copy: float = entry(MISSING, "The least value of it to keep.")
    max_copy: float = entry(MISSING, "The greatest.")
    copy_type: str = entry("", "With min_copy or max_copy, keep this type only.")
    min_gps_height: float = entry(
        MISSING, "Leave out GPSRO_REFRACTIVITY below this height, in m.", differs="DART reads it and does nothing."
    )
    edit_copies: bool = entry(False, "Choose and order the copies by new_copy_index.")
    new_copy_index: tuple[int, ...] = entry((), "For each copy to write, its number in the input; 0 for a new one.")
    new_copy_data: tuple[float, ...] = entry((), "The value of each new copy.")
    edit_copy_metadata: bool = entry(False, "Rename the copies.")
    new_copy_metadata: tuple[str, ...] = entry((), "The name of each copy to write.")
    edit_qcs: bool = entry(False, "Choose and order the QC fields by new_qc_index.")
    new_qc_index: tuple[int, ...] = entry((), "For each QC field to write, its number in the input; 0 for a new one.")
    new_qc_data: tuple[float, ...] = entry((), "The value of each new QC field.")
    edit_qc_metadata: bool = entry(False, "Rename the QC fields.")
    new_qc_metadata: tuple[str, ...] = entry((), "The name of each QC field to write.")
    synonymous_copy_list: tuple[str, ...] = entry((), "Names of copies that count as one when files are merged.")
    synonymous_qc_list: tuple[str, ...] = entry((), "The same for QC fields.")
    remove_precomputed_fo_values: tuple[str, ...] = entry((), "Types to write without external_FO values, or 'ALL'.")

    @property
    def first_time(self) -> int | None:
        return self.first_obs_days * DAY + self.first_obs_seconds if self.first_obs_days >= 0 else None

    @property
    def last_time(self) -> int | None:
        return self.last_obs_days * DAY + self.last_obs_seconds if self.last_obs_days >= 0 else None

    @property
    def has_box(self) -> bool:
        return any(value != MISSING for value in self.min_box + self.max_box)

    @property
    def has_lon_lat(self) -> bool:
        return (self.min_lon, self.max_lon, self.min_lat, self.max_lat) != (0, 360, -90, 90)

    def problems(self) -> Problems:
        yield from named_twice(self, "filename_seq", "filename_seq_list")
        yield from _pair_problems(self, "first_obs", "last_obs")
        if self.first_time is not None and self.last_time is not None and self.first_time > self.last_time:
            yield "first_obs_days", "the first time is after the last. Exchange them."
        if self.has_box and self.has_lon_lat:
            yield "min_box", "a region is given by min_lon, max_lon, min_lat and max_lat too. Keep one of the two."
        if self.min_lat >= self.max_lat:
            yield "min_lat", "it must be less than max_lat."
        if self.min_lon == self.max_lon:
            yield "min_lon", "it equals max_lon. For all longitudes, use 0 and 360."
        for field in ("qc", "copy"):
            low, high = getattr(self, f"min_{field}"), getattr(self, f"max_{field}")
            if (low, high) != (MISSING, MISSING) and not getattr(self, f"{field}_metadata"):
                yield f"{field}_metadata", f"give the name of the field that min_{field} and max_{field} apply to."
            if low > high != MISSING:
                yield f"min_{field}", f"it is above max_{field}. Exchange them."


class CircleObsDiagEntries(Group, name=""):
    bin_width_days: int = entry(-1, "Circle: the width of a time bin; -1 for one bin at each time.")
    bin_width_seconds: int = entry(-1, "Circle: the seconds of that width.")
    init_skip_days: int = entry(0, "Circle: leave out observations before this time.", minimum=0)
    init_skip_seconds: int = entry(0, "Circle: the seconds of that time.", minimum=0)


class SphereObsDiagEntries(Group, name=""):
    first_bin_center: Six = entry((2003, 1, 1, 0, 0, 0), "Sphere: year, month, day, hour, minute and second.")
    last_bin_center: Six = entry((2003, 1, 2, 0, 0, 0), "Sphere: no bin is centred later than this.")
    bin_separation: Six = entry((0, 0, 0, 6, 0, 0), "Sphere: from one centre to the next.", minimum=0)
    bin_width: Six = entry((0, 0, 0, 6, 0, 0), "Sphere: the width of a time bin.", minimum=0)
    time_to_skip: Six = entry((0, 0, 1, 0, 0, 0), "Sphere: how much of the start the profiles leave out.", minimum=0)
    plevel: tuple[float, ...] = entry((), "Sphere: the middles of the pressure layers; by default 1000 to 100 hPa.")
    hlevel: tuple[float, ...] = entry((), "Sphere: the middles of the height layers; by default 1000 to 11000 m.")
    mlevel: tuple[float, ...] = entry((), "Sphere: the middles of the layers of model levels; by default 1 to 11.")
    plevel_edges: tuple[float, ...] = entry((), "Sphere: the edges of the pressure layers, instead of plevel.")
    hlevel_edges: tuple[float, ...] = entry((), "Sphere: the edges of the height layers, instead of hlevel.")
    mlevel_edges: tuple[float, ...] = entry((), "Sphere: the edges of the layers of model levels, instead of mlevel.")
    latlim1: tuple[float, ...] = entry((), "Sphere: the southern edge of each region.", minimum=-90, maximum=90)
    latlim2: tuple[float, ...] = entry((), "Sphere: the northern edge.", minimum=-90, maximum=90)
    print_mismatched_locs: bool = entry(False, "Sphere: list each V wind that is not at the place of its U wind.")


class ObsDiagNml(SphereObsDiagEntries, CircleObsDiagEntries, name="obs_diag_nml"):
    """DART has one obs_diag for the circle and one for the sphere. Here the observations tell which is meant."""

    obs_sequence_name: tuple[str, ...] = entry((), "The obs_seq.final files to read.")
    obs_sequence_list: str = entry("", LIST_OF_FILES)
    max_num_bins: int | None = entry(
        None, "The most time bins: 9999 on the circle, 1000 on the sphere.", minimum=1, maximum=MAX_BINS
    )
    nregions: int = entry(0, "How many regions; 0 for the circle and its halves, or four bands of the sphere.")
    lonlim1: tuple[float, ...] = entry((), "Where each region begins: a position, or degrees east.")
    lonlim2: tuple[float, ...] = entry((), "Where it ends. On the circle it stops just short of this.")
    reg_names: tuple[str, ...] = entry((), "The name of each region.")
    trusted_obs: tuple[str, ...] = entry((), "Types whose outliers count in the statistics.")
    use_zero_error_obs: bool = entry(False, "Compare with the copy 'truth', which has no error.")
    create_rank_histogram: bool = entry(True, "Rank each observation among the prior members, if the file has them.")
    outliers_in_histogram: bool | None = entry(None, "Rank outliers too; by default on the circle only.")
    verbose: bool = entry(False, "Print how many observations each time bin has.")

    def problems(self) -> Problems:
        yield from named_twice(self, "obs_sequence_name", "obs_sequence_list")
        yield from _pair_problems(self, "bin_width")
        yield from _date_problems(self, "first_bin_center", "last_bin_center")
        for name in ("bin_separation", "bin_width", "time_to_skip"):
            if any(getattr(self, name)[:2]):
                yield name, "years and months have no fixed length. Make them 0, and give days."
            elif name != "time_to_skip" and not duration(getattr(self, name)):
                yield name, "it is no time at all. Give at least a second."
        for name in ("plevel", "hlevel", "mlevel"):
            edges = set(getattr(self, f"{name}_edges")) - {MISSING}
            if edges and getattr(self, name):
                yield name, f"{name}_edges is set too. Keep one of them."
            if len(edges) == 1:
                yield f"{name}_edges", "a layer has two edges. Give at least two."


class ObsSeqToNetcdfNml(Group, name="obs_seq_to_netcdf_nml"):
    obs_sequence_name: str = entry("obs_seq.final", "The file to read; after obs_0001/NAME comes obs_0002/NAME.")
    obs_sequence_list: str = entry("", "A text file that names the files instead, one a line.")
    lonlim1: float = entry(MISSING, "The region's western edge in degrees, or its start on the circle.")
    lonlim2: float = entry(MISSING, "Its eastern edge, or its end.")
    latlim1: float = entry(MISSING, "Its southern edge.")
    latlim2: float = entry(MISSING, "Its northern edge.")
    append_to_netcdf: bool = entry(False, "Add to obs_epoch files that exist, instead of replacing them.")
    verbose: bool = entry(False, "Print how many observations each file gives to each epoch.")
    debug: bool = entry(False, "Prints Fortran's debugging messages.", no_effect=True)


class ScheduleNml(Group, name="schedule_nml"):
    calendar: str = entry("Gregorian", "The calendar of the dates.", choices=("Gregorian",))
    first_bin_start: Six = entry((1601, 1, 1, 0, 0, 0), "The first epoch begins one second after this date.")
    first_bin_end: Six = entry((2999, 1, 1, 0, 0, 0), "It ends at this one.")
    last_bin_end: Six = entry((2999, 1, 1, 0, 0, 0), "No epoch ends later than this.")
    bin_interval_days: int = entry(1000000, "From the start of one epoch to the start of the next.", minimum=0)
    bin_interval_seconds: int = entry(0, "The seconds of that interval.", minimum=0)
    max_num_bins: int = entry(1000, "The most epochs.", minimum=1, maximum=MAX_BINS)
    print_table: bool = entry(False, "Print the epochs.")

    @property
    def interval(self) -> int:
        return self.bin_interval_days * DAY + self.bin_interval_seconds

    def problems(self) -> Problems:
        if bad_dates := list(_date_problems(self, "first_bin_start", "first_bin_end", "last_bin_end")):
            yield from bad_dates
        elif date(self.first_bin_end) <= date(self.first_bin_start):
            yield "first_bin_end", "it must be after first_bin_start."
        elif date(self.last_bin_end) < date(self.first_bin_end):
            yield "last_bin_end", "it must not be before first_bin_end."
        elif self.interval < date(self.first_bin_end) - date(self.first_bin_start):
            yield "bin_interval_days", "the epochs would overlap. Make the interval at least as long as the first."
