"""The analysis that a namelist asks for: the serial filter or EnKF-N. The arithmetic is in `assim_tools`."""
