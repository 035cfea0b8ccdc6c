"""Lorenz-63 in three dimensions: the whole attractor, and the ensemble close up."""

from collections import deque
from functools import cache
from typing import Any, ClassVar

import numpy as np

from dart_py.model import Leg, Model
from dart_py.model.loading import load_model
from dart_py.namelist import Namelist
from dart_py.tutorial.apps.app import Grid, Mosaic, Panels, control
from dart_py.tutorial.apps.cycling import Cycling
from dart_py.tutorial.apps.drawing import LINK, OBSERVED, POSTERIOR, PRIOR, TRUTH, joined, label
from dart_py.tutorial.apps.one_variable import WIDTHS
from dart_py.utilities.arrays import Ensemble, Matrix, Vector


@cache
def built_in(name: str, **settings: float) -> Model:
    """Return a built-in model with these entries of &model_nml."""
    return load_model(name)(Namelist().with_values({f"model_nml.{key}": value for key, value in settings.items()}))


def trajectories(model: Model, states: Ensemble, steps: int, stride: int = 1) -> Matrix:
    """Return the states and where they go, with the shape (steps + 1, members, variables), `stride` steps apart."""
    path = np.empty((steps + 1, *states.shape))
    path[0] = states
    for step in range(1, steps + 1):
        path[step] = path[step - 1]
        model.advance(path[step], Leg(0, stride, np.arange(len(states))))
    return path


@cache
def attractor() -> Matrix:
    """Return a long path on the attractor, (times, 3)."""
    model = built_in("lorenz_63")
    return trajectories(model, model.initial_state()[None], 4000)[1500:, 0]


class Lorenz63(Cycling):
    """All three variables are observed. Both panels turn when they are dragged."""

    ens_size = control("members", 20, (3, 5, 10, 20, 40, 80), restarts=True)
    steps = control("steps a cycle", 20, (5, 10, 15, 20, 30, 50))
    error_sd = control("error sd", 1.0, WIDTHS)
    inflation = control("inflation λ", 1.0, (1, 1.02, 1.05, 1.1, 1.2, 1.5, 2))
    in_three_dimensions, height = ("near", "whole"), 4.6
    mosaic: ClassVar[Mosaic] = (("near", "whole"),)
    grid: ClassVar[Grid] = {"left": 0.0, "right": 0.95, "bottom": 0.06, "wspace": 0.08}

    def first_states(self) -> tuple[Vector, Ensemble]:
        truth = attractor()[self.random.integers(len(attractor()))]
        ensemble = truth + self.random.normal(size=(self.ens_size, 3))
        self.paths = np.vstack([truth, ensemble])[None]  # of the last forecast: (steps, truth and members, 3)
        self.true_paths: deque[Matrix] = deque([truth[None]], maxlen=10)
        return truth, ensemble

    def advance(self) -> tuple[Vector, Ensemble]:
        self.paths = trajectories(built_in("lorenz_63"), np.vstack([self.truth, self.ensemble]), self.steps)
        self.true_paths.append(self.paths[:, 0])
        return self.paths[-1, 0], self.paths[-1, 1:]

    def draw(self, panels: Panels) -> None:
        near, whole = panels["near"], panels["whole"]
        whole.plot(*attractor().T, color="0.8", linewidth=0.4)
        whole.plot(*np.vstack(self.true_paths).T, color=TRUTH, linewidth=0.9)
        whole.set(xlim=(-20, 20), ylim=(-25, 25), zlim=(0, 50))
        self._draw_ensemble(whole, size=3)

        points = self._draw_ensemble(near, size=4)
        reach = max(1.1 * abs(points - self.truth).max(), 2 * self.error_sd)
        near.set(**{f"{name}lim": (x - reach, x + reach) for name, x in zip("xyz", self.truth, strict=True)})
        inside = np.where((abs(self.paths - self.truth) < reach).all(axis=2, keepdims=True), self.paths, np.nan)
        near.plot(*(joined(each) for each in inside[:, 1:].T), color=PRIOR, linewidth=0.5, alpha=0.6)
        near.plot(*inside[:, 0].T, color=TRUTH, linewidth=1.2)
        for axes in (near, whole):
            axes.set_zlabel("z", fontsize=9)
            axes.locator_params(nbins=4)
            label(axes, "x", "y", legend_columns=5 * (axes is near))

    def _draw_ensemble(self, axes: Any, size: float) -> Matrix:
        """Draw the members, the truth and any update. Returns the points that a close view must hold."""
        last = self.cycles[-1] if self.cycles and not self.is_forecast and len(self.cycles[-1].values) else None
        prior = last.prior if last else self.ensemble
        axes.plot(*prior.T, "o", color=PRIOR, ms=size, label="prior")
        if last:
            increments = np.array([prior, last.posterior]).T
            axes.plot(*(joined(each) for each in increments), color=LINK, linewidth=0.6, label="increment")
            axes.plot(*last.posterior.T, "o", color=POSTERIOR, ms=size, label="posterior")
            axes.plot(*last.values[:, None], "*", color=OBSERVED, ms=3 * size, label="observation")
        axes.plot(*self.truth[:, None], "X", color=TRUTH, ms=2 * size, label="truth")
        return np.vstack([prior, last.posterior, last.values]) if last else prior
