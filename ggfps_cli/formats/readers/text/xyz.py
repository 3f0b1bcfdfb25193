"""XYZ trajectories: extended XYZ, and the plain kinds that dialects.py tells apart."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import elements
from ggfps_cli.formats.cells import CELL_KEYS
from ggfps_cli.formats.keys import find, is_energy
from ggfps_cli.formats.readers.block import Block, Wanted, ready
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.text import dialects
from ggfps_cli.formats.readers.text.chunks import ATOMS, MOST_ATOMS, SIZE, TextChunk, TextReader
from ggfps_cli.formats.readers.text.columns import TRUTH, Columns, as_integers, scan_kernel, tokens_at
from ggfps_cli.formats.readers.text.comments import CommentLines, Comments
from ggfps_cli.formats.streams import decoded

_find_xyz_frames = scan_kernel("find_xyz_frames")
_PROPERTY = re.compile(r"([^:]+):([RISL]):([1-9][0-9]{0,5})(?::|$)", re.IGNORECASE)
_COUNT_LINE = re.compile(rb"\n[ \t]*[0-9]+[ \t\r]*\n")
_LATTICE = re.compile(r'\sLattice="[-+.\d ]', re.IGNORECASE)
_SHORTEST_FRAME = len("1\n\n\n")


class Property(NamedTuple):
    kind: str  # R, I, S or L
    start: int
    stop: int


class XyzReader(TextReader):
    def __init__(self, request: Request, holds: str = "positions") -> None:
        """`holds` is what the three columns after the element are expected to be."""
        self.format = dialects.PLAIN
        super().__init__(request)
        chunk = next(self.chunks(range(1)))
        comments = CommentLines(chunk).of(slice(1))
        self.format = dialects.dialect_of(comments, self._width(chunk.text, chunk.spans[0]))
        dialects.check_role(self, comments.lines(1)[0], holds)

    def _find_frames(self, text: bytearray, length: int) -> NDArray[np.int64]:
        spans = np.empty((length // _SHORTEST_FRAME + 1, 5), np.int64)
        return spans[: _find_xyz_frames(np.frombuffer(text, np.uint8, length), MOST_ATOMS, spans)]

    def _check_unfinished(self, lines: bytes, frame: int) -> None:
        count_line, _, rest = lines.partition(b"\n")
        self.check_size(decoded(count_line), frame)
        if _COUNT_LINE.search(rest):
            raise self.error(f"the next frame starts before its {int(count_line)} atoms end. Mend the count.", frame)

    def _width(self, text: bytearray, span: NDArray[np.int64]) -> int:
        comments = CommentLines(TextChunk(text, span[:1], span[None])).of(slice(1))
        if key := find("Properties", comments.keys):
            return sum(int(match[2]) for match in _PROPERTY.findall(comments.texts(key)[0]))
        return max(4, len(tokens_at(text, span[ATOMS])))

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
        properties = self._properties(comments, len(first_line), frames[0])
        is_word = [kind in "SL" for kind, start, stop in properties.values() for _ in range(start, stop)]
        if len(first_line) != len(is_word):
            problem = f"atom 0 has {len(first_line)} columns, not {len(is_word)} ('{' '.join(first_line)[:60]}')."
            raise self.error(f"{problem} Mend the frame or its Properties.", frames[0])
        columns = Columns(self, text, frames, spans[:, ATOMS:], is_word)
        position_key = _first(properties, self.options.positions_key or "pos,positions,position,coords,coordinates")
        position = properties.pop(position_key, None)
        if position is None or position.kind in "SL" or position.stop - position.start != 3:
            problem = f"has no positions of three numbers, only {', '.join(properties)}. Give --positions-key."
            raise self.error(problem, frames[0])
        block = Block(
            frame=frames,
            sizes=spans[:, SIZE].copy(),
            numbers=self._numbers(properties, columns, frames[0]),
            positions=columns.numbers(slice(position.start, position.stop)),
            per_atom={name: partial(_values, columns, entry) for name, entry in properties.items()},
            per_frame={key: partial(comments.values, key) for key in comments.keys if key.lower() != "properties"},
        )
        block.cells = self._matrix(block, "Lattice")
        block.pbc = self._pbc(block)
        if block.cells is None and not self.options.cell:
            if key := find(CELL_KEYS, [*comments.keys, *comments.bare_words]):
                self.warn(f'it has `{key}` but no Lattice="…", so those frames are not periodic. --cell gives a cell.')
            elif _LATTICE.search(comments.lines(1)[0]):
                raise self.error("its Lattice lies inside another value. Close the quote before it.", frames[0])
        if find("Properties", comments.keys):
            block.per_frame |= {
                word: ready(np.ones(len(frames), bool)) for word in comments.bare_words if word.isidentifier()
            }
        dialects.complete(block, comments, dialects.dialect_of(comments, len(is_word)), self)
        return block

    def _properties(self, comments: Comments, width: int, frame: int) -> dict[str, Property]:
        if key := find("Properties", comments.keys):
            declared = comments.texts(key, 1)[0].strip()
            if ":forces:" not in declared:
                declared = declared.replace(":fx:R:1:fy:R:1:fz:R:1", ":forces:R:3")
        else:
            declared = "species:S:1:pos:R:3" + self._undeclared_columns(comments, width)
        properties, column = {}, 0
        for name, kind, count in _PROPERTY.findall(declared):
            properties[name] = Property(kind.upper(), column, column := column + int(count))
        if _PROPERTY.sub("", declared) or len(properties) != len(_PROPERTY.findall(declared)):
            raise self.error(f"Properties={declared[:80]} is not a list of distinct name:type:columns.", frame)
        return properties

    def _undeclared_columns(self, comments: Comments, width: int) -> str:
        """Three more columns could as well be velocities, so they are forces only beside an energy."""
        if width == 7 and (dialects.dialect_of(comments, width) == dialects.MD17 or any(map(is_energy, comments.keys))):
            return ":forces:R:3"
        if width == 7:
            return ":columns_5_to_7:R:3"
        return f":more_columns:S:{width - 4}" if width > 4 else ""

    def _numbers(self, properties: dict[str, Property], columns: Columns, frame: int) -> NDArray[np.int64]:
        symbols = properties.pop(_first(properties, "species,symbols,element,elements"), None)
        numbers = properties.get(number_key := _first(properties, "Z,numbers,atomic_numbers"))
        if numbers and numbers.kind in "IR":
            del properties[number_key]
            return elements.from_atomic_numbers(columns.numbers([numbers.start])[:, 0], self)
        symbols = symbols or properties.get(_first(properties, "type,types"))
        if symbols is None:
            raise self.error(f"has no species column, only {', '.join(properties)}.", frame)
        if symbols.kind in "IR":
            return elements.from_labels(columns.numbers([symbols.start])[:, 0], self)
        labels, which = columns.distinct_words(symbols.start)
        return elements.from_labels(labels, self)[which]

    def _matrix(self, block: Block, name: str) -> NDArray | None:
        if not (key := find(name, block.per_frame)):
            return None
        values = block.per_frame.pop(key)()
        if values.dtype.kind in "if" and values[0].size == 9:
            return values.reshape(-1, 3, 3)
        for frame, value in zip(block.frame, values, strict=True):
            if np.asarray(value, object).size != 9 or np.asarray(value).dtype.kind not in "if":
                raise self.error(f'{key} must be nine numbers in quotes, as in {key}="9 0 0 0 9 0 0 0 9".', frame)
        return np.array([np.reshape(value, (3, 3)) for value in values])

    def _pbc(self, block: Block) -> NDArray[np.bool_] | None:
        if not (key := find("pbc", block.per_frame)):
            return None
        values = block.per_frame.pop(key)()
        if values.dtype.kind == "b" and values.shape[1:] == (3,):
            return values
        pbc = np.empty((len(values), 3), bool)
        for row, value in enumerate(values):
            words = re.findall(r"true|false|\w", str(value).lower())
            if len(words) not in (1, 3) or not set(words) <= set(TRUTH):
                raise self.error(f'{key} must be three flags in quotes, as in {key}="T T F".', block.frame[row])
            pbc[row] = [TRUTH[word] for word in words]
        return pbc


def _first(properties: dict[str, Property], names: str) -> str:
    return find(names, properties) or ""


def _values(columns: Columns, entry: Property) -> NDArray:
    values: NDArray
    if entry.kind in "SL":
        values = np.column_stack([columns.words(column) for column in range(entry.start, entry.stop)])
        if entry.kind == "L":
            values = np.isin(np.strings.lower(values), [word for word, truth in TRUTH.items() if truth])
    else:
        values = columns.numbers(slice(entry.start, entry.stop))
        values = as_integers(values) if entry.kind == "I" else values
    return values[:, 0] if values.shape[1] == 1 else values
