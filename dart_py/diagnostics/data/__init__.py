"""A run's states and observations as labelled arrays (xarray), from memory or from its files."""
