"""State files: netCDF with all members in one file or one in each, and CDL."""
