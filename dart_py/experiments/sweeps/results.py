"""A sweep's scores: as labelled arrays, a table, CSV files and a plot."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.sweeps.plan import Axis, Label
from dart_py.experiments.sweeps.statistics import half_width
from dart_py.experiments.sweeps.trial import OK, Outcome
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CI = "_ci"  # after a score's name: half the width of its 95% confidence interval
MOST_COLUMNS = 4


class Point(NamedTuple):
    """One combination of values, over its seeds. Runs that blew up have no part in the scores."""

    labels: dict[str, Label]
    status: str
    scores: dict[str, tuple[float, float]]
    outcomes: list[Outcome]


class SweepResult:
    """Where a method takes labels, give them as keywords or as a dict: at(cutoff=0.2), at({"inf_initial(2)": 0.9})."""

    def __init__(self, axes: list[Axis], seeds: list[int], outcomes: list[Outcome]) -> None:
        """Results come from `sweep`."""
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
        """Each score, each score's _ci, and the status, with a dimension for each thing that was varied."""
        import xarray as xr

        columns: dict[str, list[Any]] = {"status": [point.status for point in self.points]}
        for name in self.names:
            columns[name], columns[name + CI] = map(list, zip(*(_score(p, name) for p in self.points), strict=True))
        labels = {axis.name: axis.labels for axis in self.axes}
        return xr.Dataset({name: (list(labels), np.reshape(v, self._shape)) for name, v in columns.items()}, labels)

    def where(self, labels: Mapping[str, Any] | None = None, /, **more: Label) -> list[Point]:
        """The points that have these labels."""
        wanted, known = {**(labels or {}), **more}, {axis.name: axis.labels for axis in self.axes}
        for name, label in wanted.items():
            if label not in known.get(name, ()):
                choices = f"Its values are {known[name]}." if name in known else f"It varied {', '.join(known)}."
                raise DartError(f"the sweep has no {name} {label!r}. {choices}")
        return [point for point in self.points if wanted.items() <= point.labels.items()]

    def at(self, labels: Mapping[str, Any] | None = None, /, **more: Label) -> Point:
        if len(points := self.where(labels, **more)) > 1:
            raise DartError(f"{len(points)} points have these labels. Give each of {', '.join(points[0].labels)}.")
        return points[0]

    def value(self, score: str, labels: Mapping[str, Any] | None = None, /, **more: Label) -> float:
        """A score at one point; NaN if it blew up."""
        return _score(self.at(labels, **more), self.checked(score))[0]

    def best(self, score: str | None = None, labels: Mapping[str, Any] | None = None, /, **more: Label) -> Point:
        """The point with the lowest score among those with these labels. One at which no run failed goes first."""
        name = self.checked(score)
        return min(
            self.where(labels, **more),
            key=lambda point: (point.status != OK, np.nan_to_num(_score(point, name)[0], nan=np.inf)),
        )

    def array(self, name: str, labels: Mapping[str, Any] | None = None, /, **more: Label) -> np.ndarray:
        """The mean over seeds of a measure's array, of a score's history, or of the "cycle" of those histories."""
        found = [(o.arrays | o.history).get(name) for o in self.at(labels, **more).outcomes if o.scores]
        if found and found[0] is None:
            raise DartError(f"the runs at this point did not measure '{name}'. Add its measure to the sweep.")
        return np.mean(np.array(found), axis=0) if found else np.array(np.nan)

    def checked(self, score: str | None) -> str:
        """The score's name; by default the first, which is the prior RMSE."""
        if score is not None and self.names and score not in self.names:
            hint = did_you_mean(score, self.names) or f" The scores are {', '.join(self.names)}."
            raise DartError(f"there is no score '{score}'.{hint}")
        return score or next(iter(self.names), "prior_rmse")

    def table(self, scores: Sequence[str] = ()) -> str:
        """A row for each point, with 95% intervals. A star marks the best by the first score."""
        usual = [name for name in self.names if name not in ("posterior_spread", "posterior_inflation")]
        names = [self.checked(name) for name in scores] or usual[:MOST_COLUMNS]
        best = self.best(names[0] if names else None)
        rows = [[*(axis.name for axis in self.axes), *names, "status"]]
        for point in self.points:
            status = point.status + " *" * (point is best and point.status == OK and len(self.points) > 1)
            if len(self.seeds) == 1 and point.outcomes[0].reason:
                status += f": {point.outcomes[0].reason}"
            rows.append([*map(str, point.labels.values()), *(with_interval(*_score(point, n)) for n in names), status])
        return aligned(rows)

    def __repr__(self) -> str:
        return self.table()

    def plot(self, score: str | None = None, *, kind: str | None = None, axes: "Axes | None" = None) -> "Figure":
        """Lines with intervals, or contours ("line", "contour"; by default whichever suits). `axes`: draw there."""
        from dart_py.experiments.sweeps.plots import plot_sweep

        return plot_sweep(self, self.checked(score), kind, axes)

    def write_scores(self, folder: str | PathLike[str]) -> None:
        """scores.csv with a row for each point, and runs.csv with one for each of its seeds."""
        if not is_leader():
            return
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        points = (
            {**point.labels, "status": point.status, "seeds": len(self.seeds), **self._cells(point.scores)}
            for point in self.points
        )
        write_csv(folder / "scores.csv", points)
        write_csv(folder / "runs.csv", self._run_rows())

    def _run_rows(self) -> Iterator[dict[str, Any]]:
        for point in self.points:
            for seed, outcome in zip(self.seeds, point.outcomes, strict=True):
                facts = {
                    "status": outcome.status,
                    "reason": outcome.reason,
                    "cpu_seconds": round(outcome.cpu_seconds, 2),
                }
                yield {**point.labels, "seed": seed, **facts, **self._cells(outcome.scores)}

    def _cells(self, scores: Mapping[str, tuple[float, float]]) -> dict[str, float]:
        unknown = np.nan, np.nan
        return {name + end: scores.get(name, unknown)[i] for name in self.names for i, end in enumerate(("", CI))}


