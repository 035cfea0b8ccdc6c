"""What must hold in any sequence that was read, whatever its form."""

import logging
from dataclasses import replace

import numpy as np

from dart_py.location.locations import Vertical
from dart_py.obs_sequence.links import END, NEXT, PREVIOUS, Links
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.arrays import Mask
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")

ROUNDING = 1e-6  # of an angle that was once in single precision


def checked(sequence: ObsSequence) -> ObsSequence:
    """Check a sequence's types, locations and links, and return it with any broken list mended."""
    if len(sequence):
        _check_types(sequence)
        refuse_metadata(sequence, sequence.types < 0)
        _check_locations(sequence)
        return _with_checked_links(sequence)
    return sequence


def _check_types(sequence: ObsSequence) -> None:
    if sequence.types.max() < 0:
        return
    known = (sequence.types < 0) | np.isin(sequence.types, list(sequence.type_names))
    if not known.all():
        row = int(known.argmin())
        raise sequence.error(
            row, f"its type, {sequence.types[row]}, is not in the table at the top of the file. Add it there, by name."
        )


def refuse_metadata(sequence: ObsSequence, plain: Mask) -> None:
    """Stop at a stray line after the type of any of these rows, which would otherwise pass for metadata."""
    if sequence.extras is not None and (stray := sequence.extras.with_metadata() & plain).any():
        row = int(stray.argmax())
        cause = f"only the time and the error variance may follow its type ({sequence.type_name(row)})."
        raise sequence.error(row, f"{cause} Remove the other lines, or restore a lost 'OBS' line.")


def _check_locations(sequence: ObsSequence) -> None:
    def require(column: int, name: str, low: float, high: float, rule: str) -> None:
        values = sequence.locations.coordinates[:, column]
        if not (low <= values.min() and values.max() <= high):
            row = int(((values >= low) & (values <= high)).argmin())
            raise sequence.error(row, f"its {name} is {values[row]}. It must be {rule}.")

    locations = sequence.locations
    if locations.kind == "loc1d":
        require(0, "location", 0.0, 1.0, "from 0 to 1")
    elif locations.kind == "loc3d":
        require(0, "longitude", -np.pi - ROUNDING, 2 * np.pi + ROUNDING, "in radians, from 0 to 2π")
        require(1, "latitude", -np.pi / 2 - ROUNDING, np.pi / 2 + ROUNDING, "in radians, from -π/2 to π/2")
        known = np.isin(locations.which_vertical, list(Vertical))
        if not known.all():
            row, codes = int(known.argmin()), ", ".join(f"{code.value} ({code.name.lower()})" for code in Vertical)
            raise sequence.error(row, f"its vertical code is {locations.which_vertical[row]:g}. Use one of {codes}.")
        if (west := locations.lon < 0).any():
            log.warning(f"{sequence.source}: {west.sum()} longitudes are negative; 2π is added to them.")
            locations.lon[west] += 2 * np.pi


def _with_checked_links(sequence: ObsSequence) -> ObsSequence:
    """Refuse links that loop or lead outside. A list that breaks off is replaced by the order of the times."""
    links, count, path = sequence.links, len(sequence), sequence.source
    if links is None:
        return sequence
    rule = f"It must be from 1 to {count}, or {END} for none."
    if not (links.first == END or 1 <= links.first <= count):
        raise DartError(f"'first:' in the header is {links.first}. {rule}", path)
    for name, keys in (("previous", links.table[:, PREVIOUS]), ("next", links.table[:, NEXT])):
        wrong = (keys < END) | (keys > count) | ((keys == 0) & (name == "next"))
        if wrong.any():
            raise sequence.error(int(wrong.argmax()), f"its link to the {name} one is {keys[wrong][0]}. {rule}")

    order = sequence.numbered(links.rows())
    if len(order) > count:
        row = int(order[len(np.unique(order)) - 1])
        raise sequence.error(row, f"its link to OBS {links.table[row, NEXT]} leads back into the list. Correct it.")
    end = int(order[-1]) + 1 if len(order) else END
    if end != links.last and len(order) < count:
        log.warning(
            f"{path}: the linked list reaches {len(order)} of the {count} observations and ends at {end}, not at "
            f"'last: {links.last}'. The links are ignored: all observations are used, in order of time."
        )
        return replace(sequence, links=Links.by_time(sequence.times, links.covariance_groups))
    if end != links.last:
        log.warning(
            f"{path}: the header says 'last: {links.last}', but the linked list ends at OBS {end}. "
            f"All {count} observations are used."
        )
    elif len(order) < count:
        log.warning(
            f"{path}: {count - len(order)} of the {count} observations are not on the linked list, and are not used."
        )
    return sequence
