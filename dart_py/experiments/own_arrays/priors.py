"""A forward operator made from an array of priors, so that they follow the ensemble when it is inflated."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from dart_py.location import Locations, distance
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

BLOCK = 2**22  # correlations that are held at a time
ROUNDING = 1e-10  # of the priors' size; a smaller residual of a regression is none


class GivenPriors:
    """Gives the priors themselves for the ensemble that they came with, and moves them as that ensemble is changed.

    Each observation follows one variable, its proxy: of those at the nearest places, the one that correlates best with
    it. Its anomalies grow as the proxy's do. That is exact for an observation of one variable, and for any linear
    operator under a uniform inflation.
    """

    def __init__(self, priors: Ensemble, ensemble: Ensemble, places: tuple[Locations, Locations] | None) -> None:
        """`places` are those of the variables and of the observations, if they are known."""
        self.priors, self.ensemble, self.places = priors, ensemble, places
        self.is_analysed: Callable[[], bool] = lambda: False

    def __call__(self, states: Ensemble) -> Ensemble:
        if np.array_equal(states, self.ensemble) or np.array_equal(states, self.ensemble, equal_nan=True):
            return self.priors.copy()
        before, now = np.nan_to_num(self.ensemble[:, self.proxies]), np.nan_to_num(states[:, self.proxies])
        if (is_identity := (before == self.priors).all(axis=0) | np.isnan(self.priors[0])).all():
            return np.where(np.isnan(self.priors), np.nan, now)
        x, y = _anomalies(before), _anomalies(self.priors)
        squares = (x * x).sum(axis=0)
        slopes = _ratio((x * y).sum(axis=0), squares, 0.0)
        residuals = y - slopes * x
        if self.is_analysed() and (np.abs(residuals) > ROUNDING * np.abs(self.priors).max(axis=0)).any():
            cause = "a method needs the posterior estimates of the observations, which an array of priors cannot give"
            raise DartError(f"{cause}. Give `priors` as a function of the ensemble.")
        growth = np.sqrt(_ratio((_anomalies(now) ** 2).sum(axis=0), squares, 1.0))
        moved = self.priors + slopes * (now - before) + (growth - 1.0) * residuals
        return np.where(is_identity & np.isfinite(self.priors), now, moved)

    @cached_property
    def proxies(self) -> Indices:
        """The variable that each observation follows."""
        x, y = _directions(self.ensemble), _directions(self.priors)
        varied = np.flatnonzero(x.any(axis=0))
        if self.places is None or not len(varied):
            blocks = np.array_split(y, min(1 + x.shape[1] * y.shape[1] // BLOCK, y.shape[1]), axis=1)
            return np.concatenate([np.abs(block.T @ x).argmax(axis=1) for block in blocks])
        proxies, best = np.zeros(y.shape[1], np.int64), np.full(y.shape[1], -1.0)
        for nearby in _nearby(self.places[0][varied], self.places[1]):
            correlations = np.abs((x[:, varied[nearby]] * y).sum(axis=0))
            is_better = correlations > best + 1e-12  # so that the nearer wins a tie
            proxies[is_better], best[is_better] = varied[nearby[is_better]], correlations[is_better]
        return proxies


def _nearby(variables: Locations, observations: Locations) -> Iterator[Indices]:
    """Yield one variable for each observation, until all at the corners of its grid cell have had their turn."""
    from scipy.spatial import KDTree

    metric, corners = (distance.CIRCLE, 2) if variables.kind == "loc1d" else (distance.SPHERE, 4)
    points, sites = (distance.places_of(places, metric)[:, : distance.VERTICAL] for places in (variables, observations))
    order = np.lexsort(points.T)
    starts = np.flatnonzero(np.append(True, np.diff(points[order], axis=0).any(axis=1)))
    counts = np.diff(starts, append=len(order))
    nearest = KDTree(points[order[starts]]).query(sites, k=range(1, min(corners, len(starts)) + 1))[1]
    for places in nearest.T:
        for turn in range(counts[places].max()):
            yield order[starts[places] + turn % counts[places]]


def _anomalies(members: Ensemble) -> Ensemble:
    return members - members.mean(axis=0)


def _directions(members: Ensemble) -> Matrix:
    """Return anomalies of unit length, or zeros for a column that is missing or has no spread."""
    anomalies = _anomalies(members - members[0])
    lengths = np.sqrt((anomalies * anomalies).sum(axis=0))
    return np.divide(anomalies, lengths, out=np.zeros_like(anomalies), where=lengths > 0)


def _ratio(top: Vector, bottom: Vector, otherwise: float) -> Vector:
    return np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0)
