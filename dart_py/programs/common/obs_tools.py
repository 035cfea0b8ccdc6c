"""The namelist, the log and the folder of a tool that can run without a model or an input.nml."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.observations import ObsSequenceNml
from dart_py.programs.common.arguments import read_namelist
from dart_py.utilities.errors import DartError
from dart_py.work_directory.known_groups import all_groups
from dart_py.work_directory.run_log import RunLog


def namelist_if_any(options: Namespace) -> Namelist:
    """Read input.nml or, in a folder that has none, return the defaults with --set laid over them."""
    if Path("input.nml").exists():
        return read_namelist(options)
    namelist = Namelist().with_overrides(options.overrides)
    namelist.program = getattr(options, "program_name", "")
    return namelist


@contextlib.contextmanager
def logged_tool(options: Namespace, program: str) -> Iterator[Namelist]:
    """Yield the namelist of a tool that needs no model, and write DART's logs once its work is done."""
    namelist = namelist_if_any(options)
    namelist.check_overrides(all_groups())
    with RunLog(namelist, program, silent=False) as run_log:
        yield namelist
        run_log.begin()


class Folder:
    """The working folder, whose model is set up only if an answer or an option needs it."""

    def __init__(self, options: Namespace) -> None:
        self.namelist, self._requested = namelist_if_any(options), options.model
        self.namelist[ObsSequenceNml]  # a mistake there shows before the first question
        if options.overrides:
            model = self.model_if_any
            self.namelist.check_overrides([*all_groups(), *((model.Settings, *model.groups) if model else ())])

    @cached_property
    def model(self) -> Model:
        """The folder's model. Asking for it raises an error if that cannot be told or set up."""
        from dart_py.work_directory.model_choice import open_model

        return open_model(self.namelist, self._requested)

    @cached_property
    def model_if_any(self) -> Model | None:
        """The folder's model, or None if dart-py does not have it."""
        try:
            return self.model
        except DartError:
            if self._requested:
                raise
            return None

    def has_dates(self) -> bool:
        """Tell whether the model's times are dates, and not just days and seconds."""
        return self.model.calendar != "none"
