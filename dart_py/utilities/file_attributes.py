"""Giving a new file the owner, group and permissions of the file that it replaces."""

import os
import stat
from contextlib import suppress
from pathlib import Path

ACCESS_LISTS = ("system.posix_acl_access", "system.nfs4_acl")


def copy_attributes(old: Path, new: Path) -> bool:
    """Copy the group, access lists, mode and owner, as far as this user may. Return whether the group is the same."""
    status = old.stat()
    _change_owner(new, -1, status.st_gid)
    with suppress(OSError):  # some file systems have no modes
        new.chmod(stat.S_IMODE(status.st_mode))
    _copy_extended_attributes(old, new)
    _change_owner(new, status.st_uid, -1)  # last, since only the owner can change the rest
    return new.stat().st_gid == status.st_gid


def may_replace(path: Path) -> bool:
    """Whether another file may be renamed over this one. In a folder like /tmp, that takes more than write access."""
    folder = path.parent.stat()
    return not folder.st_mode & stat.S_ISVTX or os.geteuid() in (folder.st_uid, path.stat().st_uid)


def _change_owner(path: Path, user: int, group: int) -> None:
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(path, user, group)


def _copy_extended_attributes(old: Path, new: Path) -> None:
    try:
        names = os.listxattr(old)
    except (OSError, AttributeError):  # Python has them on Linux only
        return
    for name in {*ACCESS_LISTS, *(name for name in names if name.startswith("user."))}:
        with suppress(OSError):
            if name in names:
                os.setxattr(new, name, os.getxattr(old, name))
            else:
                os.removexattr(new, name)  # the folder gave it to the new file
