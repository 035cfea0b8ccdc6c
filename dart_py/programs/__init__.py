"""One small module for each command; `dart_py.cli` says what it must define."""
