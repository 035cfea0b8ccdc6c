"""Digests by which checkpoints, sweeps and truths tell that what they were made from has changed."""

import hashlib
from pathlib import Path


def file_digest(path: Path) -> str:
    with path.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()
