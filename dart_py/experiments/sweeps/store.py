"""A sweep's finished runs on disk, so that it can go on after an interruption, or with more values and seeds.

sweep.json has the format's version and a digest of each part of the set-up. runs/ has a .npz for each run, named by a
digest of its own settings.
"""

import json
import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.outputs import Outputs, check_folder
from dart_py.experiments.sweeps.fingerprint import OF_THE_RELEASE, VERSION, migrated
from dart_py.experiments.sweeps.trial import Outcome
from dart_py.utilities.errors import DartError

FORMAT = 1
INDEX, RUNS = "sweep.json", "runs"
START_OVER = "Name another folder, or discard its runs with --restart."

log = logging.getLogger("dart_py")


class Store:
    """A folder of finished runs, each under the key that `keys_of` gives it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, key: str) -> Path:
        return self.folder / RUNS / f"{key}.npz"

    def save(self, key: str, outcome: Outcome) -> None:
        facts = {name: getattr(outcome, name) for name in ("status", "reason", "cpu_seconds", "scores")}
        arrays = {f"{kind}.{name}": v for kind in ("history", "arrays") for name, v in getattr(outcome, kind).items()}
        with Outputs() as outputs, outputs.stage(self._path(key)).open("wb") as file:
            np.savez(file, facts=json.dumps(facts), **arrays)

    def load(self, key: str) -> Outcome | None:
        """Read a run. It is None if the run is not there, or if its file is damaged."""
        try:
            with self._path(key).open("rb") as file, np.load(file) as stored:
                outcome = Outcome(**json.loads(str(stored["facts"])))
                outcome.scores = {name: (mean, half) for name, (mean, half) in outcome.scores.items()}
                for kind, _, name in (entry.partition(".") for entry in stored.files if entry != "facts"):
                    getattr(outcome, kind)[name] = stored[f"{kind}.{name}"]
            return outcome
        except FileNotFoundError:
            return None
        except (zipfile.BadZipFile, ValueError, KeyError, TypeError, EOFError):
            log.warning("%s is damaged, so that run is made again.", self._path(key))
            return None


@contextmanager
def open_store(folder: Path, set_up: dict[str, str], keys: list[str], restart: bool) -> Iterator[Store]:
    """Lock the folder for this sweep, and check that its runs and those still to come will have one set-up."""
    from filelock import FileLock, Timeout

    check_folder(folder)
    (folder / RUNS).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / RUNS / ".lock").acquire(timeout=0)
    except Timeout:
        raise DartError("another sweep is running in this folder. Wait for it, or name another.", folder) from None
    with lock:
        stored = list((folder / RUNS).glob("[0-9a-f]" * 16 + ".npz"))
        store = Store(folder)
        if restart:
            for path in stored:
                path.unlink()
        if stored and not restart:
            _check(store, set_up, keys)
        else:
            with Outputs() as outputs:
                index = json.dumps({"format": FORMAT, "set_up": set_up}, indent=1)
                outputs.stage(folder / INDEX).write_text(index + "\n")
        yield store


def _check(store: Store, set_up: dict[str, str], keys: list[str]) -> None:
    """Refuse a store that had another set-up. Another release's runs can be read, but not added to."""
    before = migrated(_stored_set_up(store.folder / INDEX))
    changed = [part for part in {**set_up, **before} if set_up.get(part) != before.get(part)]
    if own := [part for part in changed if part not in OF_THE_RELEASE]:
        raise DartError(f"the runs here had another set-up: {', '.join(own[:5])} changed. {START_OVER}", store.folder)
    if changed:
        origin = f"the runs here are from dart-py {before.get(VERSION)}, and {' and '.join(changed)} changed since"
        if missing := sum(store.load(key) is None for key in keys):
            cause = f"{origin}. They can be shown, but the {missing} that are missing cannot be added."
            raise DartError(f"{cause} {START_OVER}", store.folder)
        log.warning("%s: %s. They are shown as they were stored.", store.folder, origin)


def _stored_set_up(path: Path) -> dict[str, str]:
    try:
        index = json.loads(path.read_bytes())
        version = index["format"]
        before = dict(index["set_up"]) if version == FORMAT else {}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise DartError(
            f"it is missing or damaged, so the runs here are of unknown origin. {START_OVER}", path
        ) from None
    if version != FORMAT:
        raise DartError(f"it has format {version!r}, and this dart-py reads format {FORMAT}. {START_OVER}", path)
    return before
