"""Giving several files their names as one step.

Renames happen one at a time, so a journal lists them first. It exists only once every new file is whole: whoever finds
one can finish the job. Each folder that is touched has a copy, so that a reader of any of the files comes upon it.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from dart_py.utilities.errors import DartError

NAME = "dart_py_journal.json"
VERSIONS = (1, 2)  # version 2 adds files that are overwritten, and is written only if there are some
Signature = list[int] | None  # a file's size and time of change, which renaming keeps; None if there is no file


def partial_name(target: Path) -> Path:
    """Return the hidden name under which a file is written until it is whole."""
    return target.with_name(f".{target.name}.dart-py-partial")


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on disk."""
    is_folder = path.is_dir()
    with contextlib.suppress(OSError) if is_folder else contextlib.nullcontext():  # not every system can sync folders
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def signature(path: Path) -> Signature:
    """Return what tells one version of a file from another, without reading it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return [status.st_size, status.st_mtime_ns]


def _overwrite(file: Path) -> None:
    """Copy a file's new contents into it, so that its other names see them. After a kill this can be done again."""
    partial = partial_name(file)
    with partial.open("rb") as new, file.open("r+b") as old:
        shutil.copyfileobj(new, old, 2**22)
        old.truncate()
    sync(file)
    with contextlib.suppress(PermissionError):  # only the owner may set the times
        os.utime(file, ns=(partial.stat().st_atime_ns, partial.stat().st_mtime_ns))
    partial.unlink()


@dataclass
class Journal:
    """The list of files that one run is replacing."""

    program: str
    folders: list[Path]  # each has a copy
    files: dict[Path, tuple[Signature, Signature]]  # of the old file and of the new one
    overwritten: Collection[Path] = ()  # these take their new contents by copying, and the others by renaming

    def write(self, durable: bool) -> None:
        """Put a copy in each folder. If `durable`, wait until they are on disk."""
        for folder in self.folders:
            contents = {
                "version": 2 if self.overwritten else 1,
                "program": self.program,
                "folders": [os.path.relpath(other, folder) for other in self.folders],
                "files": {os.path.relpath(file, folder): signatures for file, signatures in self.files.items()},
                "overwritten": [os.path.relpath(file, folder) for file in self.overwritten],
            }
            # Other experiments may be writing their journals to the same folder of results.
            partial = partial_name(folder / f"{NAME}.{os.urandom(4).hex()}")
            try:
                partial.write_text(json.dumps(contents), encoding="utf-8")
                if durable:
                    sync(partial)
                partial.replace(folder / NAME)
            except OSError:
                partial.unlink(missing_ok=True)
                raise
            if durable:
                sync(folder)

    def waiting(self) -> list[Path]:
        """Return the files that do not have their new contents yet."""
        return [
            file
            for file, (_, new) in self.files.items()
            if partial_name(file).exists() or (file not in self.overwritten and signature(file) != new)
        ]

    def finish(self) -> None:
        """Do what an interrupted run left undone, unless the files have been changed since."""
        waiting = self.waiting()
        for file in waiting:
            old, new = self.files[file]
            may_be_torn = file == waiting[0] and file in self.overwritten  # the kill came while it was being copied
            if signature(partial_name(file)) != new or (signature(file) != old and not may_be_torn):
                raise DartError(
                    f"{self.program} was killed while it replaced {len(self.files)} files, and {file.name} has changed "
                    "since, so the job cannot be finished. Old and new files may be mixed: restore all that are listed "
                    "here, and then delete this journal.",
                    self.folders[0] / NAME,
                )
        self.rename(waiting, durable=True)

    def rename(self, files: list[Path], durable: bool) -> None:
        """Give these files their new contents, and then remove the journal."""
        for file in files:
            try:
                if file in self.overwritten:
                    _overwrite(file)
                else:
                    partial_name(file).replace(file)
            except OSError as error:
                cure = f"Remove the cause and run {self.program} again, which will finish the job."
                raise DartError(f"cannot take its name: {error.strerror}. {cure}", file) from error
        for folder in self.folders if durable else ():
            sync(folder)
        self.remove()

    def remove(self) -> None:
        """Remove every copy. One that stays is no reason to fail a run whose files are all in place."""
        for folder in reversed(self.folders):
            with contextlib.suppress(OSError):
                (folder / NAME).unlink()


def read_journal(folder: Path) -> Journal | None:
    """Return the journal that an interrupted run left in a folder, if there is one."""
    path, home = folder / NAME, folder.resolve()
    try:
        contents = json.loads(path.read_bytes())
        if contents["version"] not in VERSIONS:
            raise DartError("a newer dart-py was killed here while it replaced files. Run that one to finish.", path)
        return Journal(
            contents["program"],
            [(home / other).resolve() for other in contents["folders"]],
            {(home / name).resolve(): (old, new) for name, (old, new) in contents["files"].items()},
            {(home / name).resolve() for name in contents.get("overwritten", ())},
        )
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError, AttributeError):
        cure = "Old and new files may be mixed: restore the ensemble, and then delete this journal."
        raise DartError(f"a run was killed while it replaced files, and its journal is damaged. {cure}", path) from None


def refuse_half_replaced(file: Path) -> None:
    """Raise if the file is one of a set of which only some have been replaced."""
    real = file.resolve()
    if (journal := read_journal(real.parent)) is not None and real in journal.files and journal.waiting():
        raise DartError(
            f"{journal.program} was killed while it replaced this file and others, so old and new are mixed. "
            f"Run `dart-py {journal.program}` in {journal.folders[0]}, which will finish the job.",
            file,
        )


def rename_together(
    targets: list[Path], folder: Path | None, program: str, durable: bool, overwritten: Collection[Path] = ()
) -> None:
    """Give each target the contents of its partial file. Without a `folder` to keep it in, there is no journal."""
    if folder is None or (len(targets) < 2 and not overwritten):
        for target in targets:
            partial_name(target).replace(target)
        return
    folders = list(dict.fromkeys([folder.resolve(), *(target.parent for target in targets)]))
    files = {file: (signature(file), signature(partial_name(file))) for file in targets}
    journal = Journal(program, folders, files, overwritten)
    try:
        journal.write(durable)
    except OSError as error:
        journal.remove()
        for target in targets:
            partial_name(target).unlink(missing_ok=True)
        cause = f"cannot be written: {error.strerror}. Earlier outputs are as they were."
        raise DartError(cause, folder / NAME) from error
    journal.rename(targets, durable)
