"""Many runs of one experiment, and the published experiments that are built from them."""
