"""Cycling with one variable whose truth is always 0, so that every member's value is also its error."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from matplotlib.axes import Axes

from dart_py.tutorial.apps import densities, updates
from dart_py.tutorial.apps.app import Grid, Mosaic, Panels, control
from dart_py.tutorial.apps.cycling import Adapting, Cycling
from dart_py.tutorial.apps.drawing import (
    ACCENT,
    LINK,
    OBSERVED,
    POSTERIOR,
    PRIOR,
    TRUTH,
    describe,
    draw_densities,
    draw_rows,
    joined,
    label,
)
from dart_py.tutorial.apps.one_variable import MOST_MEMBERS, WIDTHS
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.errors import DartError

FIRST_MEAN, FIRST_SD = 1.0, 2.0  # of the Kalman filter


class _ScalarCycling(Cycling):
    shown = 12

    def draw_present(self, axes: Axes, reach: float) -> Vector:
        """Draw the latest members under their fitted densities. Returns the points of the x axis."""
        last = self.cycles[-1] if self.cycles and not self.is_forecast else None
        rows = (
            {"prior": last.prior[:, 0], "posterior": last.posterior[:, 0]} if last else {"prior": self.ensemble[:, 0]}
        )
        reach = 1.1 * abs(np.concatenate(list(rows.values()))).max(initial=reach)
        x, top, prior = np.linspace(-reach, reach, 1000), 0.5, rows["prior"]
        if len(prior) > 1 and np.ptp(prior):
            value = last.values[0] if last and len(last.values) else None
            curves = densities.bayes(x, prior, value or 0.0, self.error_sd, self.filter)
            if value is None:
                axes.plot(x, curves.prior, color=PRIOR, label="prior")
                top = 1.2 * min(curves.prior.max(), 4 * curves.likelihood.max())
            else:
                top = draw_densities(axes, x, curves, with_posterior=True)
                axes.plot(value, 0, "*", color=OBSERVED, ms=11)
        axes.plot(0, 0, "x", color=TRUTH, ms=8, label="truth")
        draw_rows(axes, list(rows.values()), top, room=2)
        axes.set_xlim(-reach, reach)
        return x

    def draw_members_in_time(self, axes: Axes) -> None:
        """Draw each member's path, with the prior just before each time and the posterior just after."""
        cycles = self.recent()
        times = [cycle.number + shift for cycle in cycles for shift in (-0.12, 0.12)]
        states = [members[:, 0] for cycle in cycles for members in (cycle.prior, cycle.posterior)]
        if self.is_forecast or not cycles:
            times, states = [*times, self.time - 0.12 * self.is_forecast], [*states, self.ensemble[:, 0]]
        values = np.array(states).T
        places = np.broadcast_to(times, values.shape)
        axes.plot(joined(places), joined(values), color=LINK, linewidth=0.5)
        for first, name, colour in ((0, "prior", PRIOR), (1, "posterior", POSTERIOR)):
            axes.plot(places[:, first::2].ravel(), values[:, first::2].ravel(), ".", color=colour, ms=5, label=name)
        observations = np.reshape([(cycle.number, value) for cycle in cycles for value in cycle.values], (-1, 2))
        axes.plot(*observations.T, "*", color=OBSERVED, ms=8, label="observation")
        axes.axhline(0, color=TRUTH, linewidth=0.8, label="truth")
        self.label_time(axes, "value")


class KalmanCycle(_ScalarCycling):
    """The exact Kalman filter for x ← growth·x, beside an ensemble filter with members that are placed by clicking."""

    filter = control("filter", "EAKF", updates.UNBOUNDED_FILTERS)
    growth = control("growth", 1.0, (0.5, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2))
    error_sd = control("error sd", 1.0, WIDTHS)
    height = 5.0
    mosaic: ClassVar[Mosaic] = (("present",), ("members",))
    grid: ClassVar[Grid] = {"height_ratios": (3, 2), "hspace": 0.45}

    def __init__(self, **settings: Any) -> None:
        self.placed: list[float] = []
        super().__init__(**settings)

    def first_states(self) -> tuple[Vector, Ensemble]:
        self.kalman = {"prior": (FIRST_MEAN, FIRST_SD)}  # the mean and the sd, of the posterior too once there is one
        standard = np.linspace(-1, 1, 5) / np.linspace(-1, 1, 5).std(ddof=1)
        return np.zeros(1), np.reshape(self.placed or FIRST_MEAN + FIRST_SD * standard, (-1, 1))

    def buttons(self) -> dict[str, Callable[[], None]]:
        step, _, again = super().buttons().items()
        return dict([step, again, ("Reset members", self.forget)])

    def click(self, panel: str, x: float, y: float) -> None:
        if panel == "present":
            self.placed = [*([] if self.time else self.placed[1 - MOST_MEMBERS :]), x]
            self.restart()

    def forget(self) -> None:
        self.placed = []
        self.restart()

    def advance(self) -> tuple[Vector, Ensemble]:
        if not np.ptp(self.ensemble):
            raise DartError("a filter needs two members that differ. Click in the upper panel to place them.")
        return self.truth, self.growth * self.ensemble

    def forecast(self) -> None:
        super().forecast()
        mean, sd = self.kalman.get("posterior", self.kalman["prior"])
        self.kalman = {"prior": (self.growth * mean, self.growth * sd)}

    def assimilate(self) -> None:
        super().assimilate()
        mean, sd = self.kalman["prior"]
        gain = sd**2 / (sd**2 + self.error_sd**2)
        self.kalman["posterior"] = mean + gain * (self.cycles[-1].values[0] - mean), sd * np.sqrt(1 - gain)

    def status(self) -> str:
        if len(self.ensemble) < 2:
            return "Place another member."
        ensembles = {"prior": self.cycles[-1].prior} if "posterior" in self.kalman else {}
        return "\n".join(
            f"Time {self.time}, {side}. Kalman filter: mean {mean:.2f}, sd {sd:.2f}. "
            f"Ensemble: {describe(ensembles.get(side, self.ensemble))}."
            for side, (mean, sd) in self.kalman.items()
        )

    def draw(self, panels: Panels) -> None:
        axes, (mean, sd) = panels["present"], self.kalman["prior"]
        x = self.draw_present(axes, 6.0 if self.time == 0 else max(abs(mean) + 3 * sd, 3 * self.error_sd))
        for (side, moments), colour in zip(self.kalman.items(), (PRIOR, POSTERIOR), strict=False):
            axes.fill_between(x, densities.normal(x, *moments), color=colour, alpha=0.2, lw=0, label=f"Kalman {side}")
        label(axes, "value", "members and density", legend_columns=6)
        self.draw_members_in_time(panels["members"])


