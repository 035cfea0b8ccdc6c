"""Which types of observation a run assimilates, evaluates or takes from the file, according to &obs_kind_nml."""

import logging
from collections.abc import Collection
from difflib import get_close_matches

from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.definitions import ObsDefinitions
from dart_py.obs_def.quality_control import ASSIMILATED, EVALUATED, NOT_IN_NAMELIST
from dart_py.utilities.errors import did_you_mean

log = logging.getLogger("dart_py")

ASSIMILATE, EVALUATE = "assimilate_these_obs_types", "evaluate_these_obs_types"
MISSPELT = 0.85  # the likeness, from 0 to 1, above which two names are taken to mean one type


class TypeChoice:
    """The three lists of &obs_kind_nml, in capitals. One namelist serves every date, so a file may lack their types."""

    def __init__(self, definitions: ObsDefinitions) -> None:
        self.definitions, self.namelist = definitions, definitions.model.namelist
        group = self.namelist[ObsKindNml]
        self.assimilated, self.evaluated, self.precomputed = (
            {name.upper() for name in getattr(group, entry)} - {"", "NULL"}
            for entry in (ASSIMILATE, EVALUATE, "use_precomputed_fos_these_obs_types")
        )

    def qc_of(self, obs_type: str) -> int:
        """Return DART's QC of an observation of this type for which nothing goes wrong."""
        return (
            ASSIMILATED
            if obs_type in self.assimilated
            else EVALUATED
            if obs_type in self.evaluated
            else NOT_IN_NAMELIST
        )

    def check(self, used: Collection[str], unlisted: Collection[str]) -> None:
        """Refuse a listed type that some observations need and that cannot be computed, and any misspelling.

        `used` are the types of the observations that the run will compute; `unlisted` are the file's that no list has.
        """
        definitions = self.definitions
        for entry, names in ((ASSIMILATE, self.assimilated), (EVALUATE, self.evaluated)):
            for name in sorted(names - self.precomputed - definitions.types.keys()):
                if name in used:
                    raise self.namelist.error(ObsKindNml, entry, definitions.why_not(name))
                if definitions.quantity_of(name):
                    continue
                # A name that nobody knows is a slip if the file has one like it. If not, it is from a user's own build.
                if hint := did_you_mean(name, get_close_matches(name, unlisted, cutoff=MISSPELT)):
                    cause = f"{definitions.model.name} cannot compute {name}; remove it.{hint}"
                    raise self.namelist.error(ObsKindNml, entry, cause)
                cause = f"{name} is not a known type, and no observation has it.{did_you_mean(name, definitions.types)}"
                log.warning("%s", self.namelist.error(ObsKindNml, entry, cause))

    @property
    def asks_for_a_free_run(self) -> bool:
        """Whether the user has taken every type off the list to assimilate."""
        return not self.assimilated and bool(self.evaluated or ASSIMILATE in self.namelist.given(ObsKindNml.group_name))
