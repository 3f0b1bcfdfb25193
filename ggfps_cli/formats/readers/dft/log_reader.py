"""Outputs that are read line by line: a reader says what to do at each line that starts in a way that it knows."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.dft.fortran_numbers import MEND, number, numbers_on_line
from ggfps_cli.formats.readers.dft.output_reader import CutShortError, OutputError, OutputReader
from ggfps_cli.formats.readers.dft.steps import Step
from ggfps_cli.formats.readers.text.chunks import LONGEST_LINE, MOST_ATOMS

Handlers = dict[str, Callable[[str], None]]
UNFINISHED = "the job has not finished. Its steps are read as far as they go."
BARE_ROW = re.compile(r"(?P<numbers>.+)")
_MAYBE_CUT = re.compile(r"\d\.?[DEde]?[-+]?$")


def whole_lines(pieces: Iterator[bytes]) -> Iterator[str]:
    """A last line that lacks its newline and ends in a number is replaced by "?", as the number may be cut."""
    rest = ""
    for piece in pieces:
        *lines, rest = (rest + piece.decode("latin-1")).split("\n")
        yield from lines
        if len(rest) > LONGEST_LINE:
            raise OutputError(f"a line is longer than {LONGEST_LINE >> 20} MB. Is this a program's text output?")
    if (rest := rest.rstrip("\0\x1a")).strip():
        yield "?" if _MAYBE_CUT.search(rest[-4:]) else rest


class LogReader(OutputReader):
    """Its handlers get lines without indentation, and with one blank between words."""

    @abstractmethod
    def _start(self) -> Handlers:
        """Set up for the first line, and return the handler for each start of a line."""

    @abstractmethod
    def _finish(self) -> None:
        """Deal with the step that is open when the text ends."""

    def _broken_off(self) -> None:
        """Store any whole step that is still held back when the text ends inside a table."""

    def _parse(self, pieces: Iterator[bytes]) -> None:
        self._lines = (" ".join(line.split()) for line in whole_lines(pieces))
        self._put_back: str | None = None
        try:
            self._handle_lines(self._start())
        except CutShortError:
            self._broken_off()
            raise
        self._finish()

    def _handle_lines(self, handlers: Handlers) -> None:
        starts = tuple(handlers)
        for first in self._lines:
            line: str | None = first
            while line and line.startswith(starts):
                try:
                    next(handler for start, handler in handlers.items() if line.startswith(start))(line)
                except OutputError:
                    if next(self._lines, None) is None:
                        raise CutShortError from None
                    raise
                line, self._put_back = self._put_back, None

    def _next_line(self) -> str:
        line, self._put_back = next(self._lines, None) if self._put_back is None else self._put_back, None
        if line is None:
            raise CutShortError
        return line

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._next_line()

    def _rows(self, row: re.Pattern[str], count: int, skipping: int = 0) -> list[re.Match[str]]:
        """The next lines, which must match. Up to `skipping` lines of headings may come first."""
        rows: list[re.Match[str]] = []
        while len(rows) < count:
            line = self._next_line()
            if found := row.match(line):
                rows.append(found)
            elif rows or (skipping := skipping - 1) < 0:
                self._put_back = line
                raise OutputError(f"'{line[:60]}' stands where row {len(rows) + 1} of {count} belongs. {MEND}")
        return rows

    def _rows_while(self, row: re.Pattern[str], skipping: int = 0) -> list[re.Match[str]]:
        """As _rows, for a table whose length is not known beforehand."""
        rows = self._rows(row, 1, skipping)
        while found := row.match(line := self._next_line()):
            rows.append(found)
        if line == "?":
            raise CutShortError
        self._put_back = line
        return rows

    def _unfinished(self, step: Step | None, follows_others: bool) -> Step | None:
        """What is to be kept of the step at which a job stopped without saying so."""
        self.warn(UNFINISHED)
        if step is None or "forces" in step.per_atom:
            return step
        if follows_others and self.options.allow_truncated:
            return None
        return Step(step.numbers, step.positions, step.cell, flaw=step.flaw)  # its energy may not be the final one

    def _add(self, step: Step) -> None:
        for name, values in step.per_atom.items():
            if len(values) != len(step.numbers):
                raise OutputError(f"it has {len(step.numbers)} atoms, but {name} for {len(values)}. {MEND}")
        self._store.add(step.as_steps())


def optional(handler: Callable[[str], None]) -> Callable[[str], None]:
    """For what is neither geometry nor label, such as a dipole. If it is printed in another way, it is left out."""

    def handle(line: str) -> None:
        with suppress(OutputError):
            handler(line)

    return handle


def vectors(rows: list[re.Match[str]], width: int = 3) -> NDArray[np.float64]:
    """The numbers in the group `numbers` of each row."""
    return np.array([numbers_on_line(row["numbers"], [width]) for row in rows]).reshape(-1, width)


def value_after(separator: str, line: str) -> float:
    """The number that follows the last separator."""
    return number("".join(line.rpartition(separator)[2].split()[:1]))


def atom_count(line: str) -> int:
    """The number that ends the line."""
    word = line.split()[-1]
    if not (word.isdecimal() and len(word) < 10 and 0 < int(word) <= MOST_ATOMS):
        raise OutputError(f"'{line[:60]}' gives no number of atoms from 1 to {MOST_ATOMS:,}. Mend the header.")
    return int(word)
