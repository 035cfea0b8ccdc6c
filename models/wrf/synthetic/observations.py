"""Made-up observing networks on a made-up domain. Each function returns a sequence without values."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dart_py.location import Locations, Vertical
from dart_py.obs_def.networks import at_times, network
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.obs_sequence.table import ObsSequence, concatenate
from dart_py.utilities import dart_time
from dart_py.utilities.arrays import Mask, Matrix

from .files import DATE
from .grid import RADIUS, Grid

RADAR = ("RADAR_REFLECTIVITY", "RADAR_CLEARAIR_REFLECTIVITY", "DOPPLER_RADIAL_VELOCITY")
SONDE = ("RADIOSONDE_TEMPERATURE", "RADIOSONDE_U_WIND_COMPONENT", "RADIOSONDE_V_WIND_COMPONENT")
METAR = (
    "METAR_U_10_METER_WIND",
    "METAR_V_10_METER_WIND",
    "METAR_TEMPERATURE_2_METER",
    "METAR_DEWPOINT_2_METER",
    "METAR_ALTIMETER",
)
# The standard deviation of a type whose name holds the word. Any other has 1.
ERRORS = {
    "SPECIFIC_HUMIDITY": 1e-3,
    "RELATIVE_HUMIDITY": 0.1,
    "PRESSURE": 150.0,
    "PRECIPITABLE_WATER": 0.3,
    "REFLECTIVITY": 5.0,
    "VELOCITY": 3.0,
    "WIND": 2.0,
    "DEWPOINT": 2.0,
    "REFRACTIVITY": 3.0,
}
RANGES = {Vertical.PRESSURE: (20_000.0, 80_000.0), Vertical.HEIGHT: (2_000.0, 11_000.0)}
NYQUIST_VELOCITY = 32.0


def observe(grid: Grid, types: Sequence[str], places: Matrix, vertical: ArrayLike, kind: Vertical) -> ObsSequence:
    """Observe each of the types at each of the places, which have the shape (count, 2), at the files' time."""
    lon, lat = np.radians(grid.lon_lat(*places.T))
    sites = Locations.on_sphere(lon % (2 * np.pi), lat, vertical, kind)
    errors = [next((error for word, error in ERRORS.items() if word in name), 1.0) for name in types]
    each = np.repeat(np.arange(len(sites)), len(types))
    sequence = network(sites[each], list(types) * len(sites), np.tile(errors, len(sites)) ** 2)
    return at_times(sequence, [dart_time.from_date(DATE)])


def upper_air(
    grid: Grid,
    rng: np.random.Generator,
    count: int,
    types: Sequence[str],
    kind: Vertical,
    between: tuple[float, float] | None = None,
    margin: float = 0.6,
) -> ObsSequence:
    """Observe at random points aloft, at least `margin` cells from the domain's edge."""
    verticals = rng.uniform(*(between or RANGES.get(kind, (1, grid.nz))), count)
    return observe(grid, types, _places(grid, rng, count, margin), verticals, kind)


def stations(
    grid: Grid, rng: np.random.Generator, count: int, types: Sequence[str], misfit: float = 30.0, margin: float = 0.6
) -> ObsSequence:
    """Observe at random stations that stand about `misfit` metres off the model's ground."""
    places = _places(grid, rng, count, margin)
    return observe(grid, types, places, grid.terrain(*places.T) + misfit * rng.normal(size=count), Vertical.SURFACE)


def radar(
    grid: Grid, rng: np.random.Generator, count: int, storm: Matrix, site: tuple[float, float] | None = None
) -> ObsSequence:
    """Make about `count` reports of one radar: reflectivity and velocity in the storm, and clear air away from it.

    storm: the truth's map, as `storms` draws it. site: the radar's place, by default the domain's middle.
    """
    inner = storm[1:-1, 1:-1]

    def gates(cells: Mask, share: float, *types: str) -> ObsSequence:
        places = rng.choice(np.argwhere(cells)[:, ::-1], int(share * count)) + 1.0
        places += rng.uniform(size=places.shape)
        heights = grid.terrain(*places.T) + rng.uniform(600, 9000, len(places))
        return observe(grid, types, places, heights, Vertical.HEIGHT)

    reflectivity, clear_air, velocity = RADAR
    clear = gates(inner <= max(np.quantile(inner, 0.2), 0.01), 0.15, clear_air)
    echoes = gates(inner >= min(0.25, inner.max()), 0.425, reflectivity, velocity)
    place = np.array([site or (grid.nx / 2, grid.ny / 2)])
    antenna = observe(grid, [velocity], place, grid.terrain(*place.T) + 30, Vertical.HEIGHT).locations
    rows = [
        [*antenna.coordinates[0], *beam, NYQUIST_VELOCITY, row // 2 + 1] if row % 2 else []
        for row, beam in enumerate(_beams(antenna, echoes.locations))
    ]
    return concatenate([clear, echoes.with_metadata(rows)])


def write_network(path: Path, parts: Iterable[ObsSequence]) -> None:
    """Write networks as one obs_seq file."""
    write_obs_seq(path, concatenate(list(parts)))


def _places(grid: Grid, rng: np.random.Generator, count: int, margin: float) -> Matrix:
    return rng.uniform(margin, [grid.nx - margin, grid.ny - margin], (count, 2))


def _beams(antenna: Locations, gates: Locations) -> Matrix:
    """Return the direction of the straight beam at each gate, as components to the east, to the north and upward."""

    def upward(at: Locations) -> Matrix:
        return np.stack([np.cos(at.lat) * np.cos(at.lon), np.cos(at.lat) * np.sin(at.lon), np.sin(at.lat)], axis=1)

    up, east = upward(gates), np.stack([-np.sin(gates.lon), np.cos(gates.lon), np.zeros(len(gates))], axis=1)
    beams = (RADIUS + gates.vertical)[:, None] * up - (RADIUS + antenna.vertical) * upward(antenna)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    return np.stack([(beams * axis).sum(axis=1) for axis in (east, np.cross(up, east), up)], axis=1)
