"""A filter between two cycles, on disk, in a form that does not depend on the number of ranks.

    state.npz          the manifest, the ensemble and `Filter.memory()`; replaced whole, and last
    observations.log   the observer's results, as .npy arrays one after another; only appended to
    STAGE.records      the stage's file so far: a second name for it where the file system allows, else a copy

The manifest says how much of the last two counts, so a kill at any moment leaves the checkpoint before.
"""

import contextlib
import itertools
import json
import math
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dart_py.ensemble_manager.layout import BATCH_VALUES
from dart_py.ensemble_manager.patches import pieces
from dart_py.filter import Filter
from dart_py.state_io.ensemble_gaps import find_gaps
from dart_py.state_io.single_file import SingleFile
from dart_py.utilities.arrays import Matrix, Table
from dart_py.utilities.errors import DartError
from dart_py.utilities.journal import partial_name, sync
from dart_py.utilities.version import __version__
from dart_py.work_directory.fingerprint import Fingerprint

FOLDER, STATE, LOG, VERSION = "filter_checkpoint", "state.npz", "observations.log", 1
EMPTY_LOG: dict[str, Any] = {"bytes": 0, "crc": 0, "observations": 0, "failures": [0, 0]}
START_AGAIN = "run without --resume to start again."
DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, EOFError, NotImplementedError, zipfile.BadZipFile)

Histories = Mapping[str, SingleFile]  # by stage; the first rank has them


def has_checkpoint(work: Path) -> bool:
    """Say whether a run is saved in this work directory."""
    return (work / FOLDER / STATE).is_file()


def remove_checkpoint(work: Path) -> None:
    """Remove the saved run, beginning with its manifest. Any other files in its folder stay."""
    folder = work / FOLDER
    if folder.is_dir():
        for file in [
            folder / STATE,
            folder / LOG,
            *folder.glob("*.records"),
            *folder.glob(partial_name(Path("*")).name),
        ]:
            file.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()


