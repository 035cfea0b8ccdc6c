"""Prepare observations for a WRF analysis: add, screen and average them.

It reads &wrf_obs_preproc_nml, the grids in wrfinput_d0N, and the analysis time from standard input:

    echo 153910 64800 | dart-py wrf_dart_obs_preprocess
"""

import logging
from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from dart_py.namelist import Namelist
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.keys import with_running_keys
from dart_py.obs_sequence.table import ObsSequence, concatenate
from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.programs.common.questions import Questions
from dart_py.utilities.arrays import Mask
from dart_py.utilities.errors import DartError
from dart_py.work_directory.model_choice import open_model
from dart_py.work_directory.obs_tool_files import save
from dart_py.work_directory.run_log import RunLog

from ._preprocess_settings import WrfObsPreprocNml
from ._screening import Screen
from ._superobs import EARTH_RADIUS, lies_near, superobs

if TYPE_CHECKING:
    from ..model_mod import Wrf

log = logging.getLogger("dart_py")

add_arguments = add_namelist_arguments

WINDS = ("U_WIND_COMPONENT", "V_WIND_COMPONENT")
FLOWN = (*WINDS, "TEMPERATURE", "SPECIFIC_HUMIDITY")
MEASURED = (*FLOWN, "DEWPOINT", "RELATIVE_HUMIDITY")
ALTIMETERS = ("LAND_SFC_ALTIMETER", "MARINE_SFC_ALTIMETER", "METAR_ALTIMETER")
# Each type of superob, and the types that go into it.
AIRCRAFT = {f"ACARS_{name}": (f"ACARS_{name}", *[f"AIRCRAFT_{name}"] * (name in FLOWN)) for name in MEASURED}
SATELLITE = {f"SAT_{name}": (f"SAT_{name}",) for name in WINDS}
# The types of each platform, in the order of the output. What no platform claims comes last.
PLATFORMS: dict[str, tuple[str, ...]] = {
    "cyclone": ("VORTEX_LAT", "VORTEX_LON", "VORTEX_PMIN", "VORTEX_WMAX"),
    "sonde": tuple(f"RADIOSONDE_{name}" for name in (*MEASURED, "SURFACE_ALTIMETER")),
    "surface": (
        *(f"{place}_SFC_{name}" for place in ("LAND", "MARINE") for name in MEASURED),
        *(f"METAR_{name}_2_METER" for name in MEASURED[2:]),
        *("METAR_U_10_METER_WIND", "METAR_V_10_METER_WIND", *ALTIMETERS),
    ),
    "aircraft": tuple(name for names in AIRCRAFT.values() for name in names),
    "GPS": ("GPSRO_REFRACTIVITY",),
    "satellite wind": tuple(SATELLITE),
    "profiler": (),  # as in DART, those of the input count among the others
}
# The entries that name more files, in the order in which they are added, and their platforms.
SUPPLEMENTS = {
    "sonde_extra": "sonde",
    "acars_extra": "aircraft",
    "marine_sfc_extra": "surface",
    "land_sfc_extra": "surface",
    "metar_extra": "surface",
    "sat_wind_extra": "satellite wind",
    "profiler_extra": "profiler",
    "gpsro_extra": "GPS",
    "trop_cyclone_extra": "cyclone",
}
SAME_SITE = 1e-5  # radians, or 64 m
COPY_NAME, QC_NAME, GOOD_QC = "NCEP BUFR observation", "NCEP QC index", 2.0


def main(options: Namespace) -> None:
    namelist = read_namelist(options)
    if not (namelist.has(WrfObsPreprocNml.group_name) or options.overrides):
        cure = "Add it: `dart-py explain wrf_obs_preproc_nml` lists its entries."
        raise DartError(f"there is no &wrf_obs_preproc_nml. {cure}", namelist.path)
    with RunLog(namelist, "wrf_dart_obs_preprocess", silent=False) as run_log:
        model = open_model(namelist, options.model or "wrf", quietly=True)
        if not hasattr(model, "nests"):
            raise DartError(f"this program is for WRF, and the model is {model.name}. Leave out --model.")
        entries = namelist[WrfObsPreprocNml]
        time = Questions().duration("What is the time of the analysis?")
        files = _read_files(namelist)
        if entries.overwrite_obs_time:
            files = {name: replace(part, times=np.full(len(part), time), links=None) for name, part in files.items()}
        save(namelist, entries.file_name_output, _prepared(files, Screen(cast("Wrf", model), entries), time))
        run_log.begin()


