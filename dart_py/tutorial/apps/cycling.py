"""What the cycling apps share: a forecast and an update in turn, and the statistics that build up."""

from collections import deque
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dart_py.tutorial.apps import updates
from dart_py.tutorial.apps.app import App, Panels, control
from dart_py.tutorial.apps.drawing import POSTERIOR, PRIOR, draw_ranks, label
from dart_py.utilities.arrays import Ensemble, Indices, Matrix, Vector
from dart_py.utilities.errors import DartError

NO_FILTER = "none"
SIDES = ("prior", "posterior")
REMEMBERED = 100  # cycles, for the figures. The statistics count every cycle since they were cleared.
LARGEST = 1e6  # a member beyond this has blown up


class Cycle(NamedTuple):
    """One finished cycle."""

    number: int  # from 1
    truth: Vector
    forecast: Ensemble
    prior: Ensemble  # the forecast after inflation
    posterior: Ensemble
    observed: Indices  # these variables,
    values: Vector  # with these results
    inflation: Matrix  # (2, variables): λ and its sd, after the update

    def scores(self) -> Matrix:
        """Return the RMSE and the spread (columns) of the prior and the posterior (rows)."""
        pair = np.array([self.prior, self.posterior])
        squares = np.array([(pair.mean(axis=1) - self.truth) ** 2, pair.var(axis=1, ddof=1)])
        return np.sqrt(squares.mean(axis=2)).T

    def ranks(self) -> Indices:
        """Count the variables by how many members lie below their truth: a row for the prior and the posterior."""
        below = [(members < self.truth).sum(axis=0) for members in (self.prior, self.posterior)]
        return np.array([np.bincount(ranks, minlength=len(self.prior) + 1) for ranks in below])


