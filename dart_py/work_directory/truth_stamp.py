"""Whether the truth in a work directory is still the one that its settings and inputs would give."""

import hashlib
from pathlib import Path

from dart_py.model import Model
from dart_py.model.loading import source_files
from dart_py.namelist import Namelist
from dart_py.namelist.groups.filter import FilterNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.namelist.groups.perfect_model_obs import PerfectModelObsNml
from dart_py.perfect_model_obs import truth_namelist
from dart_py.state_io.datasets import existing_file, open_dataset
from dart_py.state_io.file_names import true_state_file
from dart_py.utilities.digests import file_digest
from dart_py.utilities.errors import DartError

STAMP = "dart_py_truth_inputs"  # an attribute of true_state.nc: a digest of all that the truth depends on
HEADER_BYTES = 2**16


def stamp_of(model: Model) -> str:
    """Return a digest of the settings, files and model source on which the truth depends."""
    namelist, entries = model.namelist, model.namelist[PerfectModelObsNml]
    groups = (PerfectModelObsNml, ObsKindNml, model.Settings, *model.groups)
    groups += tuple(group for group in model.obs_definitions.changed_groups if group not in groups)
    digest = hashlib.sha256(repr([namelist[group] for group in groups]).encode())
    files = [namelist.folder / entries.obs_seq_in_file_name, *source_files(type(model), namelist.folder)]
    files += model.obs_definitions.source_files
    if entries.read_input_state_from_file:
        files += filter(
            None,
            map(existing_file, (namelist.folder / name for name in entries.input_state_files[: model.domain_count])),
        )
    for file in files:
        if file.is_file():
            digest.update(bytes.fromhex(file_digest(file)))
    return digest.hexdigest()


def why_truth_is_needed(namelist: Namelist, model_class: type[Model]) -> str | None:
    """Return the reason to run perfect_model_obs before filter, if any. Real observations are never replaced."""
    namelist = truth_namelist(namelist)
    entries, folder = namelist[PerfectModelObsNml], namelist.folder
    definitions, observations = folder / entries.obs_seq_in_file_name, folder / entries.obs_seq_out_file_name
    if not definitions.is_file() or observations != folder / namelist[FilterNml].obs_sequence_in_name:
        return None
    if observations.is_file() and not _has_truth_copy(observations):
        return None
    for path in [observations, *[true_state_file(namelist)] * entries.single_file_out]:
        if not path.is_file():
            return f"{path.name} is missing"
    if (stamp := _stored_stamp(true_state_file(namelist))) is not None:
        return None if stamp == stamp_of(model_class(namelist)) else "its settings or inputs have changed"
    return (
        f"{definitions.name} is newer than {observations.name}"
        if definitions.stat().st_mtime > observations.stat().st_mtime
        else None
    )


def _has_truth_copy(path: Path) -> bool:
    """Whether the observations are synthetic. A sequence names its copies near its top, in text and in binary."""
    with path.open("rb") as file:
        top = file.read(HEADER_BYTES)
    return not top or b"truth" in top


def _stored_stamp(path: Path) -> str | None:
    """Return the digest in true_state.nc, or None if it has none, as after Fortran's run."""
    try:
        with open_dataset(path) as dataset:
            return getattr(dataset, STAMP, None)
    except DartError:
        return None
