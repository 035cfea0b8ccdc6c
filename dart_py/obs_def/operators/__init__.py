"""The built-in forward operators. Each file holds one family with its namelist group, and is found by being here."""
