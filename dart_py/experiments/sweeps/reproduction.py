"""Running a published experiment. Each is a module of papers/ with a docstring and a function reproduce(report)."""

import textwrap
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs, check_folder
from dart_py.ensemble_manager.task_farm import is_leader
from dart_py.experiments.experiment import Experiment
from dart_py.experiments.sweeps.results import SweepResult
from dart_py.experiments.sweeps.running import sweep
from dart_py.experiments.sweeps.tables import aligned, with_interval, write_csv
from dart_py.experiments.sweeps.trial import OK
from dart_py.utilities.errors import DartError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

PAPERS = Path(__file__).parents[1] / "papers"


def published_experiments() -> dict[str, str]:
    """Return each experiment's name, with the first line of its docstring."""
    texts = {file.stem: file.read_text(encoding="utf-8") for file in sorted(PAPERS.glob("[!_]*.py"))}
    return {name: text.partition("\n")[0].strip('"') for name, text in texts.items() if "\ndef reproduce(" in text}


def reproduce(
    name: str,
    folder: Path,
    quick: bool = False,
    restart: bool = False,
    workers: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> str:
    """Run an experiment, write its files and return its summary. Its module lists the `options` that it takes."""
    known = published_experiments()
    if name not in known:
        raise DartError(f"there is no experiment '{name}'.{did_you_mean(name, known)} See `dart-py reproduce --list`.")
    check_folder(folder)
    definition = import_module(f"dart_py.experiments.papers.{name}")
    for option in options or {}:
        if option not in getattr(definition, "OPTIONS", ()):
            raise DartError(f"{name} has no use for --{option}. Leave it out.")
    folder.mkdir(parents=True, exist_ok=True)
    report = Report(folder, quick, restart, workers)
    report.options.update(options or {})
    definition.reproduce(report)
    return report.finish(known[name])


class Report:
    """The object through which a published experiment runs its sweeps and records its findings.

    Under MPI every rank has one, and only the first writes files.
    """

    def __init__(self, folder: Path, quick: bool, restart: bool = False, workers: int | None = None) -> None:
        self.folder, self.quick, self._restart, self._workers = folder, quick, restart, workers
        self.options: dict[str, Any] = {}
        self._rows: list[dict[str, Any]] = []
        self._tables: list[str] = []
        self._values: list[str] = []
        self._claims: list[str] = []
        self._figures: list[str] = []
        self._runs, self._cpu_seconds = 0, 0.0

    def choose(self, full: T, quick: T) -> T:
        """Return the paper's length, list of values or the like; or, under --quick, its short stand-in."""
        return quick if self.quick else full

    def sweep(self, name: str, experiment: Experiment, vary: Mapping[str, Any], **options: Any) -> SweepResult:
        """Run a sweep as `dart_py.sweep` does, and keep its runs and all their scores in a folder of this name."""
        folder = self.folder / name
        result = sweep(experiment, vary, folder=folder, restart=self._restart, workers=self._workers, **options)
        result.write_scores(folder)
        self._runs += len(result.points) * len(result.seeds)
        self._cpu_seconds += result.cpu_seconds
        return result

    def scores(
        self, result: SweepResult, *scores: str, published: Mapping[Any, float] | None = None, part: str = ""
    ) -> None:
        """Put these scores into scores.csv and the summary, under the heading `part`.

        `published` has the paper's values of the first score. Its keys are the points' labels, as tuples if the sweep
        has several axes.
        """
        table = [[*(axis.name for axis in result.axes), *scores, *["published", "difference"] * bool(published), ""]]
        for point in result.points:
            labels, pairs = tuple(point.labels.values()), [point.scores.get(s, (np.nan, np.nan)) for s in scores]
            paper = (published or {}).get(labels[0] if len(labels) == 1 else labels, np.nan)
            for number, (score, (mean, half)) in enumerate(zip(scores, pairs, strict=True)):
                where = ({"part": part} if part else {}) | point.labels
                self._add_row(where, result.checked(score), mean, half, np.nan if number else paper, point.status)
            beside = [f"{paper:g}", f"{pairs[0][0] / paper - 1:+.1%}"] if np.isfinite(paper + pairs[0][0]) else ["", ""]
            cells = [*map(str, labels), *(with_interval(*pair) for pair in pairs), *beside * bool(published)]
            table.append([*cells, "" if point.status == OK else point.status])
        self._tables.append(f"{part}\n" * bool(part) + aligned(table))

    def value(self, name: str, measured: float, interval: float = np.nan, published: float = np.nan) -> None:
        """Put any other number into scores.csv and the summary. `interval` is half the width of its 95% interval."""
        self._add_row({}, name, measured, interval, published, OK)
        paper = f" (published: {published:g})" if np.isfinite(published) else ""
        self._values.append(f"{name}: {with_interval(measured, interval)}{paper}")

    def _add_row(
        self, where: Mapping[str, Any], score: str, mean: float, half: float, paper: float, status: str
    ) -> None:
        numbers = {"published": paper, "measured": mean, "low": mean - half, "high": mean + half}
        self._rows.append({**where, "score": score, **{k: float(v) for k, v in numbers.items()}, "status": status})

    def claim(self, statement: str, held: object, evidence: str) -> None:
        """Record a finding of the paper, whether the runs bear it out (None if noise hides that), and the figures."""
        verdict = "Cannot be told" if held is None else "Held" if held else "Did not hold"
        line = f"{'Not judged' if self.quick else verdict}: {statement} ({evidence})."
        self._claims.append(textwrap.fill(line, 116, subsequent_indent="    "))

    def figure(self, name: str, figure: "Figure") -> None:
        """Save a figure as NAME.png."""
        self._figures.append(f"{name}.png")
        if is_leader():
            with Outputs() as outputs:
                figure.savefig(outputs.stage(self.folder / f"{name}.png"), format="png")

    def finish(self, title: str) -> str:
        """Write scores.csv and summary.txt, and return the summary."""
        caution = "A --quick run is too short to confirm or refute anything." * self.quick
        files = ", ".join(["scores.csv", "summary.txt", *self._figures])
        cost = f"{self._runs} runs took {self._cpu_seconds:.0f} s of CPU. " * bool(self._runs)
        cost += f"Intervals are 95%. Files: {files}."
        parts = [title, caution, *self._tables, "\n".join(self._values), "\n".join(self._claims), cost]
        summary = "\n\n".join(filter(None, parts))
        if is_leader():
            last = ["score", "published", "measured", "low", "high", "status"]
            columns = [*dict.fromkeys(name for row in self._rows for name in row if name not in last), *last]
            write_csv(self.folder / "scores.csv", ({name: row.get(name, "") for name in columns} for row in self._rows))
            with Outputs() as outputs:
                outputs.stage(self.folder / "summary.txt").write_text(summary + "\n", encoding="utf-8")
        return summary
