"""XYZ trajectories: extended XYZ, and the plain kinds that dialects.py tells apart."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import find, is_force, unit_in_name
from ggfps_cli.formats.readers.block import Block, Wanted, ready
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.chunks import ATOMS, END, MOST_ATOMS, SIZE, START, TextChunk, TextReader
from ggfps_cli.formats.readers.text.columns import Columns, scan_kernel, tokens_at
from ggfps_cli.formats.readers.text.comments import CommentLines, Comments
from ggfps_cli.formats.readers.text.xyz_cells import (
    VEC_LINE,
    cell_from_vec_lines,
    has_short_lattice,
    move_cell_from_keys,
    vec_lines_at,
)
from ggfps_cli.formats.readers.text.xyz_properties import Property, declared_width, pop_atomic_numbers, properties_of
from ggfps_cli.formats.streams import decoded

_find_xyz_frames = scan_kernel("find_xyz_frames")
_POSITION_KEYS = "pos,positions,position,coords,coordinates"
_COUNT_LINE = re.compile(rb"\n[ \t]*[0-9]+[ \t\r]*\n")
_INNER_MARK = re.compile(rb"\s*" + BOM_UTF8)  # left inside the text when files were joined with `cat`
_SHORTEST_FRAME = len("1\n\n\n")


class XyzReader(TextReader):
    def __init__(self, request: Request, holds: str = "positions") -> None:
        """`holds` is what the three columns after the element are expected to be: positions or forces."""
        self.format, self._holds = dialects.PLAIN, holds
        self._vec_lines = 0  # below the atoms of each frame
        super().__init__(request)
        chunk = next(self.chunks(range(1)))
        comments = CommentLines(chunk).of(slice(1))
        self.first_comment = comments.lines(1)[0]
        self.format = dialects.dialect_of(comments, self._width(chunk.text, chunk.spans[0]))
        self._vec_lines = len(vec_lines_at(chunk.text, chunk.spans[0, END]))
        self.is_portable = dialects.ipi_column(comments) in (None, "positions") and not has_short_lattice(comments)
        dialects.check_role(self, self.first_comment, holds)

    def _find_frames(self, text: bytearray, length: int) -> NDArray[np.int64]:
        octets = np.frombuffer(text, np.uint8, length)
        spans = np.empty((length // _SHORTEST_FRAME + 1, 5), np.int64)
        count = at = 0
        # The compiled search stops at a byte-order mark and at VEC lines, and is started again behind them.
        while True:
            if mark := _INNER_MARK.match(text, at, length):
                at = mark.end()
            new = spans[count : count + _find_xyz_frames(octets[at:], MOST_ATOMS, spans[count:])]
            if not len(new):
                return spans[:count]
            new[:, START : END + 1] += at
            if self._vec_lines:
                new, lines = new[:1], vec_lines_at(text, new[0, END], length)
                if len(lines) < self._vec_lines or not lines[-1].endswith(b"\n"):
                    return spans[:count]
                new[0, END] += sum(map(len, lines))
            count, at = count + len(new), int(new[-1, END])

    def _check_unfinished(self, lines: bytes, frame: int) -> None:
        count_line, _, rest = lines.removeprefix(BOM_UTF8).lstrip().partition(b"\n")
        if VEC_LINE.match(count_line):
            raise self.error("it has VEC lines, but the first frame has none. Split the file.", max(frame - 1, 0))
        self.check_size(decoded(count_line), frame)
        if _COUNT_LINE.search(rest):
            lines_due = f"{int(count_line)} atoms" + (f" and {self._vec_lines} VEC lines" if self._vec_lines else "")
            raise self.error(f"the next frame starts before its {lines_due} end. Mend the count.", frame)

    def _ends_midline(self, text: bytearray, span: NDArray[np.int64]) -> bool:
        if self._vec_lines:
            return len(tokens_at(text, text.rindex(b"\n", 0, -1) + 1)) < len(["VEC3", "x", "y", "z"])
        return super()._ends_midline(text, span)

    def _width(self, text: bytearray, span: NDArray[np.int64]) -> int:
        comments = CommentLines(TextChunk(text, span[:1], span[None])).of(slice(1))
        return declared_width(comments) or max(4, len(tokens_at(text, span[ATOMS])))

    def step_numbers(self) -> NDArray[np.int64] | None:
        found = []
        for chunk in self.chunks(range(2**62)):
            lines = CommentLines(chunk)
            for run in chunk.runs(lines.layouts):
                if (steps := dialects.steps_in(lines.of(run), self.format)) is None:
                    return None
                found.append(steps)
        return np.concatenate(found)

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        for chunk in self.chunks(wanted):
            lines = CommentLines(chunk)
            yield from (self._block(chunk, lines, run) for run in chunk.runs(lines.layouts))

    def block_groups(self, wanted: Wanted) -> Iterator[Iterable[Block]]:
        """A shuffled training set changes its keys from frame to frame, and a block a frame would be slow."""
        for chunk in self.chunks(wanted):
            lines = CommentLines(chunk)
            yield from (map(partial(self._block, chunk, lines), group) for group in chunk.groups(lines.layouts))

    def _block(self, chunk: TextChunk, lines: CommentLines, rows: slice | NDArray[np.intp]) -> Block:
        text, frames, spans, comments = chunk.text, chunk.frames[rows], chunk.spans[rows], lines.of(rows)
        first_line = tokens_at(text, spans[0, ATOMS])
        properties = properties_of(comments, len(first_line), self, frames[0])
        is_word_at = {column: own.kind in "SL" for own in properties.values() for column in range(own.start, own.stop)}
        if len(first_line) != len(is_word_at):
            problem = f"atom 0 has {len(first_line)} columns, not {len(is_word_at)} ('{' '.join(first_line)[:60]}')."
            raise self.error(f"{problem} Mend the frame or its Properties.", frames[0])
        columns = Columns(self, text, frames, spans[:, ATOMS:], [is_word for _, is_word in sorted(is_word_at.items())])
        position_key, position = self._pop_positions(properties, comments, frames[0])
        block = Block(
            frame=frames,
            sizes=spans[:, SIZE].copy(),
            numbers=pop_atomic_numbers(properties, columns, self, frames[0]),
            positions=columns.numbers(slice(position.start, position.stop)),
            per_atom={name: partial(own.values, columns) for name, own in properties.items()},
            per_frame={key: partial(comments.values, key) for key in comments.keys if key.lower() != "properties"},
        )
        if self._vec_lines:
            block.cells = np.array([self._vec_cell(text, *each) for each in zip(spans, frames, strict=True)])
        move_cell_from_keys(block, comments, self)
        if find("Properties", comments.keys):  # there, a key without a value is a flag that is set
            flags = filter(str.isidentifier, comments.bare_words)
            block.per_frame |= dict.fromkeys(flags, ready(np.ones(len(frames), bool)))
        dialects.complete(block, comments, dialects.dialect_of(comments, len(first_line)), self)
        if unit := unit_in_name(position_key):
            block.key_units[self._holds] = unit
        return block

    def _pop_positions(self, properties: dict[str, Property], comments: Comments, frame: int) -> tuple[str, Property]:
        """The key and columns of what the file holds. A file of forces may have nothing but those."""
        key = find(self.options.positions_key or _POSITION_KEYS, properties)
        if not self.options.positions_key and (own_column := dialects.ipi_column(comments)) in properties:
            properties.pop(key or "", None)
            key = own_column
        if key is None and self._holds == "forces":
            key = find("forces,force", properties) or next(filter(is_force, properties), None)
        if key is None or not properties[key].is_vector():
            mend = "Give --positions-key." if self._holds == "positions" else "--forces takes the file of forces."
            raise self.error(f"has no {self._holds} of three numbers, only {', '.join(properties)}. {mend}", frame)
        return key, properties.pop(key)

    def _vec_cell(self, text: bytearray, span: NDArray[np.int64], frame: int) -> NDArray[np.float64]:
        lines_below_atoms = bytes(text[span[ATOMS] : span[END]]).split(b"\n")[span[SIZE] : -1]
        return cell_from_vec_lines(lines_below_atoms, self, frame)
