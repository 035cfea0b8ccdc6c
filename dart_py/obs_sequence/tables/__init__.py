"""Observation sequences as tables: pandas data frames and CSV files."""