def _read_files(namelist: Namelist) -> dict[str, ObsSequence]:
    """Read those of the input and the supplements that exist, in time order, by the entries that name them."""
    entries, files = namelist[WrfObsPreprocNml], dict[str, ObsSequence]()
    for entry in ("file_name_input", *SUPPLEMENTS):
        if not (name := getattr(entries, entry).strip()) or not (namelist.folder / name).exists():
            continue
        sequence = read_obs_seq(namelist.folder / name)
        first = next(iter(files.values()), sequence)
        if sequence.locations.kind != "loc3d" or not sequence.copy_names:
            raise DartError("it needs places on the sphere, and observed values. Give an obs_seq.out.", sequence.source)
        if (len(sequence.copy_names), len(sequence.qc_names)) != (len(first.copy_names), len(first.qc_names)):
            cause = f"it has other numbers of copies and QC fields than {first.source}"
            raise DartError(f"{cause}. Make them alike with obs_sequence_tool.", sequence.source)
        files[entry] = sequence.take(sequence.time_order())
    if "file_name_input" not in files:
        cause = f"there is no file '{entries.file_name_input}'"
        if not files:
            raise namelist.error(WrfObsPreprocNml, "file_name_input", f"{cause}, nor any supplement. Correct the name.")
        log.warning("%s, so only the supplements are used.", cause)
        files = {"file_name_input": next(iter(files.values())).take(slice(0))} | files
    return files


def _prepared(files: dict[str, ObsSequence], screen: Screen, time: int) -> ObsSequence:
    entries, given = screen.entries, _with_ncep_qc_overwritten(files["file_name_input"], screen)
    given = given.take(screen.is_in_domain(given.locations))
    parts = {name: _screened(given.take(given.is_of_type(types)), name, screen) for name, types in PLATFORMS.items()}
    parts["other"] = given.take(~given.is_of_type(name for types in PLATFORMS.values() for name in types))
    for entry, platform in SUPPLEMENTS.items():
        if (more := files.get(entry)) is not None:
            is_new = ~lies_near(more.locations, parts[platform].locations, SAME_SITE)
            added = _screened(more.take(is_new & screen.is_in_domain(more.locations)), platform, screen)
            log.info(f"Added {len(added):,} of the {len(more):,} observations in {more.source}.")
            parts[platform] = _in_time_order(concatenate([parts[platform], added]))
    if entries.tc_sonde_radii > 0:
        sondes, radius = parts["sonde"], entries.tc_sonde_radii / EARTH_RADIUS
        parts["sonde"] = sondes.take(~lies_near(sondes.locations, parts["cyclone"].locations, radius))
    if entries.superob_aircraft:
        reach = entries.aircraft_horiz_int, entries.aircraft_pres_int
        parts["aircraft"] = superobs(parts["aircraft"], AIRCRAFT, reach, time, together=False)
    if entries.superob_sat_winds:
        reach = entries.sat_wind_horiz_int, entries.sat_wind_pres_int
        parts["satellite wind"] = superobs(parts["satellite wind"], SATELLITE, reach, time, together=True)
    whole = with_running_keys(concatenate([_in_time_order(part) for part in parts.values()]))
    counts = ", ".join(f"{len(part):,} {name}" for name, part in parts.items() if len(part))
    log.info(f"Total number of observations: {len(whole)} ({counts or 'none lies in the domain'}).")
    used = set(np.unique(whole.types).tolist())
    return replace(
        screen.with_larger_errors_at_edge(whole) if entries.increase_bdy_error else whole,
        type_names={number: name for number, name in whole.type_names.items() if number in used},
        copy_names=[COPY_NAME] * len(whole.copy_names),
        qc_names=[QC_NAME] * len(whole.qc_names),
    )


def _screened(reports: ObsSequence, platform: str, screen: Screen) -> ObsSequence:
    if platform == "sonde":
        return reports.take(screen.is_wanted_of_sonde(reports))
    return reports.take(screen.is_on_ground(reports.locations)) if platform == "surface" else reports


def _with_ncep_qc_overwritten(reports: ObsSequence, screen: Screen) -> ObsSequence:
    """Make usable what NCEP has flagged only because its own analysis does not use such reports."""
    if [name.strip() for name in reports.qc_names[:1]] != [QC_NAME]:
        return reports
    qc, chosen = reports.qc.copy(), list[Mask]()
    if screen.entries.overwrite_ncep_sfc_qc:
        chosen.append(reports.is_of_type({*PLATFORMS["surface"]} - {*ALTIMETERS}) & np.isin(qc[:, 0], (9, 15)))
    if screen.entries.overwrite_ncep_satwnd_qc:
        chosen.append(reports.is_of_type(SATELLITE) & (qc[:, 0] == 15) & screen.is_over_water(reports.locations))
    for rows in chosen:
        qc[rows, 0] = GOOD_QC
    return replace(reports, qc=qc)


def _in_time_order(reports: ObsSequence) -> ObsSequence:
    return reports.take(np.argsort(reports.times, kind="stable"))
