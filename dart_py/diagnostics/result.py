"""`Result`: what `Experiment.run` and `Result.read` return."""

from html import escape
from typing import TYPE_CHECKING

from dart_py.diagnostics import SPIN_UP
from dart_py.diagnostics.diagnosis.findings import Finding, diagnose
from dart_py.diagnostics.run_data import RunData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(RunData):
    """A finished run: its states, observations and scores (see `RunData`), with a summary, a diagnosis and a plot.

    >>> result = Result.read("work")
    >>> print(result.summary())
    >>> result.prior.state_mean.sel(time=10, method="nearest")
    """

    def summary(self, spin_up: float = SPIN_UP) -> str:
        """Return the scores as a table: against the truth if there is one, and otherwise against the observations."""
        return "\n\n".join(table.text() for table in self.score_tables(spin_up))

    def diagnose(self) -> list[Finding]:
        """List what went wrong, each finding with the namelist entries to change. A healthy run has no findings."""
        return diagnose(self)

    def plot(self) -> "Figure":
        """Plot error, spread and inflation against time, or maps of a single analysis. See also `dart_py.plots`."""
        from dart_py.diagnostics.plots.overview import summary  # matplotlib is slow to import

        return summary(self)

    def __repr__(self) -> str:
        return f"<{self.description()}>"

    def _repr_html_(self) -> str:
        """Show the scores, and what else there is to ask for, in a notebook."""
        names = ("prior", "posterior", "truth", "observations", "series", "scores()", "diagnose()", "plot()")
        offers = ", ".join(f"<code>.{name}</code>" for name in names)
        tables = "".join(table.html() for table in self.score_tables())
        return f"<p><b>{escape(self.description())}</b></p>{tables}<p>{offers}; more in <code>dart_py.plots</code></p>"
