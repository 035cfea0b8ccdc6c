"""What docs/python_api.md promises to keep. A name is added here when it is offered, and is never taken out."""

import importlib.util
import re
from pathlib import Path

import dart_py
from dart_py import former_paths, plots

ROOT = Path(__file__).parents[2]
PROMISED = {
    "dart_py": "AdaptiveInflation Carryover Letkf analyse "
    "Analysis AnalysisStep Carried CircleModel DartError Experiment Field ForwardOperator GridModel Group "
    "InflationScheme Leg Locations Model ObservationUpdate Result entry plots sweep",
    "dart_py.arrays": "Ensemble Operator Vector",
    "dart_py.compiled": "kernel",
    "dart_py.diagnostics.inflation_measures": "eccentricity",
    "dart_py.inflation": "write_library",
    "dart_py.location.interpolation": "WeightedSum",
    "dart_py.location": "Vertical",
    "dart_py.model.grid_model": "Derived Domain Failure",
    "dart_py.model.horizontal": "HorizontalGrid LonLatGrid Stencil",
    "dart_py.model.vertical": "Beyond FixedLevels HybridLevels Levels",
    "dart_py.state_io.datasets": "open_dataset",
    "dart_py.state_io.templates": "make_fields read_complete",
    "dart_py.model_check.checks": "check_model",
    "dart_py.model_registry": "load_model",
    "dart_py.models.two_level": "diagnostics example libraries nature",
    "dart_py.namelist": "Former Group Namelist Release entry",
    "dart_py.namelist.groups.filter": "FilterNml",
    "dart_py.obs_sequence": "ObsSequence networks",
    "dart_py.obs_sequence.files": "read_obs_seq write_obs_seq",
    "dart_py.obs_sequence.networks": "network regular_sites",
    "dart_py.plots": "bins correl ens_err_spread ens_time_series evolution inflation inflation_hovmoller "
    "inflation_map phase_space profile rank_histogram sawtooth summary total_err "
    "analysis_map increment_map spread_map obs_map var_var_correl",
    "dart_py.programs.common.arguments": "add_namelist_arguments read_namelist",
    "dart_py.sweeps.measures": "Series Trial inflation_scores observation_scores rank_histograms time_mean_maps",
    "dart_py.sweeps.plots": "draw_contours draw_history draw_lines one_legend panels",
    "dart_py.tutorial.apps": "AdaptiveLorenz96 AdaptiveScalarModel App BoundedVariable GaussianProduct KalmanCycle "
    "Lorenz63 Lorenz96 OneVariable ProbitSpace ScalarModel TwoVariables control play",
    "dart_py.tutorial.display": "BLUE GREEN ORANGE draw_scores history panels print_scores scores show sliders",
    "dart_py.tutorial.one_step": "assimilate update_inflation",
}
NAMES = {(module, name) for module, names in PROMISED.items() for name in names.split()}


def test_every_promised_name_can_be_imported():
    for module, name in NAMES:
        assert hasattr(importlib.import_module(module), name) or importlib.import_module(f"{module}.{name}")


def test_a_former_path_gives_the_present_module_itself():
    for former, present in [*former_paths.MOVED.items(), ("dart_py.sweeps.plots", "dart_py.experiments.sweeps.plots")]:
        assert importlib.import_module(former) is importlib.import_module(present)
    assert importlib.util.find_spec("dart_py.sweeps.no_such_module") is None


def test_nothing_is_offered_that_is_not_promised():
    examples = ("README.md", "docs/*.md", "models/*/README.md", "models/template/*.py", "dart_py/tutorial/lessons/*.py")
    text = "".join(file.read_text(encoding="utf-8") for pattern in examples for file in ROOT.glob(pattern))
    lines = re.findall(r"^\s*from (dart_py\S*) import (.*)", text, re.MULTILINE)
    offered = {(module, name) for module, names in lines for name in names.split(", ")}
    offered |= {("dart_py", name) for name in dart_py.__all__} | {("dart_py.plots", name) for name in plots.__all__}
    assert offered - NAMES == set()
