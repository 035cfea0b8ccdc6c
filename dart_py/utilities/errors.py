"""The one exception that users are meant to see."""

from collections.abc import Iterable
from os import PathLike


class DartError(Exception):
    """A mistake in the input, or a run that cannot go on. The message gives the cause and then the cure."""

    status = 1  # with which a command exits

    def __init__(self, message: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(message, file, line)
        self.message, self.file, self.line = message, file, line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


def did_you_mean(word: str, candidates: Iterable[str]) -> str:
    """Return " Did you mean 'X'?" for the candidate nearest to the word, or "" if none is near."""
    from difflib import get_close_matches

    spellings = {candidate.lower(): candidate for candidate in candidates}
    nearest = get_close_matches(word.lower(), spellings, n=1)
    return f" Did you mean '{spellings[nearest[0]]}'?" if nearest else ""
