"""Questions on standard input, answered by a person or a script in the order that DART's programs ask them."""

import codecs
import io
import logging
import re
import sys
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

import numpy as np

from dart_py.obs_sequence.fortran_text import integer, is_real, real, words
from dart_py.utilities.dart_time import DAY, from_date
from dart_py.utilities.errors import DartError

log = logging.getLogger("dart_py")

Answer = TypeVar("Answer")
LONGEST_LINE = 4096


class AskAgain(ValueError):
    """An answer that DART asks for again, so that a recorded script may hold a correction on its next line."""


class Questions:
    """Asks questions on standard output, and reads the answers from standard input.

    As in Fortran, an answer may take several lines, blank lines are skipped, and so is a remark after an answer.
    """

    def __init__(self) -> None:
        self.stream, self.line = sys.stdin or io.StringIO(), 0
        if isinstance(self.stream, io.TextIOWrapper) and self.stream.seekable() and not self.stream.isatty():
            # A file of answers, as an editor on any system may have saved it.
            file = self.stream.buffer
            start, mark = file.tell(), file.read(2)
            file.seek(start)
            is_wide = mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            self.stream.reconfigure(encoding="utf-16" if is_wide else "utf-8", errors="replace", newline=None)

    def ask(self, question: str, read: Callable[[], Answer]) -> Answer:
        """Print the question and return what `read` makes of the answer.

        If `read` raises ValueError, a person is asked again, and a script gets an error that names the line.
        """
        while True:
            print(question, flush=self.stream.isatty())
            try:
                return read()
            except EOFError:
                raise self.error(f'the answers end before the question "{question}"') from None
            except ValueError as problem:
                if not (self.stream.isatty() or isinstance(problem, AskAgain)):
                    raise self.error(f'{problem} The question was "{question}"') from None
                log.warning(f"{problem} Asking again.")

    def error(self, message: str) -> DartError:
        """Return an error that points at the line that was read last."""
        return DartError(message, "standard input", self.line or None)

    def next_line(self, may_be_blank: bool = False) -> str:
        """Return the next line that is not blank or a comment. With `may_be_blank`, return the very next line."""
        while line := self.stream.readline(LONGEST_LINE):
            self.line += 1
            if "\0" in line:
                raise self.error("the answers are not plain text. Save them as UTF-8.")
            if ((line := line.removeprefix("\ufeff").strip()) and line[0] not in "#!") or may_be_blank:
                return line
        raise EOFError

    def next_numbers(self, count: int, at_most: int | None = None) -> list[bytes]:
        """Read lines until there are `count` words. Numbers that follow on the last line are kept, up to `at_most`."""
        found: list[bytes] = []
        while len(found) < count:
            for word in words(self.next_line().encode(errors="replace")):
                if len(found) >= count and not is_real(word):
                    break
                found.append(word)
        return found[: at_most or count]

    def integer(self, question: str, low: int = -(2**31), high: int = 2**31 - 1, again: bool = False) -> int:
        """Ask for a whole number from `low` to `high`. With `again`, even a script is asked again if it is outside."""
        return self.ask(question, lambda: within(integer(self.next_numbers(1)[0], "it"), low, high, again))

    def real(self, question: str, low: float = -np.inf, high: float = np.inf, again: bool = False) -> float:
        """Ask for a finite number from `low` to `high`. With `again`, even a script is asked again if it is outside."""
        return self.ask(question, lambda: within(real(self.next_numbers(1)[0], "it"), low, high, again))

    def reals(self, question: str, count: int) -> list[float]:
        """Ask for several finite numbers, which may stand on one line or on several."""
        return self.ask(
            question, lambda: [within(real(word, "it"), -np.inf, np.inf) for word in self.next_numbers(count)]
        )

    def file_name(self, question: str, default: str) -> str:
        """Ask for the name of a file. An empty line chooses the default."""
        return self.ask(f"{question} (return for {default})", lambda: self.next_line(True).strip("'\"") or default)

    def name(self, question: str) -> str:
        """Ask for the name of a copy or a QC field, which is one word or a phrase in quotes."""
        line = self.ask(f"{question} (in quotes, if it has blanks)", self.next_line)
        if quoted := re.match(r"""(['"])(.*?)\1""", line):
            return quoted[2].strip()
        first, *rest = re.split(r"[\s,]+", line)
        if rest and rest[0][:1] not in ("", "!", "#"):
            log.warning(f"the name is '{first}': as in DART, only the first word counts unless it is in quotes.")
        return first

    def duration(self, question: str, negative_ends: bool = False) -> int:
        """Ask for days and seconds, and return seconds. With `negative_ends`, negative days give -1."""

        def read() -> int:
            days, seconds = (integer(word, "it") for word in self.next_numbers(2))
            return -1 if negative_ends and days < 0 else _seconds(days, seconds)

        return self.ask(f"{question} (days and seconds)", read)

    def time(self, question: str, has_dates: Callable[[], bool]) -> int:
        """Ask for a date, or for days and seconds, and return seconds.

        The count of numbers in the answer tells which it is. If it does not, `has_dates` decides, as it does in DART.
        """

        def read() -> int:
            parts = self.next_numbers(1, at_most=6)
            wanted = 2 if len(parts) == 2 else 6 if len(parts) == 6 or has_dates() else 2
            parts += self.next_numbers(wanted - len(parts)) if len(parts) < wanted else []
            numbers = [integer(part, "it") for part in parts[:wanted]]
            if wanted == 2:
                return _seconds(*numbers)
            try:
                return within(from_date(datetime(*numbers)), 0, sys.maxsize)  # type: ignore[arg-type]
            except (ValueError, OverflowError):
                raise ValueError(f"{' '.join(map(str, numbers))} is not a date from 1601 on.") from None

        return self.ask(f"{question} (days and seconds, or year month day hour minute second)", read)


Number = TypeVar("Number", int, float)


def within(value: Number, low: float, high: float, again: bool = False) -> Number:
    """Return the value if it is finite and within the limits. Else raise ValueError or, with `again`, AskAgain."""
    if not (low <= value <= high and abs(value) < np.inf):
        rule = f"{low:.10g} or more" if value < low else f"{high:.10g} or less" if value > high else "finite"
        raise (AskAgain if again else ValueError)(f"{value} will not do: it must be {rule}.")
    return value


def _seconds(days: int, seconds: int) -> int:
    return within(days, 0, 2**30) * DAY + within(seconds, 0, 2**31 - 1)
