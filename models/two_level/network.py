"""Height observations at northern sites and at their mirror images."""

from os import PathLike

import numpy as np

from dart_py.location import Locations, Vertical
from dart_py.obs_def import networks
from dart_py.obs_sequence import ObsSequence

SITES = 511
OCEAN_SPACING = 3.0

# Boxes that roughly cover the land: west, east, south and north in degrees, and the relative distance between sites.
LAND = (
    (-165, -60, 50, 72, 1.5),  # Alaska and Canada
    (-124, -70, 30, 50, 1.0),  # the United States
    (-110, -85, 14, 30, 1.3),  # Mexico
    (-80, -52, 0, 11, 1.7),  # South America
    (-55, -20, 60, 80, 1.7),  # Greenland
    (-16, 45, 4, 36, 1.8),  # Africa
    (-10, 45, 36, 66, 0.8),  # Europe
    (45, 170, 50, 73, 1.2),  # Siberia
    (45, 100, 22, 50, 1.3),  # western and central Asia
    (72, 108, 8, 22, 1.2),  # southern Asia
    (100, 122, 22, 50, 0.8),  # China
    (122, 143, 32, 50, 1.0),  # Korea and Japan
)


def generated_sites(count: int = SITES) -> Locations:
    """Northern sites, dense over the continents: each goes where the gap is largest against the local spacing."""
    candidates = networks.regular_sites(40 * count, on_sphere=True)
    candidates = candidates[candidates.lat > np.radians(3)]
    lon, lat = candidates.lon, candidates.lat
    east_of_greenwich, north = (np.degrees(lon) + 180) % 360 - 180, np.degrees(lat)
    spacing = np.full(len(candidates), OCEAN_SPACING)
    for west, east, low, high, relative in LAND:
        spacing[(west <= east_of_greenwich) & (east_of_greenwich < east) & (low <= north) & (north < high)] = relative
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    gaps, chosen = np.full(len(candidates), np.inf), []
    for _ in range(count):
        k = int(gaps.argmax())
        chosen.append(k)
        gaps = np.minimum(gaps, ((x - x[k]) ** 2 + (y - y[k]) ** 2 + (z - z[k]) ** 2) / spacing**2)
    return candidates[np.sort(chosen)]


def mirrored(sites: Locations) -> Locations:
    """The sites, then the images across the equator of those that are not on it."""
    images = sites[sites.lat != 0]
    return Locations.on_sphere(np.append(sites.lon, images.lon), np.append(sites.lat, -images.lat))


def height_network(sites_file: str | PathLike[str] | None = None, error_sd: float = 10.0) -> ObsSequence:
    """The heights of 750 and 250 hPa at one time, at the sites of a CSV file or else at generated ones."""
    sites = mirrored(generated_sites() if sites_file is None else networks.read_sites(sites_file))
    places = networks.at_levels(sites, [75000.0, 25000.0], Vertical.PRESSURE)
    return networks.network(places, "RADIOSONDE_GEOPOTENTIAL_HGT", error_sd**2)
