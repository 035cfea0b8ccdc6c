"""The interface of an inflation scheme."""

from dart_py.adaptive_inflate.method import Method
from dart_py.adaptive_inflate.step import AnalysisStep

HOOKS = ("before_forecast", "before_analysis", "note_prior", "note_posterior", "after_analysis", "end_cycle")


class InflationScheme(Method):
    """A way to inflate an ensemble. Most schemes define `before_analysis` or `after_analysis`, and nothing else.

    >>> class Constant(InflationScheme):
    ...     factor: float = 1.05
    ...
    ...     def before_analysis(self, step):
    ...         step.scale_anomalies(self.factor)

    A cycle calls the methods below in their order here. At each point the built-in schemes come before a user's.
    """

    def before_forecast(self, step: AnalysisStep) -> None:
        """Look at the last analysis, before the model advances it from `step.previous_time` to `step.time`."""

    def before_analysis(self, step: AnalysisStep) -> None:
        """Change the forecast ensemble in place. What all schemes leave is the prior, the stage `preassim`."""

    def note_prior(self, step: AnalysisStep) -> None:
        """Look at the prior as the analysis is about to get it, after every scheme's inflation and quality control."""

    def note_posterior(self, step: AnalysisStep) -> None:
        """Look at the posterior as the analysis left it, which is the stage `postassim`."""

    def after_analysis(self, step: AnalysisStep) -> None:
        """Change the posterior ensemble in place. What all schemes leave is the stage `analysis`."""

    def end_cycle(self, step: AnalysisStep) -> None:
        """Learn from the finished cycle, after every scheme has had its turn."""


def hooks_of(scheme: InflationScheme) -> list[str]:
    """List the points of the cycle at which a scheme does something."""
    return [hook for hook in HOOKS if getattr(type(scheme), hook) is not getattr(InflationScheme, hook)]
