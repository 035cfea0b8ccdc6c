"""Running in a DART work directory: its model, its files and its logs."""
