"""Lorenz-96 around its circle, with settings that can be changed while it runs."""

from typing import ClassVar

import numpy as np
from matplotlib.axes import Axes

from dart_py.tutorial.apps.app import Grid, Mosaic, Panels, control
from dart_py.tutorial.apps.cycling import Adapting, Cycling
from dart_py.tutorial.apps.drawing import ACCENT, OBSERVED, POSTERIOR, PRIOR, TRUTH, joined, label
from dart_py.tutorial.apps.lorenz_63 import built_in, trajectories
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector

SIZE, TRUE_FORCING = 40, 8.0
ZERO_RADIUS = 20.0  # the radius at which the ring draws a value of 0
NETWORKS = {
    "all": np.arange(SIZE),
    "every second": np.arange(0, SIZE, 2),
    "every fourth": np.arange(0, SIZE, 4),
    "first half": np.arange(SIZE // 2),
    "middle half": np.arange(SIZE // 4, 3 * SIZE // 4),
    "two quarters": np.flatnonzero(np.arange(SIZE) // 10 % 2 == 0),
}


class Lorenz96(Cycling):
    """Forty variables, observed at every step. The truth's forcing is 8, so any other is a model error."""

    ens_size = control("members", 20, (4, 6, 10, 15, 20, 40, 80), restarts=True)
    forcing = control("forcing F", TRUE_FORCING, np.arange(4, 12.1, 0.5))
    network = control("observe", "all", NETWORKS)
    cutoff = control("cutoff", 0.2, (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 1000))
    inflation = control("inflation λ", 1.0, (1, 1.02, 1.05, 1.1, 1.2, 1.3, 1.5, 2))
    mosaic: ClassVar[Mosaic] = (("ring", "errors", "errors"), ("ring", "prior", "posterior"))
    grid: ClassVar[Grid] = {"width_ratios": (2.6, 1, 1), "left": 0.01, "hspace": 0.55, "wspace": 0.3}
    height = 4.4

    def first_states(self) -> tuple[Vector, Ensemble]:
        start = TRUE_FORCING + self.random.normal(size=(1, SIZE))
        truth = trajectories(built_in("lorenz_96", forcing=TRUE_FORCING), start, 1, stride=500)[-1, 0]
        return truth, truth + self.random.normal(0, 0.2, (self.ens_size, SIZE))

    def advance(self) -> tuple[Vector, Ensemble]:
        truth = trajectories(built_in("lorenz_96", forcing=TRUE_FORCING), self.truth[None], 1)
        return truth[-1, 0], trajectories(built_in("lorenz_96", forcing=self.forcing), self.ensemble, 1)[-1]

    def observed_variables(self) -> Indices:
        return NETWORKS[self.network]

    def draw(self, panels: Panels) -> None:
        self._draw_ring(panels["ring"])
        self.draw_errors(panels["errors"])
        self.draw_rank_histograms(panels)

    def _draw_ring(self, axes: Axes) -> None:
        """Draw each state as a closed curve, whose distance from the dotted circle is its value."""
        around = np.arange(SIZE + 1)
        last = self.cycles[-1] if self.cycles and not self.is_forecast and len(self.cycles[-1].values) else None
        axes.plot(*_on_ring(around, np.zeros(SIZE + 1)), ":", color="0.6", linewidth=0.8)
        x, y = _on_ring(around, self.ensemble[:, around % SIZE])
        colour, name = (POSTERIOR, "posterior") if last else (PRIOR, "prior")
        axes.plot(joined(x), joined(y), color=colour, linewidth=0.5, alpha=0.8, label=name)
        axes.plot(*_on_ring(around, self.truth[around % SIZE]), color=TRUTH, linewidth=1, label="truth")
        if last:
            axes.plot(*_on_ring(last.observed, last.values), "*", color=OBSERVED, ms=5, label="observations")
        for variable in range(0, SIZE, 10):
            x, y = _on_ring(np.array(variable), np.array(15.5))
            axes.text(float(x), float(y), str(variable), ha="center", va="center", fontsize=8, color="0.4")
        axes.set(xlim=(-37, 37), ylim=(-37, 37), aspect="equal")
        axes.set_axis_off()
        label(axes)


class AdaptiveLorenz96(Adapting, Lorenz96):
    """The same, with an inflation for each variable that learns from the observations."""

    mosaic: ClassVar[Mosaic] = (Lorenz96.mosaic[0], ("ring", "inflation", "inflation"), Lorenz96.mosaic[1])
    grid: ClassVar[Grid] = {**Lorenz96.grid, "hspace": 0.8}
    height = 5.2

    def draw(self, panels: Panels) -> None:
        super().draw(panels)
        axes, observed = panels["inflation"], self.observed_variables()
        mean, sd = self.cycles[-1].inflation if self.cycles else np.outer([self.inflation, 0], np.ones(SIZE))
        low, high = mean.min(initial=1.0) - 0.1, mean.max(initial=1.4) + 0.03
        axes.plot(mean, color=ACCENT, label=f"λ (mean σ {sd.mean():.2f})")
        axes.plot(observed, np.full(len(observed), low + 0.04), "*", color=OBSERVED, ms=4, label="observed")
        axes.set(xlim=(-0.5, SIZE - 0.5), ylim=(low, high))
        label(axes, "variable, from 0", "inflation")


def _on_ring(variables: Indices, values: Matrix) -> tuple[Matrix, Matrix]:
    angles, radii = 2 * np.pi * variables / SIZE, np.maximum(ZERO_RADIUS + values, 0)
    return radii * np.cos(angles), radii * np.sin(angles)
