"""Testing a model: `checks` of what the drivers rely on, and the `probes` that &model_mod_check_nml asks for."""
