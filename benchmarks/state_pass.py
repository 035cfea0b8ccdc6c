"""The state pass's time for each observation-variable pair, beside this machine's multiply-add limit, on one core.

The geometry is that of `race.py cam`: its grid between 20 and 45 degrees of latitude and longitude, its 100,000
observations, its cutoff.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from stopwatch import time_function

from dart_py.adaptive_inflate.bayesian import NO_RULE
from dart_py.assim_tools.records import ANOMALIES, INVERSE_NORM, SCALE, new_options, new_records
from dart_py.assim_tools.regions import Region
from dart_py.assim_tools.state_pass import Observations, state_pass
from dart_py.location import Locations, Vertical, distance
from dart_py.location.localization import GASPARI_COHN
from dart_py.location.neighbours import tile_places
from dart_py.obs_def.quality_control import INNOVATION
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.compiled import kernel, lanes, set_threads

CUTOFF, SCALE_HEIGHTS_PER_RADIAN, OBSERVATIONS, FIELDS = 0.15, 1.5, 100_000, 6


def fastest(work: Callable[[], object], tries: int = 6) -> float:
    return min(time_function(work).processor for _ in range(tries))


@kernel
def three_chains(rows: Matrix, rounds: int) -> None:
    """Independent multiply-adds, as many as stay in the 16 registers of AVX2."""
    a, b, c = lanes.load(rows, 0), lanes.load(rows, 1), lanes.load(rows, 2)
    for _ in range(rounds):
        a, b, c = lanes.fma(a, 0.5, 0.5), lanes.fma(b, 0.5, 0.5), lanes.fma(c, 0.5, 0.5)
    lanes.store(rows, 0, a + b + c)


@kernel
def six_chains(rows: Matrix, rounds: int) -> None:
    """Twice as many, which AVX-512 needs to hide their latency."""
    a, b, c, d = lanes.load(rows, 0), lanes.load(rows, 1), lanes.load(rows, 2), lanes.load(rows, 3)
    e, f = lanes.load(rows, 4), lanes.load(rows, 5)
    for _ in range(rounds):
        a, b, c = lanes.fma(a, 0.5, 0.5), lanes.fma(b, 0.5, 0.5), lanes.fma(c, 0.5, 0.5)
        d, e, f = lanes.fma(d, 0.5, 0.5), lanes.fma(e, 0.5, 0.5), lanes.fma(f, 0.5, 0.5)
    lanes.store(rows, 0, a + b + c + d + e + f)


def multiply_add_seconds() -> float:
    """The least time for one multiply-add."""
    rows, rounds = np.ones((6, lanes.WIDTH)), 1_000_000
    loops = ((3, three_chains), (6, six_chains))
    return min(fastest(partial(loop, rows, rounds), 20) / (rounds * count * lanes.WIDTH) for count, loop in loops)


def count_pairs(places: Matrix, sources: Matrix) -> int:
    """Those within reach, by exact distances."""
    pairs = 0
    for source in sources[(sources[:, :3] @ places[:, :3].mean(axis=0)) > 0.8]:
        angles = np.arccos(np.minimum(places[::FIELDS, :3] @ source[:3], 1.0))
        rises = (places[::FIELDS, distance.VERTICAL] - source[distance.VERTICAL]) / SCALE_HEIGHTS_PER_RADIAN
        pairs += FIELDS * int(np.count_nonzero(np.hypot(angles, rises) < 2 * CUTOFF))
    return pairs


def main() -> None:
    set_threads(1)
    rng, limit = np.random.default_rng(0), multiply_add_seconds()
    print(f"One multiply-add: {1e9 * limit:.4f} ns.")

    edges = 0.002 + 0.998 * np.linspace(0.0, 1.0, 27) ** 1.5
    grid = np.meshgrid(np.arange(20, 45, 2.5), np.arange(20, 45, 180 / 95), np.log(5e4 * (edges[1:] + edges[:-1])))
    lon, lat, height = (np.repeat(axis.ravel(), FIELDS) for axis in grid)
    state = Locations.on_sphere(np.radians(lon), np.radians(lat), height, Vertical.SCALE_HEIGHT)
    lon, sine, pressure = rng.uniform([0, -1, 1e4], [2 * np.pi, 1, 8e4], (OBSERVATIONS, 3)).T
    sites = Locations.on_sphere(lon, np.arcsin(sine), np.log(pressure), Vertical.SCALE_HEIGHT)
    places = distance.places_of(state, distance.SPHERE)
    sources = distance.places_of(sites, distance.SPHERE, distance.SOURCE_COLUMNS)
    sources[:, distance.CUTOFF], sources[:, distance.VERTICAL_SCALE] = CUTOFF, 1 / SCALE_HEIGHTS_PER_RADIAN
    tiles = tile_places(places, np.arange(len(places)), np.full(5, 1 / SCALE_HEIGHTS_PER_RADIAN))
    regions, pairs = [Region(places, tiles, tiles.order)], count_pairs(places, sources)
    innovations, rule = np.ones((OBSERVATIONS, 1), INNOVATION), NO_RULE.copy()
    innovations["value"] += rng.normal(0, 1.4, (OBSERVATIONS, 1))
    rule["upper_bound"], rule["sd_lower_bound"], rule["inverse_gamma"] = 100.0, 0.6, True

    print(f"{pairs:,} pairs.\n{'members':>8}{'inflation':>11}{'ns a pair':>11}{'limit':>8}{'ratio':>8}")
    for members in (20, 80):
        records = new_records(OBSERVATIONS, members, 1)
        records[:] = rng.normal(size=records.shape)
        records[..., INVERSE_NORM], records[..., SCALE] = 1 / np.linalg.norm(records[..., ANOMALIES:], axis=2), -0.1
        observations, ensemble = Observations(sources, records, innovations), rng.normal(size=(members, len(places)))
        for adapt in (False, True):
            options = new_options(metric=distance.SPHERE, taper=GASPARI_COHN, update=True, adapt=adapt)
            inflation = np.repeat([[1.0], [0.6]], len(places), axis=1)
            arguments = (ensemble, regions, observations, np.arange(OBSERVATIONS), options, inflation, rule)
            seconds = fastest(partial(state_pass, *arguments)) / pairs
            least = (2 + adapt) * members * limit  # the update, the covariance and, for inflation, the variance
            flavor = "flavor 5" if adapt else "none"
            print(f"{members:8d}{flavor:>11}{1e9 * seconds:11.1f}{1e9 * least:8.1f}{seconds / least:8.1f}")


if __name__ == "__main__":
    main()
