"""The tutorial: its `lessons`, their `notebooks`, and what they import from `one_step`, `display` and `apps`."""
