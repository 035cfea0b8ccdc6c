"""One small module for each command; `dart_py.programs.common.cli` says what it must define."""
