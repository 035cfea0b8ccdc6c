"""Covariance inflation, one module for each family: arrays in, arrays out. λ always scales variance."""
