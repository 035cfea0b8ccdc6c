"""Scores, plots and reports of finished runs. Each part builds on those before it.

data/       a run's states and observations as labelled arrays, from memory or from its files
scores/     RMSE, spread, inflation and their tables, from those arrays
run_data.py one run's arrays and scores together, which is what the parts below take
diagnosis/  what went wrong in a run, and which entries to change
plots/      the figures of `dart_py.plots`
report.py   report.html
result.py   `Result`, a run's data with methods that call on all of the above

obs_diag/ stands apart: it holds DART's programs obs_diag and obs_seq_to_netcdf.
"""

SPIN_UP = 0.1  # the share of the cycles that time means leave out
