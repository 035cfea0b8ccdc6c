"""Scores, plots and reports of finished runs."""
