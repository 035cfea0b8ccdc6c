"""Pieces from which models are put together."""
