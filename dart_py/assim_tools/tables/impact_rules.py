"""The rules from which obs_impact_tool makes a table of observation impacts.

    GROUP chem
       QTY_CO QTY_NO
    END GROUP
    GROUP met
       ALLQTYS EXCEPT chem      # or ALLTYPES, or ALL for both
    END GROUP
    IMPACT
       chem  met  0.0           # observations, the quantities that they update, and the factor
    END IMPACT

Among the observations, a quantity stands for every type that measures it. Upper and lower case are the same.
"""

import logging
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from dart_py.assim_tools.tables.table_text import table_rows, to_number
from dart_py.utilities.errors import DartError, did_you_mean

BLOCKS = ("GROUP", "IMPACT")
EVERYTHING = ("ALL", "ALLQTYS", "ALLTYPES")
KEYWORDS = (*BLOCKS, *EVERYTHING, "END", "EXCEPT")

log = logging.getLogger("dart_py")


class ImpactRules:
    """A file of rules, read and applied to the known types and quantities.

    types: the quantity that each observation type measures. `factors` is (types, quantities), 1 where no rule applies.
    """

    def __init__(self, path: Path, types: Mapping[str, str], quantities: Iterable[str]) -> None:
        self.types, self.quantities = types, list(quantities)
        self.groups: dict[str, list[str]] = {}
        self.factors = np.ones((len(types), len(self.quantities)))
        self._set_on_line = np.zeros(self.factors.shape, int)
        self._block = ""  # "GROUP" or "IMPACT", while one is open
        self._members: list[str] = []  # of the open group
        self._is_excepting = False
        for line, cells in table_rows(path):
            try:
                self._read_line([cell.upper() for cell in cells if cell], line)
            except ValueError as problem:
                raise DartError(str(problem), path, line) from None
        if self._block:
            log.warning(f"{path} ends without END {self._block}. Was it cut short?")

    def table(self) -> str:
        """Return the text that filter reads: a line for each type and quantity whose factor is not 1."""
        types = list(self.types)
        return "".join(
            f" {types[row]:>33} {self.quantities[column]:>33} {self.factors[row, column]:17.6f}\n"
            for column, row in np.argwhere(self.factors.T != 1).tolist()
        )

    def _read_line(self, words: list[str], line: int) -> None:
        if not self._block:
            self._open_block(words)
        elif words[:2] == ["END", self._block]:
            self._block = ""
        elif words[0] in (*BLOCKS, "END"):
            raise ValueError(f"the {self._block} block above is still open. Close it with END {self._block}.")
        elif self._block == "GROUP":
            self._read_members(words)
        else:
            self._read_impact(words, line)

    def _open_block(self, words: list[str]) -> None:
        if words[0] == "GROUP" and len(words) == 2:
            if words[1] in (*KEYWORDS, *self.groups, *self.types, *self.quantities):
                raise ValueError(f"the name {words[1]} is in use. Give the group another.")
            self._members = self.groups[words[1]] = []
            self._is_excepting = False
        elif words != ["IMPACT"]:
            raise ValueError("outside a block, a line must be either GROUP and a name, or IMPACT.")
        self._block = words[0]

    def _read_members(self, words: list[str]) -> None:
        if words[0] in EVERYTHING:
            if self._members or self._is_excepting or words[1:2] not in ([], ["EXCEPT"]):
                raise ValueError(f"{words[0]} must come first in its group, alone or followed by EXCEPT.")
            self._members += self.quantities if words[0] != "ALLTYPES" else []
            self._members += self.types if words[0] != "ALLQTYS" else []
            self._is_excepting, words = True, words[2:]
        for word in words:
            if word in self.groups and not self._is_excepting:
                raise ValueError(f"{word} is a group, and a group can hold only types and quantities. List those.")
            for name in self._expanded(word):
                if self._is_excepting and name in self._members:
                    self._members.remove(name)
                elif self._is_excepting:
                    raise ValueError(f"{name} is not in this group, so it cannot be left out. Remove it.")
                elif name not in self._members:
                    self._members.append(name)

    def _read_impact(self, words: list[str], line: int) -> None:
        if len(words) != 3 or not math.isfinite(factor := to_number(words[2])):
            example = "RADIOSONDE_TEMPERATURE QTY_SURFACE_PRESSURE 0.0"
            raise ValueError(f"an impact is two names and a factor, such as {example}.")
        observed, updated = set(self._expanded(words[0])), self._expanded(words[1])
        if wrong := [name for name in updated if name in self.types]:
            raise ValueError(f"{wrong[0]} is a type, but only quantities are updated. Name a quantity second.")
        rows = [row for row, names in enumerate(self.types.items()) if not observed.isdisjoint(names)]
        if not rows:
            log.warning(f"line {line} has no effect: no observation type is, or measures, {words[0]}.")
        pairs = np.ix_(rows, [self.quantities.index(name) for name in updated])
        earlier_lines = self._set_on_line[pairs]
        for row, column in np.argwhere((earlier_lines > 0) & (self.factors[pairs] != factor))[:1]:
            pair = f"{list(self.types)[rows[row]]} on {updated[column]}"
            raise ValueError(f"line {earlier_lines[row, column]} gives {pair} another factor. Keep one of them.")
        self.factors[pairs], self._set_on_line[pairs] = factor, line

    def _expanded(self, word: str) -> list[str]:
        """Return the types and quantities for which a word stands."""
        if word in self.groups:
            return list(self.groups[word])
        if word in self.types or word in self.quantities:
            return [word]
        hint = did_you_mean(word, [*self.groups, *self.types, *self.quantities]) or " Correct it."
        raise ValueError(f"{word[:60]} is not a type, a quantity or a group defined above.{hint}")
