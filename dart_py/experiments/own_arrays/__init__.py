"""`dart_py.analyse`: one cycle of the filter on a caller's own arrays, with no model, folder or namelist."""
