"""The serial ensemble filter in two passes: arrays in, arrays out.

The observation pass turns each observation, in order, into a record of its prior anomalies and its increments. The
state pass lets every variable replay the records of the observations near it. Variables never feed back within a
window, so this equals the usual loop over observations, and needs no communication.
"""
