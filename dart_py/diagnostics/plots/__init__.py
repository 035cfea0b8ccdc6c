"""The plots of a finished run. `dart_py.plots` is their public face."""
