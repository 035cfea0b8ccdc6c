"""What the experiments of Anderson's 2007 tutorial share."""

# The entries in which the tutorial's inflation differs from El Gharamti's, which the models' examples have.
INFLATION_ENTRIES = ("inf_sd_initial", "inf_sd_lower_bound", "inf_lower_bound", "inf_upper_bound", "inf_damping")
