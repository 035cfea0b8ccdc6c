"""The settings of one run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from dart_py.errors import DartError
from dart_py.namelist.group import Group

G = TypeVar("G", bound=Group)


class Namelist:
    """Groups by type: `namelist[FilterNml].ens_size`. File names in it are relative to `folder`."""

    def __init__(self, values: Mapping[str, Any] | None = None, folder: Path = Path()) -> None:
        """`values` has keys such as "filter_nml.ens_size"."""
        self.values, self.folder = dict(values or {}), folder

    def __getitem__(self, group: type[G]) -> G:
        prefix = f"{group.group_name}."
        return group(**{key.removeprefix(prefix): v for key, v in self.values.items() if key.startswith(prefix)})

    def error(self, group: type[Group], entry: str, message: str) -> DartError:
        """An error that points at the place where the entry was set."""
        return DartError(f"&{group.group_name} {entry}: {message}")
