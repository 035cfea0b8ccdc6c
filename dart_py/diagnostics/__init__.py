"""Scores, plots and reports of finished runs."""

SPIN_UP = 0.1  # the share of the cycles that time means leave out
