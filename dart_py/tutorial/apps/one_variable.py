"""One observation of one variable: the product of two normals, and members that are placed by clicking."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dart_py.tutorial.apps import densities, updates
from dart_py.tutorial.apps.app import App, Panels, control
from dart_py.tutorial.apps.drawing import ACCENT, OBSERVED, describe, draw_densities, draw_rows, label
from dart_py.utilities.arrays import Ensemble, Vector
from dart_py.utilities.errors import DartError

WIDTHS = (0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 4)
MOST_MEMBERS = 200


class GaussianProduct(App):
    """Bayes' rule for a normal prior and a normal likelihood."""

    prior_mean = control("prior mean", 0.0, np.arange(-5, 5.1, 0.25))
    prior_sd = control("prior sd", 1.0, WIDTHS)
    observation = control("observation", 1.0, np.arange(-5, 5.1, 0.25))
    error_sd = control("error sd", 1.0, WIDTHS)
    height = 3.0

    def product(self) -> tuple[float, float, float]:
        """Return the posterior's mean and sd, and the weight: the area under prior times likelihood."""
        pair = self.prior_mean + self.prior_sd * np.sqrt(0.5) * np.array([[-1.0], [1.0]])  # has that mean and sd
        posterior = updates.observe_first(pair, self.observation, self.error_sd, "EAKF")
        weight = densities.normal(self.observation, self.prior_mean, np.hypot(self.prior_sd, self.error_sd))
        return posterior.mean(), posterior.std(ddof=1), float(weight)

    def status(self) -> str:
        return "Posterior: mean {:.3f}, sd {:.3f}. Weight: {:.3g}.".format(*self.product())

    def draw(self, panels: Panels) -> None:
        axes, x, (mean, sd, weight) = panels["main"], np.linspace(-8, 8, 1200), self.product()
        prior = densities.normal(x, self.prior_mean, self.prior_sd)
        likelihood, posterior = densities.normal(x, self.observation, self.error_sd), densities.normal(x, mean, sd)
        draw_densities(axes, x, densities.Densities(prior, likelihood, posterior), with_posterior=True)
        axes.fill_between(x, weight * posterior, color=ACCENT, alpha=0.4, label="prior × likelihood")
        axes.set(xlim=(-8, 8), ylim=(0, None))
        label(axes, "value", "density")


class PlacedMembers(App):
    """An ensemble that a student places by clicking, and then updates. `members` is (members, variables)."""

    variable_count: ClassVar[int] = 1

    def __init__(self, members: ArrayLike = (), **settings: Any) -> None:
        """`members` are there from the start: a number for each, or a pair where there are two variables."""
        super().__init__(**settings)
        for member in np.asarray(members, dtype=np.float64):
            self.place(np.atleast_1d(member))

    def restart(self) -> None:
        super().restart()
        self.members: Ensemble = np.empty((0, self.variable_count))
        self.posterior: Ensemble | None = None
        self.updates_done = 0  # seeds the EnKF, so that each press gives another draw

    def buttons(self) -> dict[str, Callable[[], None]]:
        return {"Update": self.update, "Add 5 at random": self.add_five, "Remove last": self.undo, "Clear": self.clear}

    def place(self, member: Vector) -> None:
        """Add a member."""
        if member.shape != (self.variable_count,) or not np.isfinite(member).all():
            raise DartError(f"a member is {member}. Give {('a number', 'two numbers')[self.variable_count - 1]}.")
        if len(self.members) == MOST_MEMBERS:
            raise DartError(f"{MOST_MEMBERS} members are enough. Press Update or Clear.")
        self.members, self.posterior = np.vstack([self.members, member]), None

    def add_five(self) -> None:
        for _ in range(5):
            self.place(self.random_member())

    def undo(self) -> None:
        self.members, self.posterior = self.members[:-1], None

    def clear(self) -> None:
        self.members, self.posterior = self.members[:0], None

    @property
    def has_spread(self) -> bool:
        return len(self.members) > 1 and bool(np.ptp(self.members, axis=0).all())

    def update(self) -> None:
        """Assimilate the observation. The prior stays, so that another filter can be tried on it."""
        if not self.has_spread:
            raise DartError("an update needs two members that differ. Click in the figure to place them.")
        self.updates_done += 1
        self.posterior = self.updated(self.members)

    def changed(self) -> None:
        if self.posterior is not None:
            self.posterior = None  # and so it stays if the new settings fail
            self.posterior = self.updated(self.members)

    def random_member(self) -> Vector:
        """Draw a member from a distribution that suits the figure."""
        raise NotImplementedError

    def updated(self, members: Ensemble) -> Ensemble:
        """Return the posterior of these members under the present settings."""
        raise NotImplementedError


