"""A new work directory that runs as it is."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from dart_py.ensemble_manager.outputs import check_folder
from dart_py.experiments.twin import Climate, example_sequence
from dart_py.model import Model
from dart_py.model.loading import PACKAGE_PREFIX, built_in_models, load_model, model_folder
from dart_py.namelist import Namelist
from dart_py.namelist.editing import text_with_overrides
from dart_py.namelist.groups.cycling import CyclingEntries
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.obs_sequence.files import write_obs_seq
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io.file_names import state_files
from dart_py.state_io.single_file import write_members
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups

SPARE_MEMBERS = 80  # a small model's file holds at least this many, so that ens_size can be raised
SMALL_MODEL = 1000


def example_namelist(model: type[Model]) -> Namelist:
    """The input.nml beside the model's code, or else Lorenz-96's without its &model_nml."""
    if model.__module__.startswith(PACKAGE_PREFIX) and (own := model_folder(model) / "input.nml").is_file():
        return Namelist.read(own)
    general = Namelist.read(built_in_models()["lorenz_96"] / "input.nml")
    start, end = next(group.span for group in general.raw_groups if group.name == "model_nml")
    namelist = Namelist.parse(f"{general.text[:start]}&model_nml\n   /{general.text[end:]}")
    types = list(model(namelist).example_network().type_names.values()) or [*model.observation_types][:1]
    return namelist.with_values({"obs_kind_nml.assimilate_these_obs_types": types or "null"})


def create_work_directory(
    model_name: str, folder: Path, change: Callable[[Namelist], Namelist], cycles: int | None = None
) -> list[str]:
    """Write the files and return their names. `change` lays the caller's settings over the model's example."""
    model = load_model(model_name)
    check_folder(folder)
    with tempfile.TemporaryDirectory() as scratch:
        _fill(Path(scratch), model, model_name, change, cycles)
        names = sorted(file.name for file in Path(scratch).iterdir())
        own_code = folder.resolve() == model_folder(model).resolve()
        if own_code and (folder / "input.nml").is_file():
            names.remove("input.nml")
        if taken := [name for name in names if (folder / name).exists()]:
            raise DartError(f"it has {', '.join(taken[:3])} already. Name a new folder; nothing was changed.", folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.copyfile(Path(scratch) / name, folder / name)
    return names


def _fill(
    folder: Path, model: type[Model], model_name: str, change: Callable[[Namelist], Namelist], cycles: int | None
) -> None:
    home = model_folder(model)
    if home == built_in_models().get("template"):
        shutil.copyfile(home / "model_mod.py", folder / "model_mod.py")
        reference = "."
    elif home in built_in_models().values():
        reference = home.name
    else:
        reference = str(Path(model_name).resolve()) if Path(model_name).exists() else model_name
    groups = [*all_groups(), model.Settings, *model.groups]
    namelist = change(example_namelist(model).with_values({"dart_py_nml.model": reference}))
    namelist.check_overrides(groups)
    (folder / "input.nml").write_text(text_with_overrides(namelist, groups), encoding="utf-8")

    if write_example := getattr(model, "write_example", None):
        if cycles is not None:
            model = type(model.__name__, (model,), {"example_cycles": cycles, "__module__": model.__module__})
            write_example = model.write_example  # type: ignore[attr-defined]
        write_example(folder)
        return
    namelist = Namelist.read(folder / "input.nml")
    forecast_model, truth_model = model(namelist), model(truth_namelist(namelist))
    climate = Climate(truth_model)
    count = max(namelist[FilterNml].ens_size, SPARE_MEMBERS * (forecast_model.size <= SMALL_MODEL))
    _write_states(truth_model, PerfectModelObsNml, climate.truth[None])
    _write_states(forecast_model, FilterNml, forecast_model.from_truth(climate.members(count), truth_model))
    write_obs_seq(folder / namelist[PerfectModelObsNml].obs_seq_in_file_name, example_sequence(truth_model, cycles))


def _write_states(model: Model, group: type[CyclingEntries], states: Ensemble) -> None:
    if len(states) > 1 and not model.namelist[group].single_file_in:
        raise model.namelist.error(group, "single_file_in", "a new folder has its members in one file. Leave it .true.")
    (path,) = state_files(model.namelist, group, "input", 1)
    write_members(path, path, model, states)
