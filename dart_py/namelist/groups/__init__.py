"""The typed groups, with DART's names and defaults. Options that DART lacks are in groups that it lacks."""
