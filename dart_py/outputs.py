"""Output files that appear whole or not at all."""

import contextlib
import os
import shutil
from pathlib import Path
from types import TracebackType
from typing import Self

from dart_py.errors import DartError


def check_writable(path: Path) -> None:
    """Raise now what writing `path` would raise at the end of a run."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise DartError("this is a folder. Name a file to write.", path)
    if not target.parent.is_dir():
        raise DartError(f"cannot be written: there is no folder '{path.parent}'. Make it, or change the name.", path)
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise DartError("cannot be written: permission denied. Change its permissions or its name.", path)


class Outputs:
    """Files written under temporary names, which take their real ones together when the `with` block ends well."""

    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}

    def stage(self, path: Path, start_from: Path | None = None) -> Path:
        """The name under which to write `path`; with `start_from`, a copy of that file is waiting there."""
        check_writable(path)
        target = Path(os.path.realpath(path))  # a link stays a link: the file behind it is replaced
        if target.exists() and not target.is_file():
            return target  # /dev/null or a pipe
        partial = self._staged[target] = target.with_name(f".{target.name}.partial")
        partial.unlink(missing_ok=True)
        if start_from is not None:
            shutil.copyfile(start_from, partial)
        return partial

    def commit(self) -> None:
        for target, partial in self._staged.items():
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        self._staged.clear()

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
        finally:
            self.discard()
