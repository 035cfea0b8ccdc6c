"""The `dart-py` command itself, and what several of its programs share."""
