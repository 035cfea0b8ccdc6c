"""What a filter's results depend on, part by part, so that a checkpoint can say which part has changed."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.filter import Filter
from dart_py.model.loading import built_in_models, model_folder, source_files
from dart_py.namelist import Group
from dart_py.namelist.entries import Entry, entries_of
from dart_py.utilities.arrays import Matrix
from dart_py.utilities.digests import file_digest

FREE_GROUPS = ("checkpoint_nml", "dart_py_nml", "perfect_model_obs_nml", "utilities_nml", "obs_sequence_nml")
FREE_ENTRIES = ("silence", "trace_execution", "output_timestamps")
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
DEFAULT = "the default"


def entries_that_matter(group: Group) -> Iterator[tuple[Entry, Any]]:
    """Yield the entries that may bear on results, with their values.

    Those at their defaults are left out, so that a checkpoint still fits after a release has added entries.
    """
    for name, entry in entries_of(type(group)).items():
        value = getattr(group, entry.attribute)
        if value != entry.default and not entry.rules.no_effect and name not in FREE_ENTRIES:
            yield entry, value


class Fingerprint:
    """A record of a run's settings and inputs. Every rank must make it, before the first cycle changes the ensemble."""

    def __init__(self, run: Filter) -> None:
        self.run, self._start_time = run, run.time
        asked = run.model.namelist.groups_read()
        self._groups: list[Group] = [group for group in asked if group.group_name not in FREE_GROUPS]
        self._ensemble, self._inflation = self._checksum(run.ensemble), self._checksum(run.inflation.table)

    def _checksum(self, share: Matrix) -> str:
        """Digest a (rows, variables) array that is divided among ranks. Sums modulo 2**64 do not depend on how."""
        layout = self.run.layout
        weights = (2 * layout.variables.astype(np.uint64) + np.uint64(1)) * HASH_MULTIPLIER
        sums = np.array([(bits ^ (bits >> np.uint64(32))) @ weights for bits in share.view(np.uint64)], np.uint64)
        return _digest(np.sum(layout.ranks.collect(sums), axis=0, dtype=np.uint64))

    @cached_property
    def parts(self) -> dict[str, dict[str, Any]]:
        """The settings, and digests of the inputs and files, in the form in which a checkpoint's JSON returns them."""
        model, sequence = self.run.model, self.run.observer.schedule.sequence
        settings: dict[str, Any] = {}
        files: list[Path] = []
        for group in self._groups:
            settings |= {f"&{group.group_name} {entry.name}": value for entry, value in entries_that_matter(group)}
            for value in vars(group).values() if group is not self.run.entries else ():
                texts = [text for text in (value if isinstance(value, tuple) else [value]) if isinstance(text, str)]
                files += [model.namelist.folder / text for text in texts if text]  # templates, tables and code
        files += self.run.own_methods.files() + model.obs_definitions.source_files
        home = model_folder(type(model))
        if not (is_built_in := home in built_in_models().values()):  # its name is its folder's, which may be renamed
            files += source_files(type(model), model.namelist.folder)
        columns = [sequence.times, sequence.types, sequence.locations.coordinates, sequence.error_variances]
        inputs = {
            "the model": home.name if is_built_in else "model_mod.py",
            "the starting time": self._start_time,
            "the first ensemble": self._ensemble,
            "the first inflation": self._inflation,
            "the observation sequence": _digest(
                *columns, sequence.copies, sequence.qc, self.run.observer.schedule.rows
            ),
        }
        if sequence.extras is not None:  # metadata and precomputed priors
            files.append(model.namelist.folder / self.run.entries.obs_sequence_in_name)
        digests = {file.name: digest for file in files if (digest := _file_digest(file))}
        return dict(json.loads(json.dumps({"settings": settings, "inputs": inputs, "files": digests})))

    def changes_since(self, then: dict[str, dict[str, Any]]) -> list[str]:
        """Describe each difference from an earlier run's `parts`. If settings differ, only they are named."""
        now = self.parts
        settings = [
            f"{name} was {_spelled(old)} and is {_spelled(new)}"
            for name in sorted({*then["settings"], *now["settings"]})
            if (old := then["settings"].get(name, DEFAULT)) != (new := now["settings"].get(name, DEFAULT))
        ]
        return settings or [
            f"{name} has changed"
            for kind in ("inputs", "files")
            for name, old in then[kind].items()
            if now[kind].get(name, old) != old  # a file that can be missed was an earlier output
        ]


def _spelled(value: Any) -> str:
    return f"({', '.join(map(str, value))})" if isinstance(value, list) else str(value)


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype="<f8" if array.dtype.kind == "f" else "<i8").data)
    return digest.hexdigest()


def _file_digest(path: Path) -> str | None:
    try:
        return file_digest(path) if path.is_file() else None
    except OSError:  # not every text in a namelist is a file's name
        return None
