"""Putting a work directory in order after a run that was killed, and keeping two runs apart."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dart_py.ensemble_manager.outputs import lock
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import Journal, read_journal

log = logging.getLogger("dart_py")


@contextmanager
def sole_run(folder: Path, program: str) -> Iterator[None]:
    """Two runs of one program in a folder would write into each other's files. The lock dies with its process."""
    path = folder / f".{program}.lock"
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:  # whatever keeps us from writing here is reported for a file that the user knows
        yield
        return
    try:
        if not lock(descriptor):
            raise DartError(f"another {program} is running in this folder. Wait for it, or use a copy of the folder.")
        try:
            yield
        finally:
            path.unlink(missing_ok=True)
    finally:
        os.close(descriptor)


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
    """Where a diagnostic file goes if the model blows up, so that an earlier, whole run's stays."""
    return path.with_name(f"{path.stem}.blowup.nc" if path.suffix == ".nc" else f"{path.name}.blowup")


def keep_blown_up(partial: Path, known_as: Path) -> Path:
    """Give a file that was still growing its `blown_up_name`."""
    kept = blown_up_name(known_as)
    if partial.is_file():
        shutil.move(partial, kept)
    return kept
