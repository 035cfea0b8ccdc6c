"""The work of obs_diag: sorting observations into bins, and summing how well the ensemble fits them."""

import logging
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dart_py.diagnostics.obs_diag.bins import DIMENSIONS, Bins, circle_bins, sphere_bins
from dart_py.diagnostics.obs_diag.departures import Departures, FinalCopies, wind
from dart_py.diagnostics.obs_diag.netcdf import TypeTable
from dart_py.diagnostics.obs_diag.sums import USABLE_QC, Sums
from dart_py.location import Locations
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_tools import ObsDiagNml
from dart_py.obs_def.quality_control import OUTLIER
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Indices, Mask
from dart_py.utilities.dart_time import DAY, describe
from dart_py.utilities.errors import DartError
from dart_py.utilities.random_seq import new_stream
from dart_py.work_directory.obs_tool_files import input_paths, warn_of_unknown_types

log = logging.getLogger("dart_py")

RANK_SEED = 23  # DART's
LARGE_Z_SCORE, WORST_Z_SCORE = 3.0, 100
UNIT_FACTORS = {"SURFACE_PRESSURE": 0.01, "SPECIFIC_HUMIDITY": 1000.0}  # to hPa and g/kg
WIND_NAMES = {"WIND_COMPONENT": "HORIZONTAL_WIND", "10_METER_WIND": "10_M_HORZ_WIND"}
_COMPONENT = re.compile(rf"(.+)_([UV])_({'|'.join(WIND_NAMES)})")


class Key(NamedTuple):
    """What one set of statistics is for: a type of observation in one vertical coordinate."""

    type_name: str
    dimension: str  # of its layers


class Batch(NamedTuple):
    """Some observations, each with the time bin that it falls in."""

    departures: Departures
    locations: Locations
    times: Indices
    time_bins: Indices

    def select(self, rows: Indices | Mask) -> "Batch":
        return Batch(self.departures[rows], self.locations[rows], self.times[rows], self.time_bins[rows])


def bin_observations(namelist: Namelist) -> "BinnedObservations":
    """Read the files that &obs_diag_nml names. The first of them decides between the circle and the sphere."""
    entries = namelist[ObsDiagNml]
    paths = input_paths(namelist, ObsDiagNml, entries.obs_sequence_name, "obs_sequence_list")
    read = lru_cache(maxsize=1)(read_obs_seq)
    kind = next((sequence.locations.kind for sequence in map(read, paths) if len(sequence)), None)
    if kind not in ("loc1d", "loc3d"):
        raise DartError("obs_diag needs observations on the circle or the sphere, and there are none.", paths[0])
    if kind == "loc1d":
        times = [np.unique(sequence.times[sequence.time_order()]) for sequence in map(read, paths)]
        every = np.concatenate(times)
        if not len(every):
            raise DartError("no observation is on the linked list.", paths[0])
        bins = circle_bins(namelist, int(every.min()), int(every.max()), len(every))
    else:
        bins = sphere_bins(namelist)
    binned = BinnedObservations(entries, kind, bins, paths)
    for path in paths:
        binned.add(read(path))
    warn_of_unknown_types("trusted_obs", entries.trusted_obs, binned.types.names)
    if not any(sums.count for sums in binned.evolution.values()):
        start, end = (describe(int(time), "gregorian") for time in (bins.times.starts[0], bins.times.ends[-1]))
        raise DartError(
            f"no observation falls in the regions, layers and time bins, which run from {start} to {end}. "
            "Correct them in &obs_diag_nml."
            + (" On the sphere identity observations do not count." * bool(bins.layers)),
            namelist.path,
        )
    return binned


