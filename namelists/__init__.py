"""The .nml files from which `dart-py init --from` starts. README.md lists them."""
