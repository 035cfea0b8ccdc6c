"""The published experiments that `dart-py reproduce` runs. Modules that start with _ hold what several share."""
