"""Observation sequences: the table, and its text and binary files."""

from dart_py.obs_sequence.table import ObsSequence

__all__ = ["ObsSequence"]
