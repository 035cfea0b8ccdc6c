"""Made-up fields and observing networks on the sphere, so that a model without dynamics has an example to run."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dart_py.location import Locations
from dart_py.obs_def.networks import at_times, network
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.utilities.arrays import Matrix, Vector

WAVES = 12


def smooth_noise(rng: np.random.Generator, lon: Vector, lat: Vector, levels: int, wavenumber: float) -> Matrix:
    """Draw a (levels, lat, lon) field of unit variance, on axes that are given in degrees.

    It is a sum of plane waves through the globe, so it is smooth at the poles too.
    """
    lon, lat = np.meshgrid(np.radians(lon), np.radians(lat))
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    phases = points @ rng.normal(0.0, wavenumber, (3, WAVES)) + rng.uniform(0.0, 2 * np.pi, WAVES)
    tilts = np.linspace(0.0, 1.0, levels)[:, None, None, None] * rng.normal(0.0, 2.0, WAVES)
    return np.sqrt(2 / WAVES) * np.cos(phases + tilts).sum(axis=-1)


def write_network(path: Path, time: int, types: Mapping[str, tuple[Locations, float]]) -> None:
    """Write an obs_seq.in for one time, from each type's places and error variance."""
    places, variances = zip(*types.values(), strict=True)
    counts = [len(part) for part in places]
    names = np.repeat(list(types), counts).tolist()
    definition = network(Locations.concatenate(list(places)), names, np.repeat(variances, counts))
    write_obs_seq(path, at_times(definition, [time]))


def write_member_lists(folder: Path, members: int) -> list[Path]:
    """Write inputs.txt and outputs.txt, and return the files still to be made: the truth, then the members."""
    numbers = range(1, members + 1)
    (folder / "inputs.txt").write_text("".join(f"member_{number:04d}.nc\n" for number in numbers))
    (folder / "outputs.txt").write_text("".join(f"updated_{number:04d}.nc\n" for number in numbers))
    return [folder / "truth.nc", *(folder / f"member_{number:04d}.nc" for number in numbers)]
