"""&checkpoint_nml."""

from dart_py.namelist.group import Group, entry


class CheckpointNml(Group, name="checkpoint_nml"):
    write_checkpoints: bool = entry(True, "Save a cycling filter now and then, and when it is told to stop.")
    interval_seconds: float = entry(300.0, "Wall time between checkpoints; 0 for one after every cycle.", minimum=0)
