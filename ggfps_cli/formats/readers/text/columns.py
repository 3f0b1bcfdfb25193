"""Rows of text to arrays. Compiled code parses ordinary numbers and short words, and Python whatever else there is."""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.streams import decoded
from ggfps_cli.frames import offsets_of
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel

scan_kernel = partial(Kernel, "ggfps_cli.formats.readers.text.scan_kernel")
_parse_rows = scan_kernel("parse_rows")
_TOKEN = re.compile(rb"[^\x00- ]+")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_TOKENS_A_THREAD = 50_000
TRUTH = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


def to_float(token: str) -> float | None:
    """The number that a token spells, or None. Fortran's 1.0D-3 and a typeset minus are understood."""
    token = token.replace("−", "-")
    return float(token.lower().replace("d", "e")) if _NUMBER.fullmatch(token) else None


def as_integers(values: NDArray[np.float64]) -> NDArray:
    """The values as integers if all are whole and small enough to have been parsed exactly, else as they are."""
    exact = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if exact else values


def tokens_at(text: bytearray, start: int) -> list[str]:
    """The blank-separated tokens of the line that starts at this position."""
    return [decoded(token) for token in _TOKEN.findall(text, start, text.index(b"\n", start))]


def parse_rows(text: bytearray, spans: NDArray[np.int64], is_word: list[bool]) -> tuple[NDArray, NDArray, int | None]:
    """Parse stretches of lines, each given as (start, end, number of rows). `is_word` has an entry for each column.

    Returns a row of values for each line, the position where each line starts, and the first row that has another
    number of columns (None if there is none). A word is packed into a number; see unpacked_words.
    """
    offsets = offsets_of(spans[:, 2])
    values, starts = np.empty((offsets[-1], len(is_word))), np.empty(offsets[-1], np.int64)
    characters, word_columns = np.frombuffer(text, np.uint8), np.array(is_word)

    def parse(part: range) -> int | None:
        rows = slice(offsets[part.start], offsets[part.stop])
        wrong = _parse_rows(characters, spans[part.start : part.stop], word_columns, values[rows], starts[rows])
        return None if wrong < 0 else rows.start + wrong

    parts = threads.split(len(spans), min(threads.count(), 1 + values.size // _TOKENS_A_THREAD))
    return values, starts, next((row for row in threads.run_all(parse, parts) if row is not None), None)


def unpacked_words(codes: NDArray[np.float64]) -> tuple[list[str], NDArray[np.intp]]:
    """Turn the numbers that stand for words back into the distinct words, and each number's place among them."""
    ordered = np.sort(codes, axis=None)  # np.unique would import numpy.ma, which is slow to load
    distinct = np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
    words = [decoded(int(code).to_bytes(6).lstrip(b"\0")) for code in distinct]
    return words, np.searchsorted(distinct, codes)


class Columns:
    """The atom lines of some frames, parsed once and then handed out by column."""

    def __init__(self, reader: Reader, text: bytearray, frames: NDArray, spans: NDArray, is_word: list[bool]) -> None:
        self._reader, self._text, self._frames, self._sizes = reader, text, frames, spans[:, 2]
        self._values, self._starts, wrong = parse_rows(text, np.ascontiguousarray(spans), is_word)
        if wrong is not None:
            found = tokens_at(text, self._starts[wrong])
            shown = " ".join(found)[:60]
            raise self._error(wrong, f"has {len(found)} columns, not {len(is_word)} ('{shown}')")

    def _error(self, row: int, problem: str) -> Exception:
        offsets = offsets_of(self._sizes)
        frame = np.searchsorted(offsets, row, side="right") - 1
        return self._reader.error(
            f"atom {row - offsets[frame]} {problem}. Mend or remove the frame.", self._frames[frame]
        )

    def numbers(self, columns: slice | list[int]) -> NDArray[np.float64]:
        """The values of these columns. Rows that the compiled code could not read are parsed again in Python."""
        values = np.array(self._values[:, columns], order="C")
        if np.isnan(values).any():
            positions = np.arange(self._values.shape[1])[columns]
            for row in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
                tokens = tokens_at(self._text, self._starts[row])
                values[row] = [self._number(row, tokens[position]) for position in positions]
        return values

    def _number(self, row: int, token: str) -> float:
        # Fortran prints stars for a number too large for its field.
        value = np.nan if set(token) == {"*"} else to_float(token)
        if value is None:
            raise self._error(row, f"has '{token[:40]}' where a number belongs")
        return value

    def distinct_words(self, column: int) -> tuple[NDArray[np.str_], NDArray[np.intp]]:
        """The distinct words of a column, and each row's place among them."""
        codes = self._values[:, column]
        if np.isnan(codes).any():
            words = [tokens_at(self._text, start)[column] for start in self._starts.tolist()]
            return np.unique(words, return_inverse=True)
        words, which = unpacked_words(np.ascontiguousarray(codes))
        return np.array(words), which

    def words(self, column: int) -> NDArray[np.str_]:
        words, which = self.distinct_words(column)
        return words[which]
