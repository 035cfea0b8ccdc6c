"""A sweep's scores at each of its points, and the ways to look them up."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dart_py.experiments.sweeps.plan import Axis, Label
from dart_py.experiments.sweeps.statistics import half_width
from dart_py.experiments.sweeps.trial import OK, Outcome
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    import xarray as xr

CI = "_ci"  # after a score's name: half the width of its 95% confidence interval


class Point(NamedTuple):
    """One combination of the values that a sweep varied, with its scores averaged over the seeds.

    `labels` has its value on each axis, `scores` each score's mean and half-interval, and `outcomes` the result of each
    seed. Runs that blew up have no part in the scores.
    """

    labels: dict[str, Label]
    status: str
    scores: dict[str, tuple[float, float]]
    outcomes: list[Outcome]

    def score(self, name: str) -> tuple[float, float]:
        """Return a score's mean and half the width of its 95% interval. Both are NaN if no run gave it."""
        return self.scores.get(name, (np.nan, np.nan))


class SweepPoints:
    """All the points of a sweep.

    Where a method takes labels, give them as keywords or as a dict: at(cutoff=0.2), at({"inf_initial(2)": 0.9}).
    """

    def __init__(self, axes: list[Axis], seeds: list[int], outcomes: list[Outcome]) -> None:
        """Group the outcomes by point. They come in the order of `runs_of`, in which the seed changes fastest."""
        self.axes, self.seeds = axes, seeds
        self.cpu_seconds = sum(outcome.cpu_seconds for outcome in outcomes)
        self.names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.scores))
        self._shape = tuple(len(axis.labels) for axis in axes)
        self.points = [
            _point(
                {axis.name: axis.labels[i] for axis, i in zip(axes, indices, strict=True)},
                outcomes[number * len(seeds) : (number + 1) * len(seeds)],
            )
            for number, indices in enumerate(np.ndindex(*self._shape))
        ]

    @cached_property
    def scores(self) -> "xr.Dataset":
        """A dataset of each score, its interval (NAME_ci) and the status, with a dimension for each thing varied."""
        import xarray as xr

        columns: dict[str, list[Any]] = {"status": [point.status for point in self.points]}
        for name in self.names:
            columns[name], columns[name + CI] = map(list, zip(*(p.score(name) for p in self.points), strict=True))
        labels = {axis.name: axis.labels for axis in self.axes}
        return xr.Dataset({name: (list(labels), np.reshape(v, self._shape)) for name, v in columns.items()}, labels)

    def where(self, labels: Mapping[str, Any] | None = None, /, **more: Label) -> list[Point]:
        """List the points that have these labels."""
        wanted, known = {**(labels or {}), **more}, {axis.name: axis.labels for axis in self.axes}
        for name, label in wanted.items():
            if label not in known.get(name, ()):
                choices = f"Its values are {known[name]}." if name in known else f"It varied {', '.join(known)}."
                raise DartError(f"the sweep has no {name} {label!r}. {choices}")
        return [point for point in self.points if wanted.items() <= point.labels.items()]

    def at(self, labels: Mapping[str, Any] | None = None, /, **more: Label) -> Point:
        """Return the one point that has these labels."""
        if len(points := self.where(labels, **more)) > 1:
            raise DartError(f"{len(points)} points have these labels. Give each of {', '.join(points[0].labels)}.")
        return points[0]

    def value(self, score: str, labels: Mapping[str, Any] | None = None, /, **more: Label) -> float:
        """Return a score at one point. It is NaN if the runs there blew up."""
        return self.at(labels, **more).score(self.checked(score))[0]

    def best(self, score: str | None = None, labels: Mapping[str, Any] | None = None, /, **more: Label) -> Point:
        """Return the point with the lowest score among those with these labels, preferring one where no run failed."""
        name = self.checked(score)
        return min(
            self.where(labels, **more),
            key=lambda point: (point.status != OK, np.nan_to_num(point.score(name)[0], nan=np.inf)),
        )

    def array(self, name: str, labels: Mapping[str, Any] | None = None, /, **more: Label) -> np.ndarray:
        """Average over a point's seeds an array that a measure kept, a score's history, or the histories' "cycle"."""
        found = [(o.arrays | o.history).get(name) for o in self.at(labels, **more).outcomes if o.scores]
        if found and found[0] is None:
            raise DartError(f"the runs at this point did not measure '{name}'. Add its measure to the sweep.")
        return np.mean(np.array(found), axis=0) if found else np.array(np.nan)

    def checked(self, score: str | None) -> str:
        """Return the score's name if the sweep has such a score. The default is the first one, the prior RMSE."""
        if score is not None and self.names and score not in self.names:
            hint = did_you_mean(score, self.names) or f" The scores are {', '.join(self.names)}."
            raise DartError(f"there is no score '{score}'.{hint}")
        return score or next(iter(self.names), "prior_rmse")


def _point(labels: dict[str, Label], outcomes: list[Outcome]) -> Point:
    """Combine a point's runs. Several seeds are independent samples; a lone seed keeps the interval of its batches."""
    scores = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.scores):
        pairs = [outcome.scores[name] for outcome in outcomes if name in outcome.scores]
        means = [mean for mean, _ in pairs]
        scores[name] = pairs[0] if len(pairs) == 1 else (float(np.mean(means)), half_width(means))
    failures = Counter(outcome.status for outcome in outcomes if outcome.status != OK)
    counted = [status + f" in {n} of {len(outcomes)}" * (n < len(outcomes)) for status, n in sorted(failures.items())]
    return Point(labels, "; ".join(counted) or OK, scores, outcomes)
