"""Output files that appear whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Self

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.utilities import journal
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import partial_name, sync

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
MAKE_ROOM = "Make room and run again: earlier outputs are as they were."


def check_writable(path: Path) -> None:
    """Raise now what writing `path` would raise at the end of a run."""
    target = real_path(path)
    if target.is_dir():
        raise DartError("this is a folder. Name a file to write.", path)
    if not target.parent.is_dir():
        raise DartError(f"cannot be written: there is no folder '{path.parent}'. Make it, or change the name.", path)
    needs_folder = target.is_file() or not target.exists()  # /dev/null is written where it is
    if (needs_folder and not os.access(target.parent, os.W_OK)) or (target.exists() and not os.access(target, os.W_OK)):
        raise DartError("cannot be written: permission denied. Change its permissions or its name.", path)


def check_folder(path: Path) -> None:
    """Raise if something else has the name of a folder that is to be made or filled."""
    if os.path.lexists(path) and not path.is_dir():
        raise DartError("this is a file. Name a folder.", path)


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))


def write_failure(error: OSError, file: Path | str | None) -> DartError:
    return DartError(f"cannot be written: {error.strerror}.{f' {MAKE_ROOM}' * (error.errno in NO_ROOM)}", file)


def lock(descriptor: int, shared: bool = False) -> bool:
    """Lock until the descriptor is closed. False if another process is in the way; True where there are no locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return True


def remove_stale_partials(folders: Iterable[Path]) -> None:
    """Remove what killed runs left half-written, from each folder in which no program is writing now."""
    for folder in set(map(real_path, folders)):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            if lock(descriptor) and not (folder / journal.NAME).exists():
                for file in folder.glob(partial_name(Path("*")).name):
                    file.unlink()


class Outputs:
    """Files written under temporary names, which take their real ones together when the `with` block ends well.

    A file is forced to disk before it replaces another. A run's results can be made again, so if it names its `inputs`
    it waits for the disk only when it replaces one of those or changes a file in place. With `ranks`, leaving the block
    is collective. With a `folder`, a journal there lets the next run finish a renaming that a kill cut short.
    """

    def __init__(
        self,
        folder: Path | None = None,
        program: str = "",
        ranks: Ranks | None = None,
        inputs: Iterable[Path] | None = None,
    ) -> None:
        self.folder, self.program, self.ranks = folder, program, ranks or Ranks()
        self._inputs = None if inputs is None else set(map(real_path, inputs))
        self._staged: dict[Path, Path] = {}
        self._risks_only_copy = False
        self._folder_locks: dict[Path, int] = {}

    def stage(self, path: Path, start_from: Path | None = None) -> Path:
        """The name under which to write `path`; with `start_from`, a copy of that file is waiting there."""
        check_writable(path)
        target = real_path(path)  # a link stays a link: the file behind it is replaced
        if target.exists() and not target.is_file():
            return target  # /dev/null or a pipe
        self._announce(target.parent)
        partial = self._staged[target] = partial_name(target)
        partial.unlink(missing_ok=True)
        if target.exists() and (start_from is not None or self._inputs is None or target in self._inputs):
            self._risks_only_copy = True
        if start_from is not None:
            shutil.copyfile(start_from, partial)
        return partial

    def _announce(self, folder: Path) -> None:
        """Keep `remove_stale_partials` out of the folder."""
        if folder not in self._folder_locks:
            with contextlib.suppress(OSError):
                self._folder_locks[folder] = os.open(folder, os.O_RDONLY)
                lock(self._folder_locks[folder], shared=True)

    def commit(self) -> None:
        durable = any(self.ranks.collect(self._risks_only_copy))
        for target, partial in self._staged.items():
            if durable:
                sync(partial)
            if target.exists():
                shutil.copymode(target, partial)
        # From here on the files belong to the journal: an interruption must not discard some of them.
        mine, self._staged = list(self._staged), {}
        targets = [target for theirs in self.ranks.collect(mine) for target in theirs]
        if self.ranks.is_first:
            journal.rename_together(targets, self.folder, self.program, durable)
        self.ranks.barrier()

    def discard(self) -> None:
        for partial in self._staged.values():
            with contextlib.suppress(OSError):
                partial.unlink()
        self._staged.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            if error is None:
                self.commit()
            elif isinstance(error, OSError):  # users know their files by the real names
                real_names = {str(partial): str(target) for target, partial in self._staged.items()}
                error.filename = real_names.get(str(error.filename), error.filename)
                if error.errno in NO_ROOM:  # a failed write does not name its file
                    raise write_failure(error, error.filename or next(reversed(self._staged), None)) from error
        finally:
            self.discard()
            while self._folder_locks:
                os.close(self._folder_locks.popitem()[1])
