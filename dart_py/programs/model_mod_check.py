"""Test a model, and say what is wrong with it.

It checks the fields and locations, the cold start, the dynamics, the perturbation, the forward operators and the
files. The settings are those of input.nml in the current folder, or else in the model's, or else the defaults.
If they include DART's &model_mod_check_nml, its numbered tests follow; nothing else writes a file.
"""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from dart_py.model.checking.checks import check_model
from dart_py.model.loading import load_model, model_folder
from dart_py.namelist import Namelist
from dart_py.programs.common.arguments import add_namelist_arguments, read_namelist
from dart_py.work_directory.known_groups import all_groups
from dart_py.work_directory.model_choice import choose_model

add_arguments = add_namelist_arguments


def main(options: Namespace) -> int:
    namelist = _settings(options)
    model = choose_model(namelist, options.model)
    namelist.check_overrides([*all_groups(), model.Settings, *model.groups])
    verdicts = Counter[str]()
    for finding in check_model(model, namelist):
        print(finding, flush=True)
        verdicts[finding.verdict] += 1
    failures, warnings = verdicts["FAILED"], verdicts["warning"]
    if failures:
        print(f"{model.name} failed {failures} check{'s' * (failures > 1)}; those that depend on them were not run.")
    else:
        print(f"{model.name} passed{f', with {warnings} warning' * (warnings > 0)}{'s' * (warnings > 1)}.")
    return int(failures > 0)


def _settings(options: Namespace) -> Namelist:
    if Path("input.nml").exists() or not (options.model or Path("model_mod.py").is_file()):
        return read_namelist(options)
    if options.model and ((home := model_folder(load_model(options.model))) / "input.nml").is_file():
        return read_namelist(options, home)
    return Namelist().with_overrides(options.overrides)