def _score(point: Point, name: str) -> tuple[float, float]:
    return point.scores.get(name, (np.nan, np.nan))


def _point(labels: dict[str, Label], outcomes: list[Outcome]) -> Point:
    """Several seeds are independent samples. One alone has the interval of its own batches."""
    scores = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.scores):
        pairs = [outcome.scores[name] for outcome in outcomes if name in outcome.scores]
        means = [mean for mean, _ in pairs]
        scores[name] = pairs[0] if len(pairs) == 1 else (float(np.mean(means)), half_width(means))
    failures = Counter(outcome.status for outcome in outcomes if outcome.status != OK)
    counted = [status + f" in {n} of {len(outcomes)}" * (n < len(outcomes)) for status, n in sorted(failures.items())]
    return Point(labels, "; ".join(counted) or OK, scores, outcomes)


def describe(outcome: Outcome) -> str:
    if outcome.status != OK:
        return f"{outcome.status} ({outcome.reason})"
    return next((f"{name} {with_interval(*pair)}" for name, pair in outcome.scores.items()), OK)


def with_interval(mean: float, half: float) -> str:
    """Four digits, and the interval to the same place."""
    if not np.isfinite(mean):
        return "-"
    if not 1e-4 <= abs(mean) < 1e6:
        return f"{mean:.4g}" + f" ± {half:.1g}" * bool(np.isfinite(half) and half)
    places = max(0, 3 - int(np.floor(np.log10(abs(mean)))))
    return f"{mean:.{places}f}" + f" ± {half:.{places}f}" * bool(np.isfinite(half))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Numbers get six digits, and what is unknown stays blank."""
    rows = list(rows)
    with Outputs() as outputs, outputs.stage(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.6g}".replace("nan", "") if isinstance(v, float) else v for k, v in row.items()})
