"""The rule for missing values in an ensemble: without allow_missing_clm, every member must lack the same ones."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dart_py.ensemble_manager.layout import Layout
from dart_py.state_io.structure import StateStructure
from dart_py.utilities.arrays import Ensemble
from dart_py.utilities.errors import DartError


def find_gaps(model: StateStructure, layout: Layout, share: Ensemble, files: Sequence[Sequence[Path]] = ()) -> None:
    """Record in `layout.gaps` where the ensemble lacks values, and raise if it may not. Every rank must call this.

    `files` are those of each member, or the one file of them all, if the ensemble has just been read.
    """
    gaps = layout.gaps
    gaps.find(share)
    if gaps.exist and not model.may_have_gaps:  # the NaNs are then a blow-up, which the next forecast reports
        gaps.clear()
    if not gaps.exist or model.allows_uneven_gaps or not any(layout.ranks.collect(len(gaps.uneven))):
        return
    first = [(int(layout.variables[column]), np.isnan(share[:, column]).tolist()) for column in gaps.uneven[:1]]
    variable, lacks = min(found for theirs in layout.ranks.collect(first) for found in theirs)
    (field, position), member = model.find_variable(variable), lacks.index(True)
    paths = files[min(member, len(files) - 1)] if files else [None]
    raise DartError(
        f"value {position + 1} of '{field.name}' is missing in member {member + 1} but not in member "
        f"{lacks.index(False) + 1}. Correct the member, or set allow_missing_clm = .true. to leave such values alone.",
        paths[min(field.domain, len(paths) - 1)],
    )