class BinnedObservations:
    """The sums in every bin, over all the files that have been added so far."""

    def __init__(self, entries: ObsDiagNml, location_kind: str, bins: Bins, paths: list[Path]) -> None:
        self.entries, self.location_kind, self.bins, self.paths = entries, location_kind, bins, paths
        self.on_sphere = location_kind == "loc3d"
        self.types = TypeTable(location_kind)
        self.evolution: dict[Key, Sums] = {}
        self.profiles: dict[Key, Sums] = {}  # all times together
        self.has_posterior, self.members, self.identity_count = True, 0, 0
        rank_outliers = not self.on_sphere if entries.outliers_in_histogram is None else entries.outliers_in_histogram
        self.ranked_qc = USABLE_QC[0] + ((OUTLIER,) if rank_outliers else ())
        self.large_innovations: list[str] = []
        self.z_score_counts = np.zeros(WORST_Z_SCORE + 1, np.int64)
        self._wants_ranks, self._noise = entries.create_rank_histogram, new_stream(RANK_SEED)

    def add(self, sequence: ObsSequence) -> None:
        """Add the observations of one obs_seq.final to the sums."""
        if len(sequence) and sequence.locations.kind != self.location_kind:
            raise DartError(f"its locations are not {self.location_kind}, like the first file's.", sequence.source)
        rows, time_bins = self._in_time_bins(sequence)
        types = self.types.numbers(sequence)[rows]
        self.identity_count += int((types < 0).sum())
        if self.on_sphere:
            rows, time_bins, types = (column[types > 0] for column in (rows, time_bins, types))
        else:
            types[types < 0] = self.types.number("RAW_STATE_VARIABLE")
        if not len(rows):
            return
        final = FinalCopies(sequence, self.entries.use_zero_error_obs)
        self._note_contents(final)
        batch = Batch(final.departures(rows), sequence.locations[rows], sequence.times[rows], time_bins)
        ranks = final.ranks(rows, self._noise) if self.members and self._wants_ranks else None
        if final.has("prior"):
            self._note_innovations(batch, rows, types)
        mates = self._wind_mates(types, batch.locations, rows, sequence) if self.on_sphere else None
        for key, some in self._groups(types, batch.locations):
            part = batch.select(some)
            part = part._replace(departures=part.departures.scaled(_unit_factor(key.type_name)))
            component = _COMPONENT.fullmatch(key.type_name)
            if mates is None or not component or component[2] == "U":
                self._accumulate(key, part, ranks if ranks is None else ranks[some])
                continue
            paired = mates[some] >= 0
            self._accumulate(key, part, ranks if ranks is None else ranks[some], unpaired=~paired)
            if paired.any():
                # DART counts winds outside the layers under their components only.
                paired &= self.bins.layer_index(key.dimension, part.locations) >= 0
                winds = part.select(paired)
                winds = winds._replace(departures=wind(batch.departures[mates[some][paired]], winds.departures))
                self._accumulate(key._replace(type_name=f"{component[1]}_{WIND_NAMES[component[3]]}"), winds)

    def _in_time_bins(self, sequence: ObsSequence) -> tuple[Indices, Indices]:
        order = sequence.numbered(sequence.time_order())
        places, time_bins = self.bins.times.sort_in(sequence.times[order])
        outside = len(order) - np.count_nonzero(np.bincount(places))
        log.info(f"{sequence.source}: {len(order):,} observations, {outside:,} of them outside the time bins.")
        if outside and not self.on_sphere:
            log.warning(f"{outside:,} observations are in no time bin. Raise max_num_bins, or set the bin width.")
        if self.entries.verbose:
            for centre, count in zip(self.bins.times.centres, np.bincount(time_bins), strict=False):
                log.info(f"  {describe(int(centre), 'gregorian' if self.on_sphere else 'none')}: {count:,}")
        kept = slice(None) if self.on_sphere else sequence.times[order[places]] >= self.bins.skip_until
        return order[places][kept], time_bins[kept]

    def _note_contents(self, final: FinalCopies) -> None:
        path = final.sequence.source
        if not final.has("prior"):
            log.warning(f"{path} has no prior mean and spread, so there are only counts and observed values.")
        elif self.has_posterior and not final.has("posterior"):
            log.info(f"{path} has no posterior mean and spread, so there are no posterior statistics.")
        self.has_posterior &= final.has("posterior")
        if self._wants_ranks and not final.members:
            log.info(f"{path} has no prior members, so there is no rank histogram. See num_output_obs_members.")
            self._wants_ranks, self.members = False, 0
        elif self._wants_ranks:
            if self.members not in (0, len(final.members)):
                cause = f"it has {len(final.members)} prior members, but the files before it have {self.members}."
                raise DartError(f"{cause} Set create_rank_histogram = .false.", path)
            self.members = len(final.members)

    def _groups(self, types: Indices, locations: Locations) -> Iterator[tuple[Key, Indices]]:
        for number in np.flatnonzero(np.bincount(types)):
            name, rows = self.types.names[number - 1], np.flatnonzero(types == number)
            if not self.on_sphere:
                yield Key(name, "level"), rows
                continue
            codes = locations.which_vertical[rows]
            for code in np.unique(codes).tolist():
                yield Key(name, DIMENSIONS[code]), rows[codes == code]

    def _wind_mates(self, types: Indices, locations: Locations, rows: Indices, sequence: ObsSequence) -> Indices:
        """Return for each V wind the index of its U, which must be the wind before it at the same place, or -1."""
        mate_type = np.full(len(self.types.names) + 1, -1)  # of a V; 0 for a U, or for a V with no U
        for number, name in enumerate(self.types.names, 1):
            if component := _COMPONENT.fullmatch(name):
                u_name = f"{component[1]}_U_{component[3]}"
                mate_type[number] = self.types.number(u_name) if u_name in self.types.names and u_name != name else 0
        winds = np.flatnonzero(mate_type[types] >= 0)
        u, v = winds[:-1], winds[1:]
        together = (np.abs(locations.coordinates[u] - locations.coordinates[v]) <= np.finfo(float).eps).all(axis=1)
        matching = mate_type[types[v]] == types[u]
        if self.entries.print_mismatched_locs:
            for row in rows[v[matching & ~together]]:
                log.info(f"{sequence.source}: OBS {row + 1} is not at the place of the U wind before it.")
        mates = np.full(len(types), -1)
        mates[v[matching & together]] = u[matching & together]
        return mates

    def _accumulate(self, key: Key, batch: Batch, ranks: Indices | None = None, unpaired: Mask | None = None) -> None:
        bins, layer_count = self.bins, self.bins.layer_count(key.dimension)
        layers = bins.layer_index(key.dimension, batch.locations)
        evolution = self._sums(self.evolution, key, len(bins.times.centres))
        tables = [(evolution, batch.time_bins * layer_count + layers, layers >= 0)]
        if key.dimension in bins.layers:
            tables.append((self._sums(self.profiles, key, 1), layers, (layers >= 0) & (batch.times >= bins.skip_until)))
        for number, region in enumerate(bins.regions):
            inside = region.holds(batch.locations)
            evolution.add_outside_layers(number, batch.time_bins[inside & (layers < 0)])
            for sums, cells, counted in tables:
                rows = np.flatnonzero(inside & counted)
                sums.add(number, cells[rows], batch.departures[rows])
                if unpaired is not None:
                    sums.add_unpaired(number, cells[rows[unpaired[rows]]])
                if ranks is not None and sums is evolution:
                    rows = rows[np.isin(batch.departures.qc[0, rows], self.ranked_qc)]
                    sums.add_ranks(number, cells[rows], ranks[rows], self.members)

    def _sums(self, table: dict[Key, Sums], key: Key, times: int) -> Sums:
        if key not in table:
            trusted = key.type_name in map(str.upper, self.entries.trusted_obs)
            table[key] = Sums(times, self.bins.layer_count(key.dimension), len(self.bins.regions), trusted)
        return table[key]

    def _note_innovations(self, batch: Batch, rows: Indices, types: Indices) -> None:
        """Keep the lines of LargeInnov.txt, in DART's columns."""
        departures, usable = batch.departures, np.isin(batch.departures.qc[0], USABLE_QC[0])
        z_scores = np.where(usable, np.nan_to_num(departures.z_scores(), nan=WORST_Z_SCORE), WORST_Z_SCORE)
        self.z_score_counts += np.bincount(z_scores.clip(0, WORST_Z_SCORE).astype(int), minlength=WORST_Z_SCORE + 1)
        for k in np.flatnonzero(usable & (z_scores > LARGE_Z_SCORE)).tolist():
            place, factor = batch.locations.coordinates[k], _unit_factor(self.types.names[types[k] - 1])
            where = f"{place[0]:8.2f}"
            if self.on_sphere:
                where = f"{np.degrees(place[0]):8.2f}{np.degrees(place[1]):8.2f}{place[3]:7.0f}"
            values = f"{factor * departures.observed[k]:13.2f}{factor * departures.mean[0, k]:13.2f}{z_scores[k]:8.1f}"
            days, seconds = divmod(batch.times[k], DAY)
            self.large_innovations.append(f"{days:7} {seconds:5} {where} {values} {rows[k] + 1:6} {types[k]:6}")


def _unit_factor(type_name: str) -> float:
    return next((factor for words, factor in UNIT_FACTORS.items() if words in type_name), 1.0)
