"""Experiment definitions."""
