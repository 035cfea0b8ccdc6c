"""Dividing places into patches of neighbours, which are dealt out to the ranks like cards.

The sphere is cut into bands of latitude, which are laid end to end, and that line is cut into patches with equal
numbers of places. A patch holds every field and level above its part of the ground.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.location import Locations
from dart_py.utilities.arrays import Indices, Vector

PIECE = 2**18  # work that concerns the whole state goes through it in pieces of this many variables
PATCHES_PER_RANK = 16  # several patches to a rank even out the work
SMALLEST_PATCH, LARGEST_PATCH = 4096, 2**18
LONGEST_RUN = 255  # so that a run's length fits in a byte
SAMPLE = 2**16  # the borders of the patches are found from about this many places


class Runs(NamedTuple):
    """Stretches of consecutive variables that lie in one patch. On a grid there are far fewer than variables."""

    patches: NDArray[np.unsignedinteger[Any]]
    lengths: NDArray[np.uint8]


def patch_count(size: int, ranks: int) -> int:
    """Return the number of patches for `size` places. It is a multiple of the number of ranks."""
    for_balance = 1 if ranks == 1 else int(np.clip(size // (ranks * SMALLEST_PATCH), 1, PATCHES_PER_RANK))
    return ranks * max(for_balance, -(-size // (ranks * LARGEST_PATCH)))


class Borders:
    """The borders of `count` patches, drawn from a sample of the places so that the rest need not be held at once."""

    def __init__(self, locations: Locations, count: int, sample_size: int = SAMPLE) -> None:
        self.size, self.count = len(locations), count
        numbers = np.arange(min(self.size, max(sample_size, 64 * count)))
        if len(numbers) < self.size:  # an even stride could fall in step with the grid's rows
            numbers = np.unique(np.random.default_rng(0).integers(self.size, size=len(numbers)))
        sample = locations[numbers]
        bands = max(1, int(np.sqrt(count / 2)))
        self._latitudes = _quantiles(sample.lat, bands) if sample.kind == "loc3d" else None
        self._cuts = _quantiles(self._along_the_line(sample, numbers), count)

    def _along_the_line(self, places: Locations, numbers: Indices) -> Vector:
        line: Vector = places.position + numbers * (1e-7 / self.size)  # places that coincide can be parted too
        if self._latitudes is not None:
            line += 16.0 * np.searchsorted(self._latitudes, places.lat, side="right")  # longitudes lie within ±2π
        return line

    def patches(self, places: Locations, numbers: Indices) -> Indices:
        """Return the patch of each of these places, whose `numbers` say which of all the places they are."""
        return np.searchsorted(self._cuts, self._along_the_line(places, numbers), side="right")


def _quantiles(values: Vector, parts: int) -> Vector:
    """Return the values at which the second and later of so many equal parts begin."""
    return np.sort(values)[len(values) * np.arange(1, parts) // parts]


def deal(locations: Locations, ranks: int) -> Indices:
    """Return a rank for each of a moderate number of places, such as those of a window's observations."""
    if not len(locations):
        return np.empty(0, dtype=np.int64)
    borders = Borders(locations, patch_count(len(locations), ranks), sample_size=len(locations))
    return borders.patches(locations, np.arange(len(locations))) % ranks


def pieces(size: int) -> Iterator[slice]:
    """Yield the slices that cut a state of this size into pieces."""
    return (slice(start, min(start + PIECE, size)) for start in range(0, size, PIECE))


def find_runs(locations: Locations, ranks: Ranks) -> list[Runs]:
    """Return the runs in each piece of the state. The ranks share the work, so every one must call this."""
    borders = Borders(locations, patch_count(len(locations), ranks.size))
    every_piece, mine = list(pieces(len(locations))), []
    for piece in every_piece[ranks.rank :: ranks.size]:
        numbers = np.arange(piece.start, piece.stop)
        patches = borders.patches(locations[numbers], numbers)
        begins_run = np.diff(patches, prepend=-1) != 0
        begins_run[::LONGEST_RUN] = True
        starts = np.flatnonzero(begins_run)
        lengths = np.diff(starts, append=len(numbers)).astype(np.uint8)
        mine.append(Runs(patches[starts].astype(np.uint16 if borders.count < 2**16 else np.uint32), lengths))
    found = ranks.collect(mine)
    return [found[number % ranks.size][number // ranks.size] for number in range(len(every_piece))]


def expand(starts: Indices, lengths: NDArray[np.uint8]) -> Indices:
    """Return every number in the runs that have these starts and lengths, one run after another."""
    counts = lengths.astype(np.int64)
    numbers = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    for piece in pieces(len(numbers)):
        numbers[piece] += np.arange(piece.start, piece.stop)
    return numbers
