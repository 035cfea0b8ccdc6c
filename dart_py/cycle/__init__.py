"""The parts of a cycle. They know the namelist, the model and the ranks, and hand plain arrays to the numerics."""
