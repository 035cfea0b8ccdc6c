"""The two ways to change the analysis: another update of each observation, or a whole analysis."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from dart_py.adaptive_inflate.method import Method
from dart_py.adaptive_inflate.step import AnalysisStep
from dart_py.utilities.arrays import Vector

UpdateFunction = Callable[[Vector, float, float], ArrayLike]


class ObservationUpdate(Method):
    """How one observation moves its own prior ensemble, in the EAKF's place. A plain function will do as well.

    The serial filter regresses the increments onto the state as ever, with localization and adaptive inflation.
    `self.step` is the cycle's `AnalysisStep`, and `self.step.random` gives every rank the same random numbers.
    """

    step: AnalysisStep

    def increments(self, prior: Vector, value: float, error_variance: float) -> ArrayLike:
        """Return the posterior less the prior, (members,). The prior has felt all the earlier observations.

        It is not called where the prior has no spread, or the observation no error. With num_groups it is called for
        each group.
        """
        raise NotImplementedError(f"{type(self).__name__} must define increments(self, prior, value, error_variance)")


class Analysis(Method):
    """A whole analysis, in the serial filter's place, as EnKF-N is."""

    def analyse(self, step: AnalysisStep) -> ArrayLike | None:
        """Turn `step.ensemble` into the posterior in place, or return the posterior, (members, variables).

        It is called in every cycle, even if quality control has left no observation.
        """
        raise NotImplementedError(f"{type(self).__name__} must define analyse(self, step)")
