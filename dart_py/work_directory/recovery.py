"""Putting a work directory in order after a run that was killed, and keeping two runs apart."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import Journal, read_journal
from dart_py.utilities.locks import LockFile

log = logging.getLogger("dart_py")


@contextmanager
def sole_run(folder: Path, program: str) -> Iterator[LockFile]:
    """Refuse to go on if the same program is running in the folder, since the two would write the same files."""
    lock = LockFile(folder / f".{program}.lock")
    if not lock.acquire():
        raise DartError(
            f"another {program} is running in this folder. Wait for it, or use a copy of the folder. If a launcher "
            "started both, set DART_PY_MPI=yes, so that its tasks work together."
        )
    try:
        yield lock
    finally:
        lock.release()


def finish_interrupted(folder: Path, program: str) -> Journal | None:
    """If a run was killed while its outputs took their names, give the rest theirs, and return its journal."""
    if (journal := read_journal(folder)) is not None:
        if journal.program == "filter" != program:  # only filter can tell whether it may assimilate again
            raise DartError("filter was killed while its outputs took their names. Run it first, to finish.", folder)
        journal.finish()
        log.warning(
            "%s was killed while its %d outputs took their names. Now they all have them.",
            journal.program,
            len(journal.files),
        )
    return journal


def blown_up_name(path: Path) -> Path:
    """Return the name that a diagnostic file gets if the model blows up, so that an earlier run's file stays."""
    return path.with_name(f"{path.stem}.blowup.nc" if path.suffix == ".nc" else f"{path.name}.blowup")


def keep_blown_up(partial: Path, known_as: Path) -> Path:
    """Keep a file that was still being written when the model blew up, and return its new name."""
    kept = blown_up_name(known_as)
    if partial.is_file():
        shutil.move(partial, kept)
    return kept
