"""A text trajectory as a stream of chunks of whole frames.

A frame's span is a row of five numbers: where in the text the frame, its header line and its atom lines start, where
it ends, and how many atoms it has.
"""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Wanted, ends_before, within
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.text.columns import to_float, tokens_at
from ggfps_cli.formats.streams import Snapshot, decoded

MOST_ATOMS = 10_000_000
CHUNK_BYTES = 6 << 20
LONGEST_LINE = 16 << 20
START, HEADER, ATOMS, END, SIZE = range(5)  # the columns of a span
_NOT_BLANK = re.compile(rb"[^\x00- ]")


@dataclass(frozen=True)
class TextChunk:
    """Some frames, and the text that they lie in. The text is overwritten when the next chunk is asked for."""

    text: bytearray
    frames: NDArray[np.int64]  # (F,) their numbers in the file
    spans: NDArray[np.int64]  # (F, 5)

    def runs(self, layouts: NDArray) -> Iterator[slice]:
        """Cut the frames wherever their layout changes, and wherever a block would get too many atoms.

        `layouts` has a number for each frame, equal for frames that have the same columns and keys.
        """
        portions = np.cumsum(self.spans[:, SIZE]) // (BLOCK_ATOMS * 3 // 2)
        changes = np.flatnonzero((layouts[1:] != layouts[:-1]) | (portions[1:] != portions[:-1])) + 1
        return (slice(*ends) for ends in pairwise([0, *changes.tolist(), len(layouts)]))

    def groups(self, layouts: NDArray) -> Iterator[list[NDArray[np.intp]]]:
        """Cut the frames only by size, and list for each part the places of the frames of each layout."""
        for portion in self.runs(np.zeros(len(layouts))):
            own = layouts[portion]
            yield [portion.start + np.flatnonzero(own == layout) for layout in dict.fromkeys(own.tolist())]


class TextReader(Reader):
    """Streams a file whose frames each state their number of atoms. A subclass finds the frames in the text."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._snapshot = Snapshot(self.name, self.path)
        self._count: int | None = None

    @abstractmethod
    def _find_frames(self, text: bytearray, length: int) -> NDArray[np.int64]:
        """The spans of the whole frames that text[:length] starts with."""

    @abstractmethod
    def _check_unfinished(self, lines: bytes, frame: int) -> None:
        """Raise if these lines, which follow the last whole frame, cannot be the start of another."""

    @abstractmethod
    def _width(self, text: bytearray, span: NDArray[np.int64]) -> int:
        """The number of columns that the frame's atom lines should have."""

    def count(self) -> int:
        if self._count is None:
            for _ in self._scan():
                pass
        return self._count or 0

    def chunks(self, wanted: Wanted) -> Iterator[TextChunk]:
        if ends_before(wanted, 0):
            return
        for text, first, spans in self._scan():
            frames = within(wanted, first, first + len(spans))
            if len(frames):
                yield TextChunk(text, frames, spans[frames - first])
            if ends_before(wanted, first + len(spans)):
                return

    def copy_frames(self, frames: NDArray[np.int64], output: IO[bytes]) -> None:
        """Write the text of these frames as it stands."""
        for chunk in self.chunks(frames):
            output.writelines(chunk.text[start:end] for start, end in chunk.spans[:, [START, END]].tolist())

    def _scan(self) -> Iterator[tuple[bytearray, int, NDArray[np.int64]]]:
        """Each time the buffer is full: the buffer, the number of its first frame, and the spans of its frames."""
        text, length, first = bytearray(), 0, 0
        enough = 0  # bytes to gather before a search; a small first chunk makes a look at frame 0 cheap
        for piece in self._snapshot.text():
            if length + len(piece) >= len(text):
                text = text[:length] + bytes(length + 2 * len(piece) + 1)
            text[length : length + len(piece)] = piece
            length += len(piece)
            if length < enough:
                continue
            spans = self._find_frames(text, length)
            yield text, first, spans
            first += len(spans)
            rest = self._rest(text, spans, length, first)
            length, enough = len(rest), max(CHUNK_BYTES, 2 * len(rest))
            text[:length] = rest
        yield from self._scan_end(text[:length], first)

    def _scan_end(self, text: bytearray, first: int) -> Iterator[tuple[bytearray, int, NDArray[np.int64]]]:
        """As _scan, for the last of the text, which may lack its newline or break off inside a frame."""
        text = text.rstrip(b"\0\x1a")  # the padding that a crash or DOS leaves
        length = len(text)
        unterminated = bool(_NOT_BLANK.search(text, text.rfind(b"\n") + 1))
        if unterminated:
            text += b"\n"
        spans = self._find_frames(text, len(text))
        if unterminated and len(spans) and spans[-1, END] == len(text) and self._ends_midline(text, spans[-1]):
            spans = spans[:-1]
        yield text, first, spans
        count = first + len(spans)
        if _NOT_BLANK.search(self._rest(text, spans, length, count)) or self._snapshot.cut_short:
            self.cut_short(count)
        if count == 0:
            raise self.error("the file is empty.")
        self._count = count

    def _rest(self, text: bytearray, spans: NDArray[np.int64], length: int, frame: int) -> bytes:
        """The text after the last whole frame, to be kept for the next chunk."""
        rest = bytes(text[spans[-1, END] if len(spans) else 0 : length])
        whole_lines = rest[: rest.rfind(b"\n") + 1]
        if len(rest) - len(whole_lines) > LONGEST_LINE:
            raise self.error(f"a line is longer than {LONGEST_LINE >> 20} MB. Is this {self.format} text?", frame)
        if visible := _NOT_BLANK.search(whole_lines):
            self._check_unfinished(whole_lines[visible.start() :], frame)
            return rest
        return rest[len(whole_lines) :]

    def _ends_midline(self, text: bytearray, span: NDArray[np.int64]) -> bool:
        """Whether a last line that has no newline was cut short, to judge by the lines above it."""
        *above, last = (decoded(line).split() for line in text[span[ATOMS] : -1].rsplit(b"\n", 20)[-20:])
        if self._snapshot.cut_short or len(tokens_at(text, text.rindex(b"\n", 0, -1) + 1)) < self._width(text, span):
            return True
        endings = [tokens[-1] for tokens in above if tokens] or last[-2:-1]
        if not (last and endings) or any(to_float(ending) is None for ending in endings):
            return False
        if to_float(last[-1]) is None:
            return bool(above) or last[-1][-1] in "+-.eE"
        if len(last[-1].partition(".")[2]) < min(len(ending.partition(".")[2]) for ending in endings):
            self.warn(f"no final newline, and the last number ({last[-1]}) is shorter than those above: it may be cut.")
        return False

    def check_size(self, line: str, frame: int) -> None:
        """Raise unless the line holds a frame's number of atoms, and nothing else."""
        line = line.strip()
        if not (line.isascii() and line.isdecimal()):
            raise self.error(
                f"expected a number of atoms but found {line[:40]!r}. "
                + ("Is the atom count of the frame before right?" if frame else f"Is this {self.format} text?"),
                frame,
            )
        if len(line) > 20 or not 0 < int(line) <= MOST_ATOMS:
            raise self.error(f"{line[:40]} atoms is outside the limits of 1 to {MOST_ATOMS:,} a frame.", frame)
