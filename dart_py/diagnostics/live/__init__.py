"""Drawing a run while it runs.

`frames` samples the filter, `picture` draws a frame, and `screens` puts it in a notebook or hands it to `window`, which
is a process of its own.
"""
