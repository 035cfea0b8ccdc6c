"""Observations: the table, its file formats, forward operators and quality control."""

from dart_py.obs_sequence.table import ObsSequence

__all__ = ["ObsSequence"]
