"""What observations mean: their types, forward operators and networks, quality control, and the observer."""
