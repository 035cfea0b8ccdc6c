"""What the observation tools share."""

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
    """These tools also run in a folder with no input.nml, on defaults and --set."""
    return read_namelist(options) if Path("input.nml").exists() else Namelist().with_overrides(options.overrides)


@contextlib.contextmanager
def logged_tool(options: Namespace, program: str) -> Iterator[Namelist]:
    """The namelist of a tool that needs no model. DART's logs are written once its work is done."""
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
        from dart_py.work_directory.model_choice import open_model

        return open_model(self.namelist, self._requested)

    @cached_property
    def model_if_any(self) -> Model | None:
        """None where the folder is for a model that dart-py does not have."""
        try:
            return self.model
        except DartError:
            if self._requested:
                raise
            return None

    def has_dates(self) -> bool:
        return self.model.calendar != "none"