class OneVariable(PlacedMembers):
    """The EAKF, the EnKF and the rank histogram filter on the same members, with and without inflation."""

    filter = control("filter", "EAKF", updates.UNBOUNDED_FILTERS)
    observation = control("observation", 1.0, np.arange(-4, 4.1, 0.25))
    error_sd = control("error sd", 1.0, WIDTHS)
    inflation = control("inflation λ", 1.0, (1, 1.1, 1.25, 1.5, 2, 3, 4, 5))
    limits: ClassVar[tuple[float, float]] = (-6.0, 6.0)

    def click(self, panel: str, x: float, y: float) -> None:
        self.place(np.array([x]))

    def random_member(self) -> Vector:
        return self.random.normal(-1.0, 1.2, 1)

    def updated(self, members: Ensemble) -> Ensemble:
        """Also update the inflated members, and keep both in `with_inflation`."""
        arguments = self.observation, self.error_sd, self.filter, self.updates_done
        self.with_inflation: dict[str, Ensemble] = {}
        if self.inflation > 1:
            inflated = updates.inflate(members, self.inflation, updates.FITTED_BY[self.filter])
            self.with_inflation = {"inflated": inflated, "its posterior": updates.observe_first(inflated, *arguments)}
        return updates.observe_first(members, *arguments)

    def ensembles(self) -> dict[str, Vector]:
        """Return the ensembles that there are so far, by name, each prior followed by its posterior."""
        rows = {"prior": self.members}
        if self.posterior is not None:
            rows |= {"posterior": self.posterior, **self.with_inflation}
        return {name: members[:, 0] for name, members in rows.items()}

    def status(self) -> str:
        if not self.has_spread:
            return "Click in the figure to place two members or more, and then press Update."
        parts = [f"{name.capitalize()}: {describe(members)}." for name, members in self.ensembles().items()]
        return f"{len(self.members)} members. {' '.join(parts[:2])}\n{' '.join(parts[2:])}"

    def draw(self, panels: Panels) -> None:
        axes, rows = panels["main"], self.ensembles()
        low, high = self.limits
        every = np.concatenate(list(rows.values()))
        x = np.linspace(every.min(initial=low + 1.3) - 1.3, every.max(initial=high - 0.3) + 0.3, 1500)
        if self.has_spread:
            curves = densities.bayes(x, rows["prior"], self.observation, self.error_sd, self.filter)
            top = draw_densities(axes, x, curves, self.posterior is not None)
        else:
            any_prior = np.array([1.0, 2.0])
            likelihood = densities.bayes(x, any_prior, self.observation, self.error_sd, self.filter).likelihood
            axes.plot(x, likelihood, "--", color=OBSERVED, label="likelihood")
            top = 1.5 * float(np.percentile(likelihood, 99))
        axes.plot(self.observation, 0, "*", color=OBSERVED, ms=12, label="observation")
        draw_rows(axes, list(rows.values()), top, room=4 if self.inflation > 1 else 2, names=rows)
        axes.set_xlim(x[0], x[-1])
        label(axes, "value", "members and density")


class BoundedVariable(OneVariable):
    """A quantity that cannot be negative, with filters that know so and one that does not."""

    filter = control("filter", "EAKF", ("EAKF", "gamma", "bounded RHF"))
    observation = control("observation", 1.0, (0.1, *np.arange(0.25, 6.1, 0.25)))
    limits = (-2.5, 8.0)

    def place(self, member: Vector) -> None:
        if member.min() < 0:
            raise DartError("this quantity cannot be negative. Place the member to the right of 0.")
        super().place(member)

    def random_member(self) -> Vector:
        return self.random.gamma(1.5, 1.2, 1)

    def status(self) -> str:
        negative = [f"{name} {count}" for name, row in self.ensembles().items() if (count := (row < 0).sum())]
        return super().status().rstrip(" ") + (f" Negative members: {', '.join(negative)}." if negative else "")

    def draw(self, panels: Panels) -> None:
        super().draw(panels)
        panels["main"].axvspan(panels["main"].get_xlim()[0], 0, color="0.92", zorder=0)
