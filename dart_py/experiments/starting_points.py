"""The files of namelists/: each is a whole input.nml, with one more group that says how its truth is observed."""

import os
from collections.abc import Iterator
from pathlib import Path

from dart_py.experiments.twin import Observing
from dart_py.model.loading import load_model, shipped
from dart_py.namelist import Group, Namelist, entry
from dart_py.namelist.groups.system import DartPyNml
from dart_py.obs_def.networks import random_sites
from dart_py.perfect_model_obs import truth_namelist
from dart_py.utilities.errors import DartError, did_you_mean


class InitNml(Group, name="init_nml"):
    """The observing network and the length of a new work directory. What is left out is the model's own choice.

    It is not among the groups of a run, because it could have no effect once obs_seq.in is written.
    """

    cycles: int = entry(0, "How many times to observe.", minimum=0)
    period_steps: int = entry(0, "Model steps from one time to the next.", minimum=0)
    variables: tuple[int, ...] = entry((), "Observe these state variables, counted from 1.", minimum=1)
    random_sites: int = entry(0, "Or observe this many random places on the circle.", minimum=0, maximum=10**6)
    error_variance: float = entry(0.0, "The variance of each observation's error.", minimum=0)
    first_command: str = entry("", "A command of dart-py that the user must run in the folder before `dart-py run`.")

    def problems(self) -> Iterator[tuple[str, str]]:
        if self.variables and self.random_sites:
            yield "random_sites", "variables are given too. Choose one."


class StartingPoint:
    """A twin experiment that one namelist file describes.

    `namelist` is the file without its &init_nml, and `observing` is what that group asks for.
    """

    def __init__(self, name: str) -> None:
        """Read the file of this name in namelists/, or else the file at this path."""
        whole = Namelist.read(_find(name))
        if not (model := whole[DartPyNml].model):
            raise whole.error(DartPyNml, "model", "the file names no model. Add one, as in model = 'lorenz_96'.")
        try:
            self.model_class = load_model(model, whole.folder)
        except DartError as error:
            raise error if error.file else whole.error(DartPyNml, "model", error.message) from None
        entries = whole[InitNml]
        self.model_name, self.first_command = model, entries.first_command
        self.observing = Observing(
            cycles=entries.cycles or None,
            variables=[number - 1 for number in entries.variables] or None,
            sites=random_sites(entries.random_sites).position if entries.random_sites else None,
            error_variance=entries.error_variance or None,
            period_steps=entries.period_steps or None,
        )
        self._whole, self.namelist = whole, _without_init_group(whole)

    def check_network(self, namelist: Namelist) -> None:
        """Refuse a network that the model cannot have under these settings, at the line that asks for it."""
        entries = self._whole[InitNml]
        if self.observing.changes_network and hasattr(self.model_class, "write_example"):
            name = next(n for n in ("variables", "random_sites", "error_variance", "period_steps") if vars(entries)[n])
            raise self._whole.error(InitNml, name, f"{self.model_class.name} brings its own network. Leave it out.")
        if entries.variables and max(entries.variables) > (size := self.model_class(truth_namelist(namelist)).size):
            cause = f"there is no variable {max(entries.variables)}, since the model has {size}. Remove it."
            raise self._whole.error(InitNml, "variables", cause)


def starting_points() -> dict[str, str]:
    """Return the name of each file in namelists/, with the comment on its first line."""
    files = sorted(shipped("namelists").glob("*.nml"))
    return {file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("! ") for file in files}


def _find(name: str) -> Path:
    known = {file.stem: file for file in shipped("namelists").glob("*.nml")}
    if name in known:
        return known[name]
    if os.path.isfile(name):  # noqa: PTH113 (Path's raises for a name that is too long)
        return Path(name)
    if (stem := name.lower().removesuffix(".nml")) in known:
        return known[stem]
    hint = did_you_mean(name, known)
    raise DartError(f"there is no namelist '{name}'.{hint} Give a file, or a name from `dart-py init --list`.")


def _without_init_group(namelist: Namelist) -> Namelist:
    """Cut the group out of the text. Its line breaks stay, so that errors still name the file's own lines."""
    text = namelist.text
    for group in reversed(namelist.raw_groups):
        if group.name == InitNml.group_name:
            start, end = group.span
            text = text[:start] + "\n" * text.count("\n", start, end) + text[end:]
    return Namelist.parse(text.rstrip() + "\n", namelist.path)
