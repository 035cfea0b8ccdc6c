"""DART's programs that read obs_seq.final files: obs_diag and obs_seq_to_netcdf.

obs_diag finds each observation's `departures` from the ensemble, sorts them into `bins` (`binning`), keeps `sums` for
each bin, and writes their statistics (`output`). obs_seq_to_netcdf is in `epochs`. Both write through `netcdf`.
"""
