"""Plots of a finished run, under the names of DART's MATLAB scripts.

Each takes a `Result` or a work directory, ours or Fortran DART's, and returns a matplotlib figure.

>>> from dart_py import plots
>>> plots.sawtooth("work", variables=[0, 13]).savefig("sawtooth.png")
"""

from dart_py.diagnostics.plots.correlations import correl, var_var_correl
from dart_py.diagnostics.plots.errors import bins, ens_err_spread, total_err
from dart_py.diagnostics.plots.inflation import inflation, inflation_hovmoller, inflation_map
from dart_py.diagnostics.plots.maps import analysis_map, increment_map, spread_map
from dart_py.diagnostics.plots.obs_map import obs_map
from dart_py.diagnostics.plots.observations import evolution, profile, rank_histogram
from dart_py.diagnostics.plots.overview import summary
from dart_py.diagnostics.plots.trajectories import ens_time_series, phase_space, sawtooth

__all__ = [
    "analysis_map",
    "bins",
    "correl",
    "ens_err_spread",
    "ens_time_series",
    "evolution",
    "increment_map",
    "inflation",
    "inflation_hovmoller",
    "inflation_map",
    "obs_map",
    "phase_space",
    "profile",
    "rank_histogram",
    "sawtooth",
    "spread_map",
    "summary",
    "total_err",
    "var_var_correl",
]
