"""The published experiments that `dart-py reproduce` runs.

Each takes its settings from the file of its name in namelists/, and adds what it varies, the paper's numbers and
claims, and the figures. Modules whose names start with _ hold what several share.
"""
