"""dart_log.out and dart_log.nml. Neither is touched until the run's input has been found good."""

import contextlib
import logging
import time
from types import TracebackType
from typing import Self, TextIO

from dart_py.ensemble_manager.outputs import Outputs, check_writable
from dart_py.namelist import Namelist
from dart_py.namelist.groups.system import UtilitiesNml
from dart_py.utilities.errors import DartError
from dart_py.utilities.script_messages import failure_line, success_lines
from dart_py.utilities.version import __version__

log = logging.getLogger("dart_py")


class RunLog(logging.Handler):
    """Collects the package's log messages within its `with` block, and writes them to the file from `begin` on."""

    def __init__(self, namelist: Namelist, program: str, silent: bool, is_writer: bool = True) -> None:
        super().__init__()
        self.namelist, self.program, self.silent, self.is_writer = namelist, program, silent, is_writer
        self.entries = namelist[UtilitiesNml]
        self._started, self._early = time.perf_counter(), [f"dart-py {__version__} {program}, {time.ctime()}"]
        self._file: TextIO | None = None

    def begin(self) -> None:
        """Record the settings, open the log, and write the messages that have been held back."""
        if not self.is_writer:
            return
        path, nml_path = (self.namelist.folder / name for name in (self.entries.logfilename, self.entries.nmlfilename))
        check_writable(path)
        for entry, file in (("logfilename", path), ("nmlfilename", nml_path)):
            if self.namelist.path is not None and file.resolve() == self.namelist.path.resolve():
                raise self.namelist.error(UtilitiesNml, entry, "the log would spoil this very file. Name another.")
        settings = self.namelist.log_text()
        if self.entries.write_nml in ("terminal", "both"):
            print(settings)
        if self.entries.write_nml in ("file", "both"):
            if nml_path == path:
                self._early.append(settings)
            else:
                with Outputs() as outputs:
                    outputs.stage(nml_path).write_text(
                        f"! The settings of {self._early[0]}\n\n{settings}", encoding="utf-8"
                    )
        self._file = path.open("a", encoding="utf-8", errors="backslashreplace", buffering=1)
        self._write("\n".join(self._early))

    def emit(self, record: logging.LogRecord) -> None:
        text = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if self._file is None:
            self._early.append(text)
        else:
            self._write(text)

    def _write(self, text: str) -> None:
        """A log that finds no room must neither fail a run whose outputs are whole nor hide the real error."""
        if self._file is not None:
            with contextlib.suppress(OSError):
                print(text, file=self._file)

    def _mark(self, record: logging.LogRecord) -> bool:
        """Tell the console to leave the message out, if the namelist asks for silence."""
        record.file_only = self.silent
        return True

    def __enter__(self) -> Self:
        self._level = log.level
        log.setLevel(logging.INFO)
        log.addHandler(self)
        log.addFilter(self._mark)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            if error is None:
                log.info("Finished %s in %.1f s.", self.program, time.perf_counter() - self._started)
                self._write(success_lines(self.program))
            else:
                self._write(failure_line(self.program))
                self._write(f"error: {error if isinstance(error, DartError) else repr(error)}")
        finally:
            log.removeFilter(self._mark)
            log.removeHandler(self)
            log.setLevel(self._level)
            if self._file is not None:
                with contextlib.suppress(OSError):
                    self._file.close()
