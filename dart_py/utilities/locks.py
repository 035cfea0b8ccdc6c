"""Locks that hold on every file system.

Lustre and NFS may be mounted without locks, or with locks that only one node sees. So a lock here is a file that names
its holder, who touches it every second. The system's own lock is taken too, because it can give the answer at once.
"""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from dart_py.utilities import processes

HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 30.0  # a holder that is watched for this long, and does not touch its file, has died
LONG_DEAD_SECONDS = 600.0  # more than the clocks of two nodes differ by


def system_lock(descriptor: int, shared: bool = False, wait: bool = False) -> bool | None:
    """Lock an open file until it is closed. Return False if another process is in the way, None if locks fail here."""
    try:
        import fcntl

        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True


class LockFile:
    """A lock that one process at a time can hold, on any node, and that a killed process does not keep."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._descriptor: int | None = None
        self._released = threading.Event()

    def acquire(self) -> bool:
        """Take the lock, or return False if a living process has it.

        Where no file can be made the answer is True: the cause will be reported for a file that the user knows.
        """
        with suppress(OSError):
            while not self._create():
                with suppress(FileNotFoundError):  # it has just been released
                    if (abandoned := self._abandoned_version()) is None:
                        return False
                    self._remove_abandoned(abandoned)
        return True

    def is_lost(self) -> bool:
        """Whether another process has taken the lock over, as it may while this one is suspended."""
        try:
            return self._descriptor is not None and not os.path.samestat(os.fstat(self._descriptor), self.path.stat())
        except FileNotFoundError:
            return False
        except OSError:  # NFS no longer knows the file that we have open
            return True

    def release(self) -> None:
        """Give the lock up, if it is held. This never raises."""
        if self._descriptor is not None:
            self._released.set()
            self._heartbeat.join()
            with suppress(OSError):
                if not self.is_lost():
                    self.path.unlink()
            with suppress(OSError):
                os.close(self._descriptor)
            self._descriptor = None

    def _create(self) -> bool:
        try:
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            if self.path.is_symlink():
                raise
            return False
        self._released.clear()
        self._heartbeat = threading.Thread(target=self._keep_touching, daemon=True)
        self._heartbeat.start()
        system_lock(self._descriptor)
        os.write(self._descriptor, f"{os.getpid()} {processes.machine()}".encode())
        return True

    def _keep_touching(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self.path)

    def _version(self) -> tuple[int, int]:
        """Return the file's number and time of change. Opening it makes NFS ask the server."""
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
        return status.st_ino, status.st_mtime_ns

    def _abandoned_version(self) -> tuple[int, int] | None:
        """Return the `_version` of the file if its holder has died, and None if the holder lives."""
        version = self._version()
        with self.path.open("rb") as file:
            if system_lock(file.fileno(), shared=True) is False:
                return None
            process, _, machine = file.read(1024).decode(errors="replace").partition(" ")
        if machine == processes.machine() and process.isdecimal() and processes.has_ended(int(process)):
            return version
        if time.time() - version[1] / 1e9 > LONG_DEAD_SECONDS:
            patience = 3 * HEARTBEAT_SECONDS  # in case it is a clock that is wrong
        else:
            patience = SILENCE_SECONDS
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT_SECONDS / 4)
            if self._version() != version:
                return None
        return version

    def _remove_abandoned(self, version: tuple[int, int]) -> None:
        """Several processes may find the same dead holder. None of them may remove the lock of the one that wins."""
        turn = self.path.with_name(f"{self.path.name}.{version[1]}")
        try:
            turn.touch(exist_ok=False)
        except FileExistsError:
            time.sleep(3 * HEARTBEAT_SECONDS)
            turn.unlink()  # it is still there only if its maker was killed
            return
        try:
            if self._version() == version:
                self.path.unlink()
        finally:
            turn.unlink(missing_ok=True)
