"""Twin experiments in memory, sweeps over their settings, and the published experiments in `papers`."""
