"""The programs that a model's folder brings, such as WRF's update_wrf_bc.

Each file NAME.py in the folder's programs/ is the command `dart-py NAME`, and is written as those of dart_py.programs
are. A file whose name starts with an underscore is no command. Finding programs imports neither them nor the model.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from dart_py.utilities.user_code import load_module, package_prefix

FOLDER = "programs"
ROLE = "program"


def programs_in(model_folder: Path) -> dict[str, Path]:
    """Return the file of each of a model's programs, by the program's name."""
    return {file.stem: file for file in sorted((model_folder / FOLDER).glob("[!_.]*.py"))}


def built_in_programs() -> dict[str, Path]:
    """Return the file of each program of the built-in models, by the program's name."""
    models = Path(str(import_module("dart_py.models").__file__)).parent
    return {
        name: file for home in sorted(models.glob(f"*/{FOLDER}")) for name, file in programs_in(home.parent).items()
    }


def load_program(file: Path) -> ModuleType:
    """Run a program's file. It can import the model's other files, as in `from ..settings import Settings`."""
    return load_module(file, ROLE, package_folder=file.parents[1])


def is_of_a_program(kind: type) -> bool:
    """Tell whether a class is defined in a model's programs/."""
    package, _, module = kind.__module__.partition(".")
    return package.startswith(package_prefix(ROLE)) and module.startswith(f"{FOLDER}.")