class Cycling(App):
    """A twin experiment that is stepped by hand. Define `first_states` and `advance`."""

    filter = control("filter", "EAKF", (NO_FILTER, *updates.UNBOUNDED_FILTERS))
    error_sd = 1.0
    cutoff: float | None = None
    inflation = 1.0
    shown: ClassVar[int] = REMEMBERED  # cycles on a time axis

    def first_states(self) -> tuple[Vector, Ensemble]:
        """Return the truth and the ensemble at the start."""
        raise NotImplementedError

    def advance(self) -> tuple[Vector, Ensemble]:
        """Return the truth and the ensemble at the next observation time."""
        raise NotImplementedError

    def observed_variables(self) -> Indices:
        """Return the variables that are observed, counted from 0."""
        return np.arange(len(self.truth))

    def inflation_rule(self) -> updates.InflationRule:
        """Return how the next prior is inflated."""
        return updates.InflationRule(initial=self.inflation)

    def restart(self) -> None:
        super().restart()
        # The observations have a stream of their own, so that every filter and ensemble size sees the same ones.
        self._obs_errors = np.random.default_rng([self.seed, 1])
        self.truth, self.ensemble = self.first_states()
        self.time, self.is_forecast = 0, False
        self.carried: Matrix | None = None  # the adaptive inflation
        self.cycles: deque[Cycle] = deque(maxlen=REMEMBERED)
        self.clear_statistics()

    def clear_statistics(self) -> None:
        self.counted = 0
        self.rank_counts = np.zeros((2, len(self.ensemble) + 1), np.int64)
        self._squares = np.zeros((2, 2))

    def buttons(self) -> dict[str, Callable[[], None]]:
        step = {"Assimilate": self.assimilate} if self.is_forecast else {"Forecast": self.forecast}
        return step | {"Clear statistics": self.clear_statistics, "Start again": self.restart}

    def tick(self) -> None:
        """Complete one cycle."""
        if not self.is_forecast:
            self.forecast()
        self.assimilate()

    def forecast(self) -> None:
        with np.errstate(all="ignore"):
            truth, ensemble = self.advance()
        if not (abs(ensemble) < LARGEST).all():
            raise DartError("the ensemble has blown up. Change the settings, and press Start again.")
        self.truth, self.ensemble = truth, ensemble
        self.time, self.is_forecast = self.time + 1, True

    def assimilate(self) -> None:
        errors = self._obs_errors.normal(0, self.error_sd, len(self.truth))
        observed = self.observed_variables()[: 0 if self.filter == NO_FILTER else None]
        values = (self.truth + errors)[observed]
        prior, posterior, inflation = self.ensemble, self.ensemble, np.outer([1.0, 0.0], np.ones(len(self.truth)))
        if len(observed):
            rule, seed = self.inflation_rule(), int(self.random.integers(2**31))
            prior, posterior, inflation = updates.observe_some(
                self.ensemble, observed, values, self.error_sd, self.filter, seed, self.cutoff, rule, self.carried
            )
            self.carried = inflation if rule.sd else None
        cycle = Cycle(self.time, self.truth, self.ensemble, prior, posterior, observed, values, inflation)
        self.cycles.append(cycle)
        self.ensemble, self.is_forecast = posterior, False
        self.counted += 1
        self.rank_counts += cycle.ranks()
        self._squares += cycle.scores() ** 2

    def mean_scores(self) -> Matrix:
        """Return the root mean squares of `Cycle.scores` since the statistics were cleared."""
        return np.sqrt(self._squares / max(self.counted, 1))

    def status(self) -> str:
        text = (
            f"Time {self.time}: {'the forecast' if self.is_forecast else 'the analysis' if self.time else 'the start'}."
        )
        if not self.counted:
            return text
        parts = [f"{side} RMSE {e:.2f}, spread {s:.2f}" for side, (e, s) in zip(SIDES, self.mean_scores(), strict=True)]
        return f"{text}\nOver {self.counted} cycle{'s' * (self.counted > 1)}: {'; '.join(parts)}."

    def recent(self) -> list[Cycle]:
        """Return the cycles that a time axis shows."""
        return list(self.cycles)[-self.shown :]

    def label_time(self, axes: Axes, y: str) -> None:
        end = max(self.time, self.shown)
        axes.set_xlim(end - self.shown, end + 0.5)
        label(axes, "time", y)

    def draw_errors(self, axes: Axes) -> None:
        """Draw RMSE and spread as sawteeth: up in each forecast, and down in each update."""
        times = np.repeat([cycle.number for cycle in self.recent()], 2)
        scores = np.reshape([cycle.scores() for cycle in self.recent()], (-1, 2))
        axes.plot(times, scores[:, 0], color=PRIOR, linewidth=1, label="RMSE")
        axes.plot(times, scores[:, 1], color=POSTERIOR, linewidth=1, label="spread")
        axes.set_ylim(0, 1.1 * scores.max(initial=0.1))
        self.label_time(axes, "error")

    def draw_rank_histograms(self, panels: Panels) -> None:
        """Fill the panels named "prior" and "posterior"."""
        latest = self.cycles[-1].ranks() if self.counted else self.rank_counts
        for side, counts, newest in zip(SIDES, self.rank_counts, latest, strict=True):
            draw_ranks(panels[side], counts, newest, side)


class Adapting(Cycling):
    """Adds the controls of adaptive prior inflation to a cycling app. They act from the next update on."""

    method = control("inflation", "inverse gamma", updates.FLAVORS)
    inflation = control("fixed or first λ", 1.0, (1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5))
    sd = control("first σ", 0.6, (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1))
    least_sd = control("least σ", 0.6, (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1))
    damping = control("damping", 0.9, (0.1, 0.5, 0.7, 0.8, 0.9, 0.95, 1))
    least = control("least λ", 1.0, (0, 0.5, 0.8, 0.9, 1))
    most = control("most λ", 100.0, (1.2, 1.5, 2, 3, 5, 10, 100))

    def inflation_rule(self) -> updates.InflationRule:
        if self.method == "fixed":
            return super().inflation_rule()
        flavor, first = updates.FLAVORS[self.method], min(self.inflation, self.most)
        least_sd = min(self.least_sd, self.sd)
        return updates.InflationRule(flavor, first, self.sd, least_sd, self.damping, self.least, self.most)

    def set(self, **settings: object) -> None:
        """Change settings. A new first λ or σ replaces what the filter has learnt of it."""
        super().set(**settings)
        if self.carried is not None:
            mean, sd = self.carried
            mean = np.full_like(mean, self.inflation) if "inflation" in settings else mean
            sd = np.full_like(sd, self.sd) if "sd" in settings else sd
            self.carried = np.array([mean.clip(self.least, self.most), sd.clip(min(self.least_sd, self.sd))])
