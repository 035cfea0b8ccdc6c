"""A sweep's scores as a table, a plot and CSV files."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.sweeps.points import CI, SweepPoints
from dart_py.experiments.sweeps.points import Point as Point
from dart_py.experiments.sweeps.tables import aligned, with_interval, write_csv
from dart_py.experiments.sweeps.trial import OK, Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_COLUMNS = 4


class SweepResult(SweepPoints):
    """What `sweep` returns: the scores at every point (see `SweepPoints`), with a table, a plot and CSV files."""

    def table(self, scores: Sequence[str] = ()) -> str:
        """Return a table with a row for each point, and 95% intervals. A star marks the best by the first score."""
        usual = [name for name in self.names if name not in ("posterior_spread", "posterior_inflation")]
        names = [self.checked(name) for name in scores] or usual[:MOST_COLUMNS]
        best = self.best(names[0] if names else None)
        rows = [[*(axis.name for axis in self.axes), *names, "status"]]
        for point in self.points:
            status = point.status + " *" * (point is best and point.status == OK and len(self.points) > 1)
            if len(self.seeds) == 1 and point.outcomes[0].reason:
                status += f": {point.outcomes[0].reason}"
            rows.append([*map(str, point.labels.values()), *(with_interval(*point.score(n)) for n in names), status])
        return aligned(rows)

    def __repr__(self) -> str:
        return self.table()

    def plot(self, score: str | None = None, *, kind: str | None = None, axes: "Axes | None" = None) -> "Figure":
        """Plot a score, in `axes` if given.

        `kind` is "line" or "contour"; by default it is whichever suits the sweep.
        """
        from dart_py.experiments.sweeps.plots import plot_sweep

        return plot_sweep(self, self.checked(score), kind, axes)

    def write_scores(self, folder: str | PathLike[str]) -> None:
        """Write scores.csv, with a row for each point, and runs.csv, with a row for each point and seed."""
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


def describe(outcome: Outcome) -> str:
    """Describe a run in a few words: its first score, or why it failed."""
    if outcome.status != OK:
        return f"{outcome.status} ({outcome.reason})"
    return next((f"{name} {with_interval(*pair)}" for name, pair in outcome.scores.items()), OK)
