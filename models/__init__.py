"""The built-in models, one folder each. `dart_py.model_registry` loads them by path."""