class Checkpoint:
    """Saves and restores one run. Make it before the first cycle. Every rank must call each of its public methods."""

    def __init__(self, run: Filter) -> None:
        self.run, self.ranks, self.fingerprint = run, run.layout.ranks, Fingerprint(run)
        self.folder = run.model.namelist.folder / FOLDER
        self._saved: dict[str, Any] | None = None  # the manifest on disk, if it is this run's

    def save(self, histories: Histories) -> str | None:
        """Save the run as it stands. If that fails, return the cause; the checkpoint before is then still good."""
        shares = {"ensemble": self.run.ensemble, **_prefixed("by_variable", self.run.memory().by_variable)}
        logged = self._new_observations(self.ranks.from_first(self._logged)["observations"])
        copies = (self.run.observer.copies_of(observed["row"]) for observed in logged)
        batches = itertools.chain(copies, self._whole_rows(shares))
        failure = None
        if self.ranks.is_first:
            try:
                self._write(shares, batches, histories)
            except OSError as error:
                failure = error.strerror or str(error)
                with contextlib.suppress(OSError):
                    partial_name(self.folder / STATE).unlink(missing_ok=True)
                    if self._saved is None:
                        remove_checkpoint(self.folder.parent)
        for _ in batches:  # the other ranks take part in each gather
            pass
        return self.ranks.from_first(lambda: failure)

    def _logged(self) -> dict[str, Any]:
        """Return the log's entry in the manifest on disk. Only the first rank, which writes it, keeps that up."""
        return self._saved["log"] if self._saved else EMPTY_LOG

    def _new_observations(self, logged: int) -> list[Table]:
        """Return, in batches, the observations of the cycles that are done, from number `logged` on."""
        observer = self.run.observer
        done, step = int(self.run.windows.edges[self.run.cycles_done]), max(1, BATCH_VALUES // len(observer.copy_names))
        return [observer.observed[start : min(start + step, done)] for start in range(logged, done, step)]

    def _batches(self, share: Matrix) -> list[slice]:
        """Return the rows of a share in batches, each small enough for the first rank to hold whole."""
        rows, step = math.prod(share.shape[:-1]), max(1, BATCH_VALUES // self.run.layout.size)
        return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]

    def _whole_rows(self, shares: dict[str, Matrix]) -> Iterator[Matrix]:
        for share in shares.values():
            for rows in self._batches(share):
                yield self.run.layout.on_first(np.ascontiguousarray(_as_rows(share)[rows], dtype=np.float64))

    def _write(self, shares: dict[str, Matrix], batches: Iterator[Matrix], histories: Histories) -> None:
        run = self.run
        if self._saved is None:
            remove_checkpoint(self.folder.parent)
        self.folder.mkdir(exist_ok=True)
        manifest = {
            "version": VERSION,
            "written_by": __version__,
            "cycles_done": run.cycles_done,
            "time": run.time,
            "fingerprint": self.fingerprint.parts,
            "log": self._append_observations(batches),
            "histories": {stage: self._keep(stage, file) for stage, file in histories.items()},
        }
        partial = partial_name(self.folder / STATE)
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("manifest.json", json.dumps(manifest, indent=1))
            for name, values in _prefixed("common", run.memory().common).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, values, allow_pickle=False)
            for name, share in shares.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shape = (*share.shape[:-1], run.layout.size)
                    npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
                    for _ in self._batches(share):
                        member.write(next(batches).astype("<f8", copy=False).data)
        sync(partial)
        partial.replace(self.folder / STATE)
        self._saved = manifest
        sync(self.folder)

    def _append_observations(self, copies: Iterator[Matrix]) -> dict[str, Any]:
        """Add the observations of the cycles since the last save to the log, and return its entry in the manifest."""
        observer, before, done = self.run.observer, self._logged(), int(self.run.windows.edges[self.run.cycles_done])
        failures, known, crc = [observer.failures[True], observer.failures[False]], before["failures"], before["crc"]
        with (self.folder / LOG).open("ab") as file:
            file.truncate(before["bytes"])
            for observed in self._new_observations(before["observations"]):
                new_failures = (np.array(side[n:], "<i8") for side, n in zip(failures, known, strict=True))
                for values in (observed["qc"].astype("<i4"), next(copies), *new_failures):
                    npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(values))
                    file.write(values.tobytes())
                    crc = zlib.crc32(values.tobytes(), crc)
                known = list(map(len, failures))
        sync(self.folder / LOG)
        return {"bytes": (self.folder / LOG).stat().st_size, "crc": crc, "observations": done, "failures": known}

    def _keep(self, stage: str, history: SingleFile) -> dict[str, int]:
        """Make STAGE.records hold the records so far, and say where they lie in it."""
        kept, extent = self.folder / f"{stage}.records", history.extent
        before = self._saved["histories"][stage] if self._saved else {**extent, "records": 0}
        if not (kept.exists() and kept.samefile(history.path)):
            if not self._saved or before["start"] == extent["start"]:  # the manifest on disk holds for it too
                with contextlib.suppress(OSError):
                    sync(history.path)
                    partial_name(kept).unlink(missing_ok=True)
                    os.link(history.path, partial_name(kept))
                    partial_name(kept).replace(kept)
                    return extent
            length = before["records"] * extent["record_bytes"]
            with history.path.open("rb") as source, kept.open("r+b" if kept.exists() else "wb") as target:
                source.seek(extent["start"] + length)
                target.seek(before["start"] + length)
                shutil.copyfileobj(source, target)
        sync(kept)
        return {**extent, "start": before["start"]}

    def load(self) -> None:
        """Raise unless the checkpoint is one of this very run. Nothing changes until `restore`."""
        self._saved = self.ranks.from_first(self._checked_manifest)

    def _checked_manifest(self) -> dict[str, Any]:
        with self._reading() as archive:
            manifest: dict[str, Any] = json.loads(archive.read("manifest.json"))
            if manifest["version"] > VERSION:
                cause = f"dart-py {manifest['written_by']} wrote it, in a newer format. Use that release"
                raise DartError(f"{cause}, or {START_AGAIN}", self.folder)
            if changes := self.fingerprint.changes_since(manifest["fingerprint"]):
                cause = f"the run is not the one that was saved: {'; '.join(changes)}. Undo that"
                raise DartError(f"{cause}, or {START_AGAIN}", self.folder)
            for stage, extent in manifest["histories"].items():
                end = extent["start"] + extent["records"] * extent["record_bytes"]
                if (self.folder / f"{stage}.records").stat().st_size < end:
                    raise EOFError(f"{stage}.records is cut short")
            return manifest

    def restore(self, histories: Histories) -> None:
        """Put the filter and its stages' files where the checkpoint has them."""
        run, manifest = self.run, self._saved
        assert manifest is not None
        with self._reading() as archive:
            memory = run.memory()
            for name, values in _prefixed("common", memory.common).items():
                if values.size:
                    with archive.open(f"{name}.npy") as member:
                        values[...] = npy.read_array(member, allow_pickle=False).reshape(values.shape)
            for name, share in {"ensemble": run.ensemble, **_prefixed("by_variable", memory.by_variable)}.items():
                if self._batches(share):
                    with archive.open(f"{name}.npy") as member:
                        self._read_share(member, share)
            self._read_observations(manifest["log"])
            extents = {stage: manifest["histories"][stage] for stage in histories}
        for stage, history in histories.items():
            history.continue_from(self.folder / f"{stage}.records", extents[stage])
        run.time, run.cycles_done = manifest["time"], manifest["cycles_done"]
        find_gaps(run.model, run.layout, run.ensemble)

    def _read_share(self, member: IO[bytes], share: Matrix) -> None:
        """Fill a share from a stored array of whole rows, which every rank reads through a piece at a time."""
        layout = self.run.layout
        npy.read_magic(member)
        if npy.read_array_header_1_0(member)[0] != (*share.shape[:-1], layout.size):
            raise ValueError("an array has the wrong shape")
        values, variables = _as_rows(share), layout.variables
        for row in values:
            for piece in pieces(layout.size):
                stored = np.frombuffer(member.read(8 * (piece.stop - piece.start)), "<f8")
                first, last = np.searchsorted(variables, (piece.start, piece.stop))
                row[first:last] = stored[variables[first:last] - piece.start]
        if not np.may_share_memory(values, share):
            share[...] = values.reshape(share.shape)

    def _read_observations(self, log: dict[str, Any]) -> None:
        observer, start, crc = self.run.observer, 0, 0
        with (self.folder / LOG).open("rb") as file:
            while file.tell() < log["bytes"]:
                qc, copies, *failures = arrays = [npy.read_array(file, allow_pickle=False) for _ in range(4)]
                for values in arrays:
                    crc = zlib.crc32(values.tobytes(), crc)
                observed = observer.observed[start : start + len(qc)]
                observed["qc"] = qc
                observer.restore_copies(observed["row"], copies)
                for is_prior, rows in zip((True, False), failures, strict=True):
                    observer.failures[is_prior] += map(tuple, rows.tolist())
                start += len(qc)
        if (start, crc) != (log["observations"], log["crc"]):
            raise ValueError(f"{LOG} fails its checksum")

    @contextlib.contextmanager
    def _reading(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.folder / STATE) as archive:
                yield archive
        except DAMAGE as error:
            raise DartError(f"it is damaged ({error}). Restore it, or {START_AGAIN}", self.folder) from error


def _prefixed(kind: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{kind}/{name}": values for name, values in arrays.items()}


def _as_rows(share: Matrix) -> Matrix:
    return share.reshape(math.prod(share.shape[:-1]), share.shape[-1])
