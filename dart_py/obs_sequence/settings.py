"""The namelist group that says in which precision binary sequences are written."""

from dataclasses import replace

from dart_py.namelist import Group, Namelist, entry
from dart_py.obs_sequence.table import ObsSequence


class BinaryObsSequenceNml(Group, name="binary_obs_sequence_nml"):
    precision: str = entry(
        "as_read",
        "That of the Fortran DART which will read the file. as_read is single only if the input was.",
        choices=("as_read", "single", "double"),
    )


def in_chosen_precision(sequence: ObsSequence, namelist: Namelist) -> ObsSequence:
    """Return the same sequence, marked with the precision that the namelist wants for a binary file of it."""
    precision = namelist[BinaryObsSequenceNml].precision
    return sequence if precision == "as_read" else replace(sequence, single_precision=precision == "single")