class ScalarModel(_ScalarCycling):
    """The model x ← 2x + bias + a·x·|x|, whose errors grow, with a truth that has no bias."""

    ens_size = control("members", 4, (2, 3, 4, 5, 8, 10, 20, 40), restarts=True)
    bias = control("model bias", 0.0, (0, 0.1, 0.25, 0.5, 1, 2))
    nonlinearity = control("nonlinearity a", 0.0, (0, 0.05, 0.1, 0.2, 0.4, 0.8))
    inflation = control("inflation λ", 1.0, (1, 1.1, 1.25, 1.5, 2, 3, 4, 5))
    mosaic: ClassVar[Mosaic] = (("present",) * 2 + ("members",) * 2, ("errors", "kurtosis", "prior", "posterior"))
    grid: ClassVar[Grid] = {"height_ratios": (3, 2), "hspace": 0.5, "wspace": 0.52}
    height = 4.8

    def first_states(self) -> tuple[Vector, Ensemble]:
        return np.zeros(1), self.random.normal(size=(self.ens_size, 1))

    def advance(self) -> tuple[Vector, Ensemble]:
        x = self.ensemble
        return self.truth, 2 * x + self.bias + self.nonlinearity * x * abs(x)

    def draw(self, panels: Panels) -> None:
        self.draw_present(panels["present"], 4.0)
        label(panels["present"], "value", "members and density")
        self.draw_members_in_time(panels["members"])
        self.draw_errors(panels["errors"])
        self.draw_rank_histograms(panels)
        axes, cycles = panels["kurtosis"], self.recent()
        axes.plot(
            [cycle.number for cycle in cycles], [kurtosis(cycle.posterior) for cycle in cycles], ".-", color=ACCENT
        )
        axes.axhline(3, color=LINK, linestyle=":", label="of a normal")
        axes.set_ylim(0, 1.15 * max(3.5, axes.get_ylim()[1]))
        self.label_time(axes, "kurtosis")


class AdaptiveScalarModel(Adapting, ScalarModel):
    """The same model, with an inflation that learns from the observations."""

    mosaic: ClassVar[Mosaic] = (*ScalarModel.mosaic, ("inflation",) * 4)
    grid: ClassVar[Grid] = {"height_ratios": (3, 2, 2), "hspace": 0.7, "wspace": 0.52}
    height = 6.0

    def draw(self, panels: Panels) -> None:
        super().draw(panels)
        axes, times = panels["inflation"], [cycle.number for cycle in self.cycles]
        mean, sd = np.reshape([cycle.inflation for cycle in self.cycles], (-1, 2)).T
        names = (f"λ, now {mean[-1]:.2f}", f"± σ, now {sd[-1]:.2f}") if times else ("λ", "± σ")
        axes.plot(times, mean, ".-", color=ACCENT, label=names[0])
        axes.fill_between(times, mean - sd, mean + sd, color=ACCENT, alpha=0.2, linewidth=0, label=names[1])
        axes.set(xlim=(max(self.time - 100, 0), max(self.time, self.shown) + 0.5), ylim=(0, (mean + sd).max(initial=2)))
        label(axes, "time", "inflation")


def kurtosis(members: Ensemble) -> float:
    """Return the fourth moment over the squared variance: 3 for a normal, and large where one member strays."""
    squares = (members - members.mean()) ** 2
    return float((squares**2).mean() / squares.mean() ** 2) if squares.mean() ** 2 else np.nan
