"""Covariance inflation. The inflation λ always scales variance.

`scheme.py` and `step.py` are the interface that built-in and users' schemes share. Each scheme has a file with its
settings, its steps and its kernels, and `inflation.py` puts those that are switched on in order.
"""
