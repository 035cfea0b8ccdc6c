"""What the dynamical cores of the Community Atmosphere Model share: levels, settings, dates and perturbations."""
