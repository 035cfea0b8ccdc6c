"""Make an observing network and repeat it in time, with no questions.

    dart-py network --identity 1:40:2 --count 1000            every second state variable, at each model step
    dart-py network --regular 20 --count 1000 --period 6h     20 places around the circle
    dart-py network --random 300 --type RADIOSONDE_TEMPERATURE --pressure 850 500 --first 2003-01-01T06:00
    dart-py network --sites stations.csv --type LAND_SFC_PRESSURE --surface 0 --variance 10000
    dart-py network --definition lorenz_96_every_second --count 1000

With --count it writes obs_seq.in, for perfect_model_obs; without, the definition set_def.out.
"""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import Vertical
from dart_py.model.loading import shipped
from dart_py.obs_def import networks
from dart_py.obs_def.obs_types import CIRCLE_TYPES, SPHERE_TYPES
from dart_py.obs_def.sites import VERTICALS, SiteList, read_site_list
from dart_py.obs_sequence.files import read_obs_seq
from dart_py.obs_sequence.layouts import layouts_of
from dart_py.obs_sequence.table import ObsSequence
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_tools import Folder
from dart_py.utilities.arrays import Indices
from dart_py.utilities.dart_time import DAY, from_date
from dart_py.utilities.errors import DartError, did_you_mean
from dart_py.work_directory.obs_tool_files import save, warn_of_unknown_types

UNITS = {"d": DAY, "h": 3600, "m": 60, "s": 1, "": 1}
VERTICAL_OPTIONS = {
    "pressure": "at these pressures, in hPa",
    "height": "at these heights, in m",
    "level": "at these model levels, counted from 1",
    "surface": "at the surface, whose height in m this is",
}


def add_arguments(parser: ArgumentParser) -> None:
    where = parser.add_argument_group("where (give one)").add_mutually_exclusive_group(required=True)
    where.add_argument("--identity", metavar="LIST", help="state variables, counted from 1: all, 1,5,10:20 or 1:40:2")
    where.add_argument("--regular", metavar="N", type=_count, help="N evenly spread places")
    where.add_argument("--random", metavar="N", type=_count, help="N random places")
    where.add_argument("--sites", metavar="CSV", help="a table with lon and lat in degrees, or position")
    where.add_argument("--definition", metavar="FILE", help="a set_def.out, or the name of one that dart-py ships")
    what = parser.add_argument_group("what")
    what.add_argument("--type", nargs="+", metavar="NAME", help="types at each place (default: RAW_STATE_VARIABLE)")
    what.add_argument("--variance", nargs="+", metavar="V", type=float, help="one, or one for each type (default: 1)")
    what.add_argument("--seed", type=int, default=networks.DEFAULT_SEED, help="of --random (default: DART's)")
    vertical = parser.add_argument_group("on the sphere (give one at most)").add_mutually_exclusive_group()
    for name, meaning in VERTICAL_OPTIONS.items():
        vertical.add_argument(f"--{name}", nargs="+", metavar="Z", type=float, help=meaning)
    when = parser.add_argument_group("when")
    when.add_argument("--count", metavar="N", type=_count, help="how many times")
    when.add_argument("--period", metavar="TIME", type=_duration, help="like 6h, 1d12h or 900s (default: a model step)")
    when.add_argument("--first", metavar="TIME", type=_time, help="like 2d or 2003-01-01T06:00 (default: one period)")
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write")
    add_namelist_arguments(parser)


def main(options: Namespace) -> None:
    folder = Folder(options)
    sequence = _definition(options, folder)
    if options.count is None and options.period is not None:
        raise DartError("--period needs --count, the number of times.")
    if options.count is not None:
        period = folder.model.time_step if options.period is None else options.period
        sequence = networks.repeat(sequence, period if options.first is None else options.first, period, options.count)
    elif options.first is not None:
        sequence = networks.at_times(sequence, [options.first])
    is_timed = options.count is not None or options.first is not None
    save(folder.namelist, options.output or ("obs_seq.in" if is_timed else "set_def.out"), sequence)


def _definition(options: Namespace, folder: Folder) -> ObsSequence:
    """Return the observations of one time, from whichever option says where they are."""
    vertical = next((name for name in VERTICAL_OPTIONS if getattr(options, name)), None)
    if options.identity is None and options.definition is None:
        return _at_sites(options, vertical, folder)
    if options.type or vertical or len(options.variance or ()) > 1:
        raise DartError("--identity and --definition fix the types and the places. Give them one --variance at most.")
    if options.identity is not None:
        variables = _variables(options.identity, folder.model.size)
        return networks.identity_network(folder.model.locations, variables, options.variance or 1.0)
    sequence = read_obs_seq(_find_definition(options.definition))
    if options.variance:
        return replace(sequence, error_variances=networks.variances(options.variance, len(sequence)))
    return sequence


