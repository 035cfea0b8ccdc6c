"""Observing networks, as small definitions."""
