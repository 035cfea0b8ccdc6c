"""What the text and the binary form share: the header, its limits, and the columns that a reader fills."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dart_py.location import Locations
from dart_py.location.locations import COORDINATES
from dart_py.obs_sequence.extras import Extras
from dart_py.obs_sequence.layouts import Form
from dart_py.obs_sequence.links import END, Links, row_order_table
from dart_py.obs_sequence.table import ObsSequence
from dart_py.utilities.errors import DartError

MAX_TYPES = 100_000
MAX_COPIES = 100_000  # and as many QC fields
MAX_OBSERVATIONS = 2**31 - 2  # links are 32-bit integers
LONGEST_RECORD = 1 << 26  # bytes of one observation
TABLE_TITLES = ("obs_type_definitions", "obs_kind_definitions")
NAME_LENGTH = 64  # of a copy or a QC field

_OLD_QUANTITIES = ("U_WIND_COMPONENT", "V_WIND_COMPONENT", "SURFACE_PRESSURE", "TEMPERATURE", "SPECIFIC_HUMIDITY")

log = logging.getLogger("dart_py")


@dataclass
class Header:
    """What a file says before its first observation. `first` and `last` are the ends of the linked list."""

    type_names: dict[int, str] | None  # None in the oldest files
    copy_names: list[str]
    qc_names: list[str]
    count: int
    first: int
    last: int

    @classmethod
    def of(cls, sequence: ObsSequence) -> "Header":
        """Make a sequence's header. It lists only the types that occur, since Fortran stops at any name it lacks."""
        numbers = np.array(sorted(sequence.type_names), np.int32)
        used = {number: sequence.type_names[number] for number in numbers[np.isin(numbers, sequence.types)].tolist()}
        count, links = len(sequence), sequence.links
        first, last = (links.first, links.last) if links else (1, count) if count else (END, END)
        return cls(used, sequence.copy_names, sequence.qc_names, count, first, last)

    @property
    def values(self) -> int:
        """The number of copies and QC fields together."""
        return len(self.copy_names) + len(self.qc_names)


def check_count(name: str, count: int, limit: int) -> int:
    """Return a count from a header, or raise ValueError if it is beyond its limit."""
    if not 0 <= count <= limit:
        raise ValueError(f"{name} is {count}. It must be from 0 to {limit:,}.")
    return count


def check_size(path: Path, count: int, least_bytes_each: int, available: int) -> None:
    """Refuse a header that promises more observations than the file has room for, before memory is taken for them."""
    if count * least_bytes_each > available:
        raise DartError(
            f"num_obs is {count}, but the file has room for {available // least_bytes_each} observations at most. "
            "It was cut short, or its header is wrong.",
            path,
        )


def decode(name: bytes) -> str:
    """Return a name from a file without its padding. It is UTF-8, or else Latin-1."""
    try:
        return name.decode().strip(" \t\r\n\0")
    except UnicodeDecodeError:
        return name.decode("latin-1").strip(" \t\r\n\0")


class Columns:
    """The arrays of a sequence that is being read. Pages of zeros that are never written to take no memory."""

    def __init__(self, header: Header, location_kind: str) -> None:
        count = header.count
        self.header, self.location_kind = header, location_kind
        self.copies = np.empty((count, len(header.copy_names)))
        self.qc = np.empty((count, len(header.qc_names)))
        self.coordinates = np.empty((count, COORDINATES[location_kind]))
        self.types = np.empty(count, np.int32)
        self.times = np.empty(count, np.int64)
        self.variances = np.empty(count)
        self.link_changes = np.zeros((count, 3), np.int32)  # exclusive or with the links of rows that are in order
        self.spans = np.zeros((count, 3), np.int64)  # as in Extras

    def sequence(self, path: Path, extras: bytes, form: Form) -> ObsSequence:
        """Make the sequence once every row is filled. `extras` are the bytes that `spans` refer to."""
        header, links = self.header, None
        # The oldest files have no table: DART's types then had fixed numbers.
        type_names = (
            _fixed_types(path, self.types, self.location_kind) if header.type_names is None else header.type_names
        )
        if header.count and ((header.first, header.last) != (1, header.count) or np.count_nonzero(self.link_changes)):
            self.link_changes ^= row_order_table(0, header.count, header.count)
            links = Links(header.first, header.last, self.link_changes)
        return ObsSequence(
            times=self.times,
            locations=Locations(self.location_kind, self.coordinates),
            types=self.types,
            error_variances=self.variances,
            type_names=type_names,
            copy_names=header.copy_names,
            copies=self.copies,
            qc_names=header.qc_names,
            qc=self.qc,
            source=path,
            links=links,
            extras=Extras(form, extras, self.spans) if extras else None,
            single_precision=form is not None and form.real == "f",
        )


def add_type(type_names: dict[int, str], key: int, name: str) -> None:
    """Add one line of a file's table of types to `type_names`."""
    if not name or key >= 2**31:
        raise ValueError("a line of the table of types must hold a number and a name.")
    # Whatever the table says, a negative type is an identity observation.
    if key >= 0 and type_names.setdefault(key, name.upper()) != name.upper():
        raise ValueError(f"type {key} is both {type_names[key]} and {name}. Give each name its own number.")


def _fixed_types(path: Path, types: np.ndarray, location_kind: str) -> dict[int, str]:
    """Name the types of a file with no table. On the circle any number meant the state; elsewhere, a quantity."""
    known = {number: f"RADIOSONDE_{quantity}" for number, quantity in enumerate(_OLD_QUANTITIES, 1)}
    names = {
        number: "RAW_STATE_VARIABLE" if location_kind == "loc1d" else known.get(number, f"TYPE_{number}")
        for number in np.unique(types[types >= 0]).tolist()
    }
    if names:
        meanings = ", ".join(f"{number} as {name}" for number, name in list(names.items())[:10])
        log.warning(f"{path}: there is no table of types, so it reads {meanings}.")
    return names
