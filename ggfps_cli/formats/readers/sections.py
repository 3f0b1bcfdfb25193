"""Text formats in which a line that is easy to spot begins each frame. They are streamed in flat memory."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.readers.block import Block, Wanted, ends_before
from ggfps_cli.formats.readers.number_tables import BadFrame
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.readers.single_frames import is_wanted, merged
from ggfps_cli.formats.streams import Snapshot, decoded

LONGEST_SECTION = 1 << 30
_LONGEST_LINE = 16 << 20


class Section(NamedTuple):
    """The text of one frame."""

    text: bytes
    header: str  # what the run printed before its first frame
    ends_run: bool  # the file ends after it, or another run begins, so it may have been cut short


def split_at(snapshot: Snapshot, first_line: re.Pattern[bytes], reader: Reader) -> Iterator[bytes]:
    """The text before the first match, and then from each match to the next. A match starts with its newline."""
    parts: list[bytes] = []
    size, last_line = 0, b"\n"
    for piece in snapshot.text():
        text = last_line + piece
        end = text.rfind(b"\n")  # the line after it may go on in the next piece
        start = 0
        for match in first_line.finditer(text, 0, end + 1):
            if match.start() < end:
                yield b"".join([*parts, text[start : match.start()], b"\n"])[1:]
                parts, size, start = [], 0, match.start()
        parts.append(text[start:end])
        size, last_line = size + end - start, text[end:]
        if size > LONGEST_SECTION or len(last_line) > _LONGEST_LINE:
            raise reader.error(f"a frame is longer than 1 GB, or a line than 16 MB. Is this {reader.format} text?")
    if first_line.match(last_line + b"\n"):
        yield b"".join([*parts, b"\n"])[1:]
        parts = []
    yield b"".join([*parts, last_line])[1:].rstrip(b"\0\x1a")


def file_beside(path: Path, name: str) -> Path | None:
    """The file of this name in the same folder, which may be compressed."""
    choices = (path.with_name(name + suffix) for suffix in ("", ".gz", ".bz2", ".xz"))
    return next((choice for choice in choices if choice.is_file()), None)


def ends_inside_number(text: str) -> bool:
    """For fixed-width output: no newline ends the text, and its last number has fewer decimals than the one before."""
    words = text.rpartition("\n")[2].split()
    return len(words) > 1 and len(words[-1].partition(".")[2]) < len(words[-2].partition(".")[2])


class SectionReader(Reader):
    """Only the wanted frames are parsed, and the last of each run, to see whether it is whole."""

    frame_start: bytes  # a pattern for the start of a frame's first line
    run_start: bytes | None = None  # the same for a header, where one file can hold several runs
    once_a_frame: bytes | None = None  # a pattern by which a frame that has lost its first line is noticed
    closing_line: re.Pattern[str] | None = None  # found only in a frame that was written to its end

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._snapshot = Snapshot(self.name, self.path)
        self._count: int | None = None
        self._last_labels: list[str] = []
        self._last_numbers = np.zeros(0, np.int64)

    @abstractmethod
    def parse(self, text: str, header: str, frame: int) -> Block:
        """One frame, whose lines end in LF. Raise BadFrame if it is damaged or unfinished."""

    def is_finished(self, text: str) -> bool:
        """Whether the frame's closing line is there, so that a fault in it is damage and not a killed job's doing."""
        return bool(self.closing_line and self.closing_line.search(text))

    def count(self) -> int:
        if self._count is None:
            for _ in self._whole_sections():
                pass
        return self._count or 0

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return merged(self.frames(wanted))

    def copy_frames(self, frames: NDArray[np.int64], output: IO[bytes]) -> None:
        """Write the text of these frames as it stands."""
        for _, section in self._wanted_sections(frames):
            output.write(section.text if section.text.endswith(b"\n") else section.text + b"\n")

    def frames(self, wanted: Wanted) -> Iterator[Block]:
        """A block for each frame."""
        for frame, section in self._wanted_sections(wanted):
            try:
                yield self._parsed(section, frame)
            except BadFrame as fault:
                raise self.error(f"{fault}. Mend or remove the frame.", frame) from None

    def _wanted_sections(self, wanted: Wanted) -> Iterator[tuple[int, Section]]:
        if ends_before(wanted, 0):
            return
        for frame, section in self._whole_sections():
            if is_wanted(wanted, frame):
                yield frame, section
            if ends_before(wanted, frame + 1):
                return

    def _parsed(self, section: Section, frame: int) -> Block:
        with np.errstate(all="ignore"):  # infinite numbers pass, for screening to name their frame
            return self.parse(plain_text(section.text), section.header, frame)

    def _whole_sections(self) -> Iterator[tuple[int, Section]]:
        frame = 0
        cut = False
        for section in self.sections():
            if cut:
                self._skip_killed_step(frame)
            cut = section.ends_run and self._is_cut(section, frame)
            if not cut:
                yield frame, section
                frame += 1
        if cut or self._snapshot.cut_short:
            self.cut_short(frame)
        if not frame:
            raise self.error(f"no frames were found in it, read as {self.format}.")
        self._count = frame

    def _skip_killed_step(self, frame: int) -> None:
        if not self.options.allow_truncated:
            raise self.error("a run breaks off here, and another follows. --allow-truncated skips that step.", frame)
        self.warn(f"a run breaks off before frame {frame}; skipping its unfinished step.")

    def _is_cut(self, section: Section, frame: int) -> bool:
        if self.is_finished(plain_text(section.text)):
            return False
        try:
            self._parsed(section, frame)
        except BadFrame as fault:
            if frame == 0 and not self.options.allow_truncated:
                raise self.error(f"{fault}. Is the file cut short?", frame) from None
            return True
        return False

    def sections(self) -> Iterator[Section]:
        starts = b"|".join(filter(None, [self.frame_start, self.run_start]))
        texts = split_at(self._snapshot, re.compile(rb"\n(?:%b)" % starts), self)
        header, waiting, frames = "", None, 0
        for place, text in enumerate(texts):
            is_header = place == 0 or bool(self.run_start and re.match(self.run_start, text))
            frames += not is_header
            if self.once_a_frame and len(re.findall(self.once_a_frame, text)) > (not is_header):
                raise self.error("a step lacks the line that begins it. Mend or remove the step.", frames)
            if waiting is not None:
                yield Section(waiting, header, ends_run=is_header)
            header, waiting = (plain_text(text), None) if is_header else (header, text)
        if waiting is not None:
            yield Section(waiting, header, ends_run=True)

    def atomic_numbers(self, labels: list[str], first_type: int = 1) -> NDArray[np.int64]:
        """From symbols or types. Most frames repeat those of the frame before."""
        if labels != self._last_labels:
            self._last_numbers = elements.from_labels(np.array(labels), self, first_type)
            self._last_labels = labels
        return self._last_numbers


def plain_text(text: bytes) -> str:
    """Decoded, with lines that end in LF."""
    return decoded(text).replace("\r", "")
