"""Numbers and tables in the text of one frame."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.text.columns import to_float

KBAR = 1 / 1602.1766208  # in eV/Å³, with ASE's constants
BOHR = 0.5291772105638411  # in Å
HARTREE = 27.211386024367243  # in eV
# A pattern for the lines of a 3 × 3 matrix, which no fourth line of numbers follows.
THREE_ROWS = r"((?:.*\n){3})(?![ \t]*[-+.\d]+[ \t]+[-+.\d])"


class BadFrame(Exception):
    """What is wrong with a frame. The reader adds the names of the file and the frame."""


def numbers_in(words: Sequence[str], count: int, what: str) -> NDArray[np.float64]:
    """Exactly `count` numbers. Fortran's 1.0D-3 is one, and its stars for an overflowing field give NaN."""
    if len(words) != count:
        raise BadFrame(f"expected {count} number{'s' * (count != 1)} for {what}, but found {len(words)}")
    try:
        return np.fromiter(map(float, words), np.float64, count)
    except ValueError:
        return np.array([_fortran_number(word, what) for word in words])


def _fortran_number(word: str, what: str) -> float:
    value = np.nan if set(word) == {"*"} else to_float(word)
    if value is None:
        raise BadFrame(f"'{word[:40]}' in {what} is no number")
    return value


def number_in(text: str, what: str) -> float:
    return float(numbers_in(text.split(), 1, what)[0])


def integer_in(text: str, what: str) -> int:
    text = text.strip()
    if not (text.isascii() and text.isdecimal() and len(text) < 19):
        raise BadFrame(f"expected a whole number for {what}, but found '{text[:40]}'")
    return int(text)


def matrix_in(text: str, what: str) -> NDArray[np.float64]:
    return numbers_in(text.split(), 9, what).reshape(3, 3)


def found(pattern: str, text: str, what: str) -> re.Match[str]:
    """The first match of a pattern that every whole frame has. `^` and `$` stand for the ends of a line."""
    if not (match := re.search(pattern, text, re.MULTILINE)):
        raise BadFrame(f"it lacks {what}")
    return match


def symmetric_tensor(xx: float, yy: float, zz: float, yz: float, xz: float, xy: float) -> NDArray[np.float64]:
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


class Table:
    """Lines that all have the same number of words. Blank lines are skipped."""

    def __init__(self, lines: Sequence[str], what: str, *, rows: int | None = None, width: int | None = None) -> None:
        split = [words for line in lines if (words := line.split())]
        if not split or rows not in (None, len(split)):
            raise BadFrame(f"expected {rows or 'some'} lines of {what}, but found {len(split)}")
        self.rows, self.width, self._what = len(split), width or len(split[0]), what
        if set(map(len, split)) != {self.width}:
            odd = next(words for words in split if len(words) != self.width)
            raise BadFrame(f"a line of {what} has {len(odd)} columns, not {self.width} ('{' '.join(odd)[:60]}')")
        self._words = list(chain.from_iterable(split))

    def words(self, column: int) -> list[str]:
        if column >= self.width:
            raise BadFrame(f"the lines of {self._what} have only {self.width} columns")
        return self._words[column :: self.width]

    def numbers(self, column: int) -> NDArray[np.float64]:
        return numbers_in(self.words(column), self.rows, self._what)

    def columns(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """(rows, len(columns))"""
        words = list(chain.from_iterable(map(self.words, columns)))
        return np.ascontiguousarray(numbers_in(words, len(words), self._what).reshape(-1, self.rows).T)

    def vectors(self, first_column: int) -> NDArray[np.float64]:
        return self.columns(range(first_column, first_column + 3))
