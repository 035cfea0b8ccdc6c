"""Which programs a work directory's model brings."""

from contextlib import suppress
from pathlib import Path

from dart_py.model.loading import load_model, programs_of
from dart_py.namelist import Namelist
from dart_py.utilities.errors import DartError
from dart_py.work_directory.model_choice import choose_model


def folder_programs(folder: Path, requested: str | None = None) -> dict[str, Path]:
    """Return the programs of the requested model, or else of the folder's. An unknown model has none."""
    if requested:
        return programs_of(load_model(requested))
    with suppress(DartError):
        return programs_of(choose_model(Namelist.read(folder / "input.nml"), quietly=True))
    return {}
