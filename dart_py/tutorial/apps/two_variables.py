"""An observed and an unobserved variable: regression, as it is and in probit space."""

from typing import ClassVar

import numpy as np
from matplotlib.axes import Axes

from dart_py.tutorial.apps import densities, updates
from dart_py.tutorial.apps.app import Grid, Mosaic, Panels, control
from dart_py.tutorial.apps.drawing import (
    LINK,
    OBSERVED,
    POSTERIOR,
    PRIOR,
    describe,
    draw_densities,
    draw_rows,
    label,
    links,
)
from dart_py.tutorial.apps.one_variable import WIDTHS, PlacedMembers
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.errors import DartError


class TwoVariables(PlacedMembers):
    """An observation of the first variable moves the second along the ensemble's regression line."""

    filter = control("filter", "EAKF", updates.UNBOUNDED_FILTERS)
    observation = control("observation", 5.0, np.arange(0, 10.1, 0.25))
    error_sd = control("error sd", 1.0, WIDTHS)
    variable_count, height = 2, 5.2
    mosaic: ClassVar[Mosaic] = (("unobserved", "joint"), (".", "observed"))
    grid: ClassVar[Grid] = {"width_ratios": (1, 7), "height_ratios": (2, 1), "hspace": 0.28, "wspace": 0.08}
    lowest = 0.0  # of the unobserved variable's axis

    def click(self, panel: str, x: float, y: float) -> None:
        if panel == "joint":
            self.place(np.array([x, y]))

    def random_member(self) -> Vector:
        return self.random.multivariate_normal([3.5, 4.0], [[1.5, 1.2], [1.2, 1.5]], method="cholesky")

    def updated(self, members: Ensemble) -> Ensemble:
        return updates.observe_first(members, self.observation, self.error_sd, self.filter, self.updates_done)

    def status(self) -> str:
        if not self.has_spread:
            return "Click in the large panel to place two members or more, and then press Update."
        correlation = np.atleast_2d(np.corrcoef(self.members.T))[0, 1]
        text = f"{len(self.members)} members, with a correlation of {correlation:.2f}."
        text += f"\nUnobserved prior: {describe(self.members[:, 1])}."
        return text if self.posterior is None else f"{text} Posterior: {describe(self.posterior[:, 1])}."

    def draw(self, panels: Panels) -> None:
        joint, beside, below = panels["joint"], panels["unobserved"], panels["observed"]
        ensembles = [self.members] if self.posterior is None else [self.members, self.posterior]
        every = np.vstack([*ensembles, [0.3, self.lowest + 0.3], [9.7, 9.7]])
        x_limits, y_limits = np.column_stack([every.min(axis=0) - 0.3, every.max(axis=0) + 0.3])

        draw_pairs(joint, ensembles)
        joint.axvline(self.observation, color=OBSERVED, linestyle="--", label="observation")
        joint.set(xlim=x_limits, ylim=y_limits)
        joint.tick_params(labelleft=False)
        label(joint)
        columns = [np.column_stack([np.full(len(e), place), e[:, 1]]) for place, e in enumerate(ensembles)]
        draw_pairs(beside, columns, with_line=False)
        beside.set(xlim=(-0.5, 1.5), ylim=y_limits, xticks=[])
        label(beside, y="unobserved variable", legend_columns=0)

        x, top = np.linspace(x_limits[0], x_limits[1], 1000), 0.5
        if self.has_spread:
            curves = densities.bayes(x, self.members[:, 0], self.observation, self.error_sd, self.filter)
            top = draw_densities(below, x, curves, self.posterior is not None)
        draw_rows(below, [members[:, 0] for members in ensembles], top, room=2)
        below.set_xlim(x_limits)
        label(below, "observed variable", "density")


class ProbitSpace(TwoVariables):
    """The unobserved variable cannot be negative, and the regression is done in probit space."""

    filter = control("observed", "EAKF", ("EAKF", "RHF"))
    distribution = control("unobserved", "normal", updates.DISTRIBUTIONS)
    observation = control("observation", 1.0, np.arange(0, 10.1, 0.25))
    mosaic: ClassVar[Mosaic] = (("unobserved", "joint", "probit"), (".", "observed", "."))
    grid: ClassVar[Grid] = {
        "width_ratios": (1, 6, 5),
        "height_ratios": (2, 1),
        "hspace": 0.4,
        "wspace": 0.1,
        "right": 0.93,
    }
    lowest = -2.0

    def place(self, member: Vector) -> None:
        if member[-1] < 0:
            raise DartError("the unobserved variable cannot be negative. Place the member above 0.")
        super().place(member)

    def random_member(self) -> Vector:
        common, own = self.random.normal(size=2)
        return np.array([4.5 + 1.4 * common, np.exp(0.2 + 0.9 * common + 0.25 * own)])

    def updated(self, members: Ensemble) -> Ensemble:
        return updates.observe_first(members, self.observation, self.error_sd, self.filter, 0, self.distribution)

    def in_probit_space(self) -> list[Ensemble]:
        """Return the prior, and the posterior if there is one, both transformed by the prior's distributions."""
        fits = updates.FITTED_BY[self.filter], self.distribution
        return updates.to_probit(self.members, [] if self.posterior is None else [self.posterior], fits)

    def status(self) -> str:
        if self.posterior is None:
            return super().status()
        return f"{super().status()} Negative members: {(self.posterior[:, 1] < 0).sum()}."

    def draw(self, panels: Panels) -> None:
        super().draw(panels)
        for name in ("joint", "unobserved"):
            panels[name].axhspan(panels[name].get_ylim()[0], 0, color="0.92", zorder=0)
        probit = panels["probit"]
        probit.yaxis.tick_right()
        probit.yaxis.set_label_position("right")
        probit.set_title("probit space", fontsize=9)
        label(probit, "observed, transformed", "unobserved, transformed", legend_columns=0)
        if self.has_spread:
            draw_pairs(probit, self.in_probit_space())


def draw_pairs(axes: Axes, ensembles: list[Ensemble], with_line: bool = True) -> None:
    """Draw a prior of two variables with its regression line, and its posterior with the increments if there is one."""
    prior = ensembles[0]
    if len(ensembles) > 1:
        x, y = (links(prior[:, k], ensembles[1][:, k], len(prior)) for k in (0, 1))
        axes.plot(x, y, color=LINK, linewidth=0.7)
    for members, name, colour in zip(ensembles, ("prior", "posterior"), (PRIOR, POSTERIOR), strict=False):
        axes.plot(*members.T, "o", color=colour, ms=5, label=name)
    if with_line and len(prior) > 1 and np.ptp(prior[:, 0]):
        (variance, covariance), _ = np.cov(prior.T)
        centre = tuple(prior.mean(axis=0))
        axes.axline(centre, slope=covariance / variance, color=PRIOR, linestyle=":", linewidth=1, label="regression")
