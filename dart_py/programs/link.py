"""Put ./filter, ./perfect_model_obs and DART's other programs in a work directory.

Each is a short script that starts this installation, so `mpirun ./filter` and existing scripts run without the Python
environment being active. A program that is there already, a Fortran binary say, is left alone unless you --force.
The programs of the folder's model, such as WRF's update_wrf_bc, are among them.
"""

import logging
import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model.loading import built_in_models, load_model
from dart_py.programs.common.cli import LINKED, dart_programs
from dart_py.utilities.errors import DartError
from dart_py.work_directory.model_programs import folder_programs

STAND_INS = {
    "preprocess": "echo 'preprocess: dart-py compiles nothing, so there is nothing to generate.'",
    # DART's setup scripts copy it, whether or not they use async = 4.
    "wakeup_filter": "echo 'wakeup_filter: dart-py has no async = 4, so no filter is waiting.'",
}
HEAD = "#!/bin/sh\n# Written by `dart-py link`; `dart-py link --remove` takes it away.\n"
SET_ASIDE = ".fortran"

log = logging.getLogger("dart_py")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="default: the current one")
    parser.add_argument("--model", metavar="NAME_OR_PATH", help="the scripts' model (default: as each run finds it)")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--force", action="store_true", help=f"rename programs that are in the way to NAME{SET_ASIDE}")
    choice.add_argument("--remove", action="store_true", help="remove the scripts, and put those programs back")


def main(options: Namespace) -> None:
    folder = options.folder
    if not folder.is_dir():
        raise DartError("there is no such folder. Name a work directory, or make one with `dart-py init`.", folder)
    if options.remove:
        _remove(folder)
        return
    scripts = _scripts(folder, options.model or _model_of_folder(folder))
    foreign = [name for name in scripts if os.path.lexists(folder / name) and not _is_ours(folder / name)]
    if options.force:
        _set_aside(folder, foreign)
    names = [name for name in scripts if options.force or name not in foreign]
    for name in names:
        if (folder / name).is_symlink():  # to one of ours in another folder, which must stay as it is
            (folder / name).unlink()
        with Outputs() as outputs:
            staged = outputs.stage(folder / name)
            staged.write_bytes(os.fsencode(f"{HEAD}{scripts[name]}\n"))
            mode = staged.stat().st_mode
            staged.chmod(mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    log.info("Linked %s.", ", ".join(names) or "nothing")
    if foreign and not options.force:
        raise DartError(
            f"left alone, since dart-py did not write them: {', '.join(foreign)}. "
            f"`dart-py link --force` renames each to NAME{SET_ASIDE} and takes its place."
        )


def _model_of_folder(folder: Path) -> str | None:
    """Return the model of a folder that only its path, NAME/work, ties to one. Scripts copy programs out of it."""
    folder, namelist = folder.resolve(), folder / "input.nml"
    names_its_own = namelist.is_file() and b"&dart_py_nml" in namelist.read_bytes().lower()
    if folder.name != "work" or names_its_own or (folder / "model_mod.py").exists():
        return None
    return folder.parent.name if folder.parent.name in built_in_models() else None


def _scripts(folder: Path, model: str | None) -> dict[str, str]:
    """Return the body of each program's script, by the program's name."""
    choice = []
    if model:
        load_model(model)
        is_path = Path(model).exists() and (Path(model).is_file() or (Path(model) / "model_mod.py").is_file())
        choice = ["--model", str(Path(model).resolve()) if is_path else model]
    start = [sys.executable, "-P", "-m", "dart_py"]  # -P: no file in the work directory can pass for a module
    names = [*dart_programs(), *folder_programs(folder, model)]
    scripts = {name: f'export {LINKED}=1\nexec {shlex.join([*start, name, *choice])} "$@"' for name in names}
    return STAND_INS | scripts


def _is_ours(path: Path) -> bool:
    """Whether `dart-py link` wrote this file."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(len(HEAD)) == HEAD.encode()


def _runs_its_own_name(script: Path) -> bool:
    """Whether one of our scripts has the name that we gave it, and so is no copy that the user has made."""
    return script.name in STAND_INS or os.fsencode(f" dart_py {script.name} ") in script.read_bytes()


def _set_aside(folder: Path, names: list[str]) -> None:
    """Rename the programs that are in the way, all of them or none."""
    for name in names:
        if os.path.lexists(folder / f"{name}{SET_ASIDE}"):
            raise DartError(f"{name} would take this name. Move it away; nothing was changed.", f"{name}{SET_ASIDE}")
    for name in names:
        (folder / name).rename(folder / f"{name}{SET_ASIDE}")
        log.info("Renamed %s to %s%s.", name, name, SET_ASIDE)


def _remove(folder: Path) -> None:
    """Remove our scripts, and give the programs that were set aside their names back."""
    names = [file.name for file in sorted(folder.iterdir()) if _is_ours(file) and _runs_its_own_name(file)]
    for name in names:
        (folder / name).unlink()
        if os.path.lexists(former := folder / f"{name}{SET_ASIDE}"):
            former.rename(folder / name)
            log.info("Put %s back.", name)
    log.info("Removed %d scripts.", len(names))
