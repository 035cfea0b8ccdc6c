"""Making a work directory that runs as it is: its input.nml, true state, ensemble and observing network."""

import dataclasses
import inspect
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from dart_py.assim_tools.settings import AlgorithmInfoNml
from dart_py.ensemble_manager.outputs import check_folder
from dart_py.experiments.starting_points import StartingPoint
from dart_py.experiments.twin import Climate, Observing, example_sequence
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
    """Read the input.nml beside the model's code. A model that has none gets Lorenz-96's, without its &model_nml."""
    if model.__module__.startswith(PACKAGE_PREFIX) and (own := model_folder(model) / "input.nml").is_file():
        return Namelist.read(own)
    general = Namelist.read(built_in_models()["lorenz_96"] / "input.nml")
    start, end = next(group.span for group in general.raw_groups if group.name == "model_nml")
    namelist = Namelist.parse(f"{general.text[:start]}&model_nml\n   /{general.text[end:]}")
    types = list(model(namelist).example_network().type_names.values()) or [*model.observation_types][:1]
    return namelist.with_values({"obs_kind_nml.assimilate_these_obs_types": types or "null"})


def create_work_directory(
    model_name: str,
    folder: Path,
    change: Callable[[Namelist], Namelist],
    cycles: int | None = None,
    start: StartingPoint | None = None,
) -> list[str]:
    """Write the files and return their names. Nothing is written if the folder has any of them already.

    The settings and the network are those of `start`, or else of the model's example. `change` lays the caller's own
    settings over them, and `cycles` replaces their length.
    """
    model = start.model_class if start else load_model(model_name)
    check_folder(folder)
    namelist = start.namelist if start else example_namelist(model)
    namelist = namelist.with_values({"dart_py_nml": _model_entries(model, model_name, folder)})
    table = None if start else _example_table(model, change(namelist))
    namelist = change(namelist.with_values({"algorithm_info_nml.qceff_table_filename": table} if table else {}))
    observing = start.observing if start else Observing()
    observing = dataclasses.replace(observing, cycles=cycles or observing.cycles)
    with tempfile.TemporaryDirectory() as scratch:
        _write_namelist(Path(scratch), model, namelist)
        if table and namelist[AlgorithmInfoNml].qceff_table_filename == table:
            shutil.copyfile(model_folder(model) / table, Path(scratch) / table)
        if start:
            start.check_network(namelist)
        _write_inputs(Path(scratch), model, observing)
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


def _example_table(model: type[Model], namelist: Namelist) -> str | None:
    """Return the name of the QCEFF table beside the model's code that suits these settings, if it offers one."""
    offer = getattr(model, "example_qceff_table", None)
    return offer(namelist) if offer else None


def _model_entries(model: type[Model], model_name: str, folder: Path) -> dict[str, str]:
    """Return the entries of &dart_py_nml that name the model.

    A user's model gets both its path from `folder` and its full path, so the folder can move with it or alone.
    """
    home = model_folder(model)
    if home in built_in_models().values():
        return {"model": "." if home.name == "template" else home.name}
    if not model.__module__.startswith(PACKAGE_PREFIX):  # an installed model
        return {"model": model_name}
    file, folder = Path(inspect.getfile(model)), folder.resolve()
    path = home if file.name == "model_mod.py" else file
    if path.parts[:2] != folder.parts[:2]:  # they share only the root, so nobody will move them together
        return {"model": str(path)}
    relative = Path(os.path.relpath(path, folder)).as_posix()
    if path.is_relative_to(folder):
        return {"model": relative if relative == "." else f"./{relative}"}  # a bare name could be a built-in model's
    return {"model": relative, "model_also_at": str(path)}


def _write_namelist(folder: Path, model: type[Model], namelist: Namelist) -> None:
    """Write input.nml, and for the template the model_mod.py that it names."""
    if (home := model_folder(model)) == built_in_models().get("template"):
        shutil.copyfile(home / "model_mod.py", folder / "model_mod.py")
    groups = [*all_groups(), model.Settings, *model.groups]
    namelist.check_overrides(groups)
    (folder / "input.nml").write_text(text_with_overrides(namelist, groups), encoding="utf-8")


def _write_inputs(folder: Path, model: type[Model], observing: Observing) -> None:
    """Write the true state, the ensemble and obs_seq.in, where the folder's input.nml names them."""
    if write_example := getattr(model, "write_example", None):
        if (cycles := observing.cycles) is not None:
            model = type(model.__name__, (model,), {"example_cycles": cycles, "__module__": model.__module__})
            write_example = model.write_example  # type: ignore[attr-defined]
        write_example(folder)
        return
    namelist = Namelist.read(folder / "input.nml")
    forecast_model, truth_model = model(namelist), model(truth_namelist(namelist))
    sequence = example_sequence(truth_model, observing.cycles, observing.network(truth_model), observing.period_steps)
    climate = Climate(truth_model)
    count = max(namelist[FilterNml].ens_size, SPARE_MEMBERS * (forecast_model.size <= SMALL_MODEL))
    _write_states(truth_model, PerfectModelObsNml, climate.truth[None])
    _write_states(forecast_model, FilterNml, forecast_model.from_truth(climate.members(count), truth_model))
    write_obs_seq(folder / namelist[PerfectModelObsNml].obs_seq_in_file_name, sequence)


def _write_states(model: Model, group: type[CyclingEntries], states: Ensemble) -> None:
    if len(states) > 1 and not model.namelist[group].single_file_in:
        raise model.namelist.error(group, "single_file_in", "a new folder has its members in one file. Leave it .true.")
    (path,) = state_files(model.namelist, group, "input", 1)
    write_members(path, path, model, states)