def _at_sites(options: Namespace, vertical: str | None, folder: Folder) -> ObsSequence:
    """Return an observation of each type at each site and level. `vertical` names the option that has the levels."""
    names = [name.upper() for name in options.type or ()]
    if options.sites is not None:
        sites = read_site_list(options.sites)
    else:
        on_sphere = bool(vertical) or _wants_sphere(names, folder)
        places = (
            networks.regular_sites(options.regular, on_sphere)
            if options.regular
            else networks.random_sites(options.random, on_sphere, options.seed)
        )
        sites = SiteList(places, None, None)
    locations, site_of = sites.locations, np.arange(len(sites.locations))
    if vertical:
        if locations.kind != "loc3d" or (locations.which_vertical != Vertical.UNDEFINED).any():
            raise DartError(f"--{vertical} needs sites with only a longitude and a latitude.", options.sites)
        code, factor = (Vertical.SURFACE, 1.0) if vertical == "surface" else VERTICALS[vertical]
        levels = factor * np.array(getattr(options, vertical))
        locations, site_of = networks.at_levels(locations, levels, code), np.repeat(site_of, len(levels))

    # Each place has all the types in turn, so that obs_diag finds a V wind next to its U.
    each = len(names) or 1
    networks.check_total(len(locations), each)
    if len(options.variance or [1]) not in (1, each):
        raise DartError(f"there are {len(options.variance)} variances for {each} type(s). Give one, or one for each.")
    types = names * len(locations) or [(sites.type_names or ["RAW_STATE_VARIABLE"] * len(site_of))[k] for k in site_of]
    if options.variance or sites.error_variances is None:
        variances = np.resize(options.variance or 1.0, len(types))
    else:
        variances = np.repeat(sites.error_variances[site_of], each)
    _check_types(set(types), locations, folder)
    return networks.network(locations[np.repeat(np.arange(len(locations)), each)], types, variances)


def _wants_sphere(type_names: list[str], folder: Folder) -> bool:
    """Tell whether generated sites are on the sphere, by the first type or else by the folder's model."""
    if type_names and (type_names[0] in SPHERE_TYPES or type_names[0] in CIRCLE_TYPES):
        return type_names[0] in SPHERE_TYPES
    return folder.model_if_any.locations.kind == "loc3d" if folder.model_if_any else bool(type_names)


def _check_types(names: set[str], locations: Locations, folder: Folder) -> None:
    """Refuse types that need metadata or belong to the other geometry, and warn of unknown ones."""
    on_sphere = locations.kind == "loc3d"
    if unusual := names - CIRCLE_TYPES.keys() - SPHERE_TYPES.keys():
        model = folder.model_if_any  # whose operators may declare metadata
        warn_of_unknown_types("--type", unusual, model.obs_definitions.types if model else ())
    for name in sorted(names):
        if layouts_of(name):
            raise DartError(f"{name} needs metadata. Define it with create_obs_sequence, and use --definition.")
        if name in (CIRCLE_TYPES if on_sphere else SPHERE_TYPES):
            where, example = ("sphere", "RADIOSONDE_TEMPERATURE") if on_sphere else ("circle", "RAW_STATE_VARIABLE")
            raise DartError(f"{name} is not observed on the {where}. Give a --type such as {example}.")


def _find_definition(name: str) -> Path:
    """Return the file of this name, or else the set_def.out of the shipped network of this name."""
    known = {file.parent.name: file for file in sorted(shipped("obs_sequences").glob("*/set_def.out"))}
    if Path(name).exists() or name in known:
        return Path(name) if Path(name).is_file() or name not in known else known[name]
    raise DartError(f"there is no file or network '{name}'.{did_you_mean(name, known)} Shipped: {', '.join(known)}.")


def _variables(text: str, size: int) -> Indices:
    """Convert a list such as 1,5,10:20:2, which counts from 1, to state variables counted from 0."""
    if text.lower() == "all":
        return np.arange(size)
    parts = []
    for item in text.split(","):
        found = re.fullmatch(r"\s*(\d+)(?:[:-](\d+)(?::(\d+))?)?\s*", item)
        first, last, step = map(int, (found[1], found[2] or found[1], found[3] or 1)) if found else (0, 0, 0)
        if not (1 <= first <= last <= size and step):
            raise DartError(f"--identity: '{item}' must be N, FIRST:LAST or FIRST:LAST:STEP, from 1 to {size}.")
        parts.append(np.arange(first - 1, last, min(step, size)))
    return np.concatenate(parts)


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) < 2**31:
        raise ArgumentTypeError(f"'{text}' is not a whole number from 1 to {2**31 - 1}")
    return int(text)


def _duration(text: str) -> int:
    """Convert an argument such as 1d12h, or a plain number of seconds, to seconds."""
    if not re.fullmatch(r"(\d{1,9}[dhms])+|\d{1,12}", text.lower()):
        raise ArgumentTypeError(f"'{text}' is not a time such as 6h, 1d12h, 30m or 900s")
    return sum(int(number) * UNITS[unit] for number, unit in re.findall(r"(\d+)([dhms]?)", text.lower()))


def _time(text: str) -> int:
    """Convert a date, or a duration since day 0, to DART's time in seconds."""
    if "-" not in text:
        return _duration(text)
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a date such as 2003-01-01T06:00") from None
    return from_date(date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date)
