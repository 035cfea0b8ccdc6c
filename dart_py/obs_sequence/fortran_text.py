"""Fortran's list-directed input, `read(unit, *)`, for the parts of a file that are not worth compiling."""

import re
from collections.abc import Iterator

_NUMBER = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE)
_NOT_FINITE = re.compile(rb"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_REPEATED = re.compile(rb"(\d{1,6})\*(.+)")


def shown(text: bytes) -> str:
    """Quote the start of some text from a file, for a message."""
    return ascii(text.strip()[:40].decode("latin-1"))


def is_real(word: bytes) -> bool:
    """Say whether Fortran would read this word as a real number."""
    return bool(_NUMBER.fullmatch(word) or _NOT_FINITE.fullmatch(word))


def real(word: bytes, meaning: str = "a value") -> float:
    """Read a real in any of Fortran's spellings. `meaning` says what it is, for the ValueError."""
    if number := _NUMBER.fullmatch(word):
        return float(number[1] + b"e" + (number[2] or number[3] or b"0"))
    if _NOT_FINITE.fullmatch(word):
        return float(word)
    raise ValueError(f"expected a number for {meaning}, but found {shown(word)}.")


def integer(word: bytes, meaning: str) -> int:
    """Read a whole number, which may end in a decimal point and zeros."""
    if not re.fullmatch(rb"[-+]?\d{1,18}(\.0*)?", word):
        raise ValueError(f"expected a whole number for {meaning}, but found {shown(word)}.")
    return int(word.split(b".")[0])


def words(text: bytes) -> Iterator[bytes]:
    """Yield a text's words. Blanks and commas part them, `3*0.5` is three, and `!` or `#` starts a comment."""
    for word in re.sub(rb"[!#].*", b"", text).replace(b",", b" ").split():
        if b"*" in word and (repeated := _REPEATED.fullmatch(word)):
            yield from [repeated[2]] * int(repeated[1])
        else:
            yield word


class Lines:
    """Lines that are read in turn. A ValueError is about line `number`, counted from 0."""

    def __init__(self, lines: list[bytes]) -> None:
        self.lines, self.number = lines, -1

    def next(self, meaning: str) -> bytes:
        """Return the next line that has anything on it. `meaning` says what is expected, for the error."""
        while self.number + 1 < len(self.lines):
            self.number += 1
            if next(words(self.lines[self.number]), None):
                return self.lines[self.number]
        raise ValueError(f"it ends before {meaning}. The file was cut short, or a line is missing.")

    def take(self, count: int, meaning: str) -> list[bytes]:
        """Take `count` numbers from as many lines as hold them. As in Fortran, a remark after the last is skipped."""
        found: list[bytes] = []
        while len(found) < count:
            for word in words(self.next(meaning)):
                if len(found) == count and not is_real(word):
                    break
                if len(found) == count:
                    raise ValueError(f"this line has too many numbers for {meaning}: {count} in all are expected.")
                real(word, meaning)
                found.append(word)
        return found

    def reals(self, count: int, meaning: str) -> list[float]:
        return [real(word) for word in self.take(count, meaning)]

    def integers(self, count: int, meaning: str) -> list[int]:
        return [integer(word, meaning) for word in self.take(count, meaning)]

    def expect(self, label: str) -> None:
        """Read a line that must start with this label."""
        line = self.next(f"'{label}'")
        if next(words(line)).lower() != label.lower().encode():
            raise ValueError(f"expected '{label}', but found {shown(line)}.")
