"""The receipt that keeps an ensemble from assimilating the same observations twice.

A filter that updates its members in place leaves a note of what it assimilated and of the files that it wrote. The next
filter can then tell that it is about to repeat that analysis on its own result, and whether anybody means it to.
"""

import hashlib
import json
import logging
import os
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from dart_py.ensemble_manager.outputs import Outputs
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.utilities import processes
from dart_py.utilities.digests import file_digest
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import partial_name, signature

NAME, VERSION = ".dart_py_receipt.json", 1
NOT_A_TASK_NUMBER = ("DART_PY_", "SHLVL", "LINES", "COLUMNS", "OMP_", "OPENBLAS_", "MKL_")

log = logging.getLogger("dart_py")


def _caller() -> str:
    """Digest the machine and the environment's whole numbers. Whatever a launcher calls a rank, it is one of them."""
    numbers = {
        name: value
        for name, value in os.environ.items()
        if (value.isdecimal() or "RANK" in name or "TASK" in name) and not name.startswith(NOT_A_TASK_NUMBER)
    }
    return hashlib.sha256(repr((processes.machine(), sorted(numbers.items()))).encode()).hexdigest()


class Receipt:
    """The receipt in a work directory. Only the first rank uses it, while it holds the folder's lock."""

    def __init__(self, namelist: Namelist) -> None:
        self.namelist, self.folder = namelist, namelist.folder.resolve()
        self.path = self.folder / NAME
        self._members: list[Path] = []

    @cached_property
    def _analysis(self) -> str:
        """A digest of the settings, the observations and the lists of members."""
        entries = self.namelist[FilterNml]
        names = [entries.obs_sequence_in_name, *entries.input_state_file_list]
        files = [self.namelist.path, *(self.folder / name for name in names)]
        digests = [file_digest(file) for file in files if file is not None and file.is_file()]
        return hashlib.sha256(repr((entries, self.namelist[ObsKindNml], digests)).encode()).hexdigest()

    def _of_this_analysis(self) -> dict[str, Any] | None:
        """Return the stored receipt, if it is for this analysis and the members are still as that run left them."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):  # a damaged one proves nothing
            stored: dict[str, Any] = json.loads(self.path.read_bytes())
            if stored["version"] != VERSION:
                raise DartError("a newer dart-py ran here. Use that one, or delete this file.", self.path)
            members = {self.folder / name: written for name, written in stored["members"].items()}
            are_untouched = all(signature(path) == written for path, written in members.items())
            if members and are_untouched and stored["analysis"] == self._analysis:
                self._members = list(members)
                return stored
        return None

    def is_already_done(self, resume: bool) -> bool:
        """Return True if an earlier run made this very analysis, and all that is wanted is to see it finished.

        That is so with `resume`, or if that run was killed before it could report its success. Otherwise only the same
        caller may repeat it, as DART would. Any other is a late task of a launcher that we do not know, or a job that
        was submitted twice, and is refused.
        """
        if (stored := self._of_this_analysis()) is None:
            return False
        if resume or "caller" not in stored:
            log.warning("the last filter made this very analysis, so there is nothing left to do.")
            return True
        began_meanwhile = stored.get("process") != os.getpid() and processes.start_time() < stored.get("ended", 0)
        if began_meanwhile or stored["caller"] != _caller():
            raise DartError(
                "another filter has already assimilated these observations into these members, in place, so nothing "
                "was done. If a launcher started both, set DART_PY_MPI=yes, so that its tasks work together. To "
                f"assimilate the observations a second time, delete {NAME}."
            )
        log.warning("the last filter updated these members with the same observations, which are assimilated again.")
        return False

    def stage(self, outputs: Outputs, members: list[Path]) -> None:
        """Add the receipt to a run's outputs. `members` are the inputs that it replaces, already written."""
        self._members = members
        outputs.stage(self.path).write_text(self._text([partial_name(path) for path in members]), encoding="utf-8")

    def sign(self) -> None:
        """Note that the run is about to report its success. This never raises, since the members have changed."""
        if self._members:
            with suppress(OSError):
                text = self._text(self._members, caller=_caller(), process=os.getpid(), ended=time.time())
                partial_name(self.path).write_text(text, encoding="utf-8")
                partial_name(self.path).replace(self.path)

    def _text(self, files: list[Path], **signed: object) -> str:
        names = [os.path.relpath(path, self.folder) for path in self._members]
        members = dict(zip(names, map(signature, files), strict=True))
        return json.dumps({"version": VERSION, "analysis": self._analysis, "members": members, **signed})
