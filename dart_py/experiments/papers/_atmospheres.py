"""What the experiments with the two atmospheres share: claims that allow for noise, and maps."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from numpy.typing import ArrayLike

from dart_py.experiments.sweeps.results import Point
from dart_py.experiments.sweeps.statistics import BATCHES, block_means, half_width
from dart_py.location import Locations
from dart_py.utilities.arrays import Matrix, Vector

SECTORS = 6
ALIKE = 0.05  # "about as good" is an error within this share of the other


class Estimate(NamedTuple):
    """A measured number with its uncertainty."""

    mean: float
    half: float  # of its 95% interval

    @classmethod
    def of(cls, samples: ArrayLike) -> Self:
        """Estimate the mean of independent samples."""
        return cls(float(np.mean(np.asarray(samples))), half_width(samples))

    def within(self, low: float = -np.inf, high: float = np.inf) -> bool | None:
        """Say whether the whole interval lies within the limits. It is None if the interval straddles one or is NaN."""
        if low <= self.mean - self.half and self.mean + self.half <= high:
            return True
        return False if self.mean + self.half < low or self.mean - self.half > high else None

    def __format__(self, form: str) -> str:
        return f"{self.mean:{form}} ± {self.half:{form.lstrip('+')}}"


def score(point: Point, name: str) -> Estimate:
    return Estimate(*point.scores.get(name, (np.nan, np.nan)))


def change(point: Point, reference: Point, name: str, spin_up: int) -> Estimate:
    """Estimate a score's excess over the reference's, as a share of the reference's.

    Both runs saw the same truth, so the interval is that of their differences, batch by batch.
    """
    if not point.scores or not reference.scores:  # a run that blew up has the larger error, and no other score
        if name != "error" and "rmse" not in name:
            return Estimate(np.nan, np.nan)
        return Estimate(np.inf if reference.scores else -1.0 if point.scores else np.nan, 0.0)
    own, other = (p.outcomes[0].history for p in (point, reference))
    differences = (own[name] - other[name])[own["cycle"] > spin_up]
    half = half_width(block_means(differences[~np.isnan(differences)], BATCHES))
    base = reference.scores[name][0]
    return Estimate(point.scores[name][0] / base - 1, half / base)


def over_sectors(statistic: Callable[..., float], *maps: Matrix) -> Estimate:
    """Estimate a statistic of time-mean maps. A map is one sample in time, so its sectors of longitude serve."""
    sectors = zip(*(np.array_split(field, SECTORS, axis=-1) for field in maps), strict=True)
    with np.errstate(all="ignore"):
        return Estimate.of([statistic(*parts) for parts in sectors])


def correlation(first: Matrix, second: Matrix) -> float:
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1])


def all_of(verdicts: Iterable[bool | None]) -> bool | None:
    """Combine verdicts: False if any is False, else None if any is None, else True."""
    found = set(verdicts)
    return False if False in found else None if None in found else True


def site_density(sites: Locations, lon: Vector, lat: Vector, radius: float) -> Matrix:
    """Count the sites near each point of a grid, with Gaussian weights.

    Angles are in radians. The result has the shape (latitudes, longitudes).
    """
    north, east = lat[:, None, None], lon[:, None]
    cosines = np.sin(north) * np.sin(sites.lat) + np.cos(north) * np.cos(sites.lat) * np.cos(east - sites.lon)
    return np.exp((cosines - 1) / radius**2).sum(axis=-1)


def draw_maps(
    panels: Iterable[Axes],
    maps: dict[str, Matrix],
    axes: tuple[Vector, Vector],
    sites: Locations,
    label: str,
    centre: float | None = None,
) -> None:
    """Draw fields, given by their titles, on one colour scale that diverges from `centre`.

    `axes` holds the longitudes and the latitudes, in degrees.
    """
    panels, values = list(panels), np.array(list(maps.values()))
    low, high = np.quantile(values[np.isfinite(values)], [0.005, 0.995]) if np.isfinite(values).any() else (0, 1)
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if centre is not None:
        reach = max(centre - low, high - centre, 1e-9)
        colours = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(centre, centre - reach, centre + reach)}
    for panel, (title, field) in zip(panels, maps.items(), strict=True):
        mesh = panel.pcolormesh(*axes, field, **colours)
        panel.scatter(np.degrees(sites.lon) % 360, np.degrees(sites.lat), s=2.5, color="k", linewidths=0)
        panel.set(xticks=range(0, 361, 90), yticks=range(-60, 61, 30), xlim=(0, 360), ylim=(-90, 90))
        panel.set(xlabel="longitude, °E", ylabel="latitude, °N")
        panel.label_outer()
        panel.set_title(title, fontsize="medium")
        panel.grid(False)
    panel.figure.colorbar(mesh, ax=panels, label=label)
