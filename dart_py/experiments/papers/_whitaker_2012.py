"""Running and comparing Whitaker and Hamill's experiments.

--sites names a CSV file of northern sites. --recorded chooses the shorter runs, and the fewer points, of
docs/results_atmospheres.md.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from dart_py.experiments.sweeps.reproduction import Report
from dart_py.experiments.sweeps.results import Point
from dart_py.experiments.sweeps.surface import draw_surface
from dart_py.experiments.sweeps.trial import OK
from dart_py.utilities.arrays import Matrix

from ._atmospheres import Estimate, change, score
from ._two_level import USUAL, Method, SetUp, Size
from ._two_level_measures import energy_scores, growth_scores

Pairs = Sequence[tuple[float, float]]  # RTPS's weight, and the other parameter

PAPER, RECORDED = Size(), Size(scored=300)
QUICK = Size(
    scored=8,
    spin_up=2,
    truncation=15,
    truth_truncation=21,
    nature_run_days=20,
    equator_wind_limit=200.0,
    members=8,
    many_members=16,
    library_fields=20,
)
WEIGHTS = (0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0)  # of RTPS, in the full grids of two parameters
ERROR = "background error, m/s"


def set_up(report: Report) -> SetUp:
    """Set up the models at the size that the command's options ask for."""
    size = report.choose(RECORDED if report.options.get("recorded") else PAPER, quick=QUICK)
    return SetUp(report.folder / "inputs", size, report.options.get("sites"))


def grid(values: Iterable[float]) -> Pairs:
    """Pair each of these values with each of RTPS's weights."""
    return list(itertools.product(WEIGHTS, values))


def with_rtps(setting: SetUp, name: str, paper: Pairs, recorded: Pairs) -> list[Method]:
    """List the methods that pair RTPS with the parameter `name`, from the pairs that suit the runs' size.

    A quick run has the first three recorded points: each of the two alone, and both together.
    """
    pairs = {PAPER: paper, RECORDED: recorded, QUICK: recorded[:3]}[setting.size]
    return [Method(rtps=weight, **{name: value}) for weight, value in pairs]


class Runs:
    """The runs of several methods in one regime, all on one truth. Making them puts their scores into the report."""

    def __init__(
        self,
        report: Report,
        setting: SetUp,
        methods: Iterable[Method],
        published: dict[Method, float] | None = None,
        regime: str = USUAL,
    ) -> None:
        self.report, self.spin_up, methods = report, setting.size.spin_up, list(dict.fromkeys(methods))
        experiment = setting.experiment(regime)
        for method in methods:
            setting.make_library(regime, method)
        vary = {"method": {str(method): method.settings() for method in methods}}
        result = report.sweep(regime, experiment, vary, spin_up=self.spin_up, measures=[energy_scores, growth_scores])
        self.points: dict[Method, Point] = dict(zip(methods, result.points, strict=True))
        report.scores(
            result,
            *("error", "truncated_error", "spread", "inflation", "spread_growth"),
            published={str(method): error for method, error in (published or {}).items()},
            part=regime.replace("_", " ") * (regime != USUAL),
        )

    def score(self, method: Method, name: str = "error") -> Estimate:
        return score(self.points[method], name)

    def array(self, method: Method, name: str, shape: tuple[int, ...]) -> Matrix:
        """Return an array that a measure kept. If the run blew up, it is NaN in this shape."""
        return self.points[method].outcomes[0].arrays.get(name, np.full(shape, np.nan))

    def having(self, *names: str) -> list[Method]:
        """List the methods that use these parameters and no other."""
        return [m for m in self.points if {name for name, value in m._asdict().items() if value} == set(names)]

    def best(self, *names: str) -> Method:
        """Return the method with the least error among those that use just these parameters."""
        return self.least(self.having(*names))

    def least(self, methods: Iterable[Method]) -> Method:
        return min(methods, key=lambda method: np.nan_to_num(self.score(method).mean, nan=np.inf))

    def change(self, method: Method, reference: Method, name: str = "error") -> Estimate:
        return change(self.points[method], self.points[reference], name, self.spin_up)

    def compare(
        self, statement: str, method: Method, reference: Method, low: float = -np.inf, high: float = 0.0
    ) -> None:
        """Claim that its error exceeds the reference's by a share in this range (by default: is less)."""
        excess = self.change(method, reference)
        self.report.claim(statement, excess.within(low, high), f"{method} against {reference}: {excess:+.1%}")

    def draw_contours(self, axes: Axes, name: str, label: str) -> None:
        """Draw the error over RTPS's weight and another parameter. A cross is a failed run, and the star the best."""
        methods = [*self.having(), *self.having("rtps"), *self.having(name), *self.having("rtps", name)]
        places = np.array([(method.rtps, getattr(method, name)) for method in methods], float)
        errors = np.array([self.score(method).mean for method in methods])
        draw_surface(axes, places, errors, np.array([self.points[method].status != OK for method in methods]), ERROR)
        axes.set(xlabel="weight of RTPS", ylabel=label)
