"""Output files that appear whole or not at all."""

import contextlib
import errno
import logging
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Self

from dart_py.ensemble_manager.ranks import Ranks
from dart_py.utilities import journal
from dart_py.utilities.errors import DartError
from dart_py.utilities.file_attributes import copy_attributes, may_replace
from dart_py.utilities.journal import partial_name, sync
from dart_py.utilities.locks import system_lock

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
MAKE_ROOM = "Make room and run again: earlier outputs are as they were."
ABANDONED_SECONDS = 7 * 86400  # longer than a job runs

log = logging.getLogger("dart_py")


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
    """Return the absolute path, with symbolic links followed. The file need not exist."""
    return Path(os.path.realpath(path))


def write_failure(error: OSError, file: Path | str | None) -> DartError:
    """Turn a failed write into an error for the user, with the cure if the disk is full."""
    return DartError(f"cannot be written: {error.strerror}.{f' {MAKE_ROOM}' * (error.errno in NO_ROOM)}", file)


def remove_stale_partials(folders: Iterable[Path]) -> None:
    """Remove what killed runs left half-written. The first folder is the work directory.

    A run on another node may be writing to one of the other folders, and a lock need not show it. So there, and where
    there are no locks, only files that are a week old go. A run always replaces the partial files of its own outputs.
    """
    for place, folder in enumerate(dict.fromkeys(map(real_path, folders))):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            is_idle = system_lock(descriptor)
            if is_idle is False or (folder / journal.NAME).exists():
                continue
            for file in folder.glob(partial_name(Path("*")).name):
                if (is_idle and place == 0) or time.time() - file.stat().st_mtime > ABANDONED_SECONDS:
                    file.unlink()


def _identity(path: Path) -> tuple[int, int]:
    """Return what all the hard links to one file have in common."""
    status = path.stat()
    return status.st_dev, status.st_ino


class Outputs:
    """Files written under temporary names, which take their real ones together when the `with` block ends well.

    A file is forced to disk before it replaces another. A run's results can be made again, so if it names its `inputs`
    it waits for the disk only when it replaces one of those or changes a file in place. With `ranks`, leaving the block
    is collective. With a `folder`, a journal there lets the next run finish a renaming that a kill cut short.

    A file that is replaced keeps its group and permissions. With a journal, one that is updated keeps its hard links.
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
        self._updated: set[Path] = set()  # files whose new contents come from their old ones
        self._folder_locks: dict[Path, int] = {}

    def stage(self, path: Path, start_from: Path | None = None) -> Path:
        """Return the name under which to write `path`. With `start_from`, a copy of that file is waiting there."""
        check_writable(path)
        target = real_path(path)  # a link stays a link: the file behind it is replaced
        if target.exists() and not target.is_file():
            return target  # /dev/null or a pipe
        self._announce(target.parent)
        partial = self._staged[target] = partial_name(target)
        partial.unlink(missing_ok=True)
        if target.exists() and (start_from is not None or target in (self._inputs or ())):
            self._updated.add(target)
        if start_from is not None:
            shutil.copyfile(start_from, partial)
        return partial

    def replaced_inputs(self) -> list[Path]:
        """Return the run's inputs that any rank has staged, and so updates in place. This is collective."""
        updated = sorted(path for theirs in self.ranks.collect(self._updated) for path in theirs)
        return [path for path in updated if path in (self._inputs or ())]

    def _announce(self, folder: Path) -> None:
        """Keep `remove_stale_partials` out of the folder."""
        if folder not in self._folder_locks:
            with contextlib.suppress(OSError):
                self._folder_locks[folder] = os.open(folder, os.O_RDONLY)
                system_lock(self._folder_locks[folder], shared=True, wait=True)

    def commit(self) -> None:
        """Give every staged file its real name. This is collective."""
        existing = [target for target in self._staged if target.exists()]
        durable = any(self.ranks.collect(bool(existing if self._inputs is None else self._updated)))
        for partial in self._staged.values() if durable else ():
            sync(partial)
        # A file whose group we cannot give to another, or that we may not rename over, has to be written into.
        fixed = [path for path in existing if not (copy_attributes(path, self._staged[path]) and may_replace(path))]
        linked = [path for path in self._updated if path.exists() and path.stat().st_nlink > 1]
        # The first rank's files go last, since scripts take obs_seq.final as the sign that the members are ready.
        shares = self.ranks.collect((list(self._staged), fixed, linked))[::-1]
        targets, fixed, linked = ([path for share in kind for path in share] for kind in zip(*shares, strict=True))
        overwritten = self._to_overwrite(targets, fixed + linked) if self.ranks.is_first else []
        self._staged = {}  # from here on the files belong to the journal: an interruption must not discard some
        if self.ranks.is_first:
            journal.rename_together(targets, self.folder, self.program, durable, overwritten)
        self.ranks.barrier()

    def _to_overwrite(self, targets: list[Path], wanted: list[Path]) -> list[Path]:
        """Choose the files that are written into, as DART writes all, so that their other names get the new values."""
        if not wanted or self.folder is None:
            return []
        names = Counter(_identity(path) for path in {*targets, *(self._inputs or ())} if path.exists())
        if shared := sorted({path for path in wanted if names[_identity(path)] > 1}):
            log.warning(
                "%s is a hard link to another input or output, so it becomes a file of its own, as do %d more. Other "
                "links keep the old values.",
                shared[0].name,
                len(shared) - 1,
            )
        chosen = sorted(set(wanted) - set(shared))
        if count := sum(path.stat().st_nlink > 1 for path in chosen):
            log.info("%d outputs have other hard links, which get the new values too.", count)
        return chosen

    def discard(self) -> None:
        """Remove the staged files, and leave the real ones as they were."""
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
                with contextlib.suppress(OSError):
                    os.close(self._folder_locks.popitem()[1])
