"""Namelists of DART's releases before v11: the table of their entries, its translation, and rewriting a file."""
