"""The built-in models, one folder each. `dart_py.model.loading` loads them by path."""
