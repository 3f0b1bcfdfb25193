"""The cell and periodicity of XYZ frames: from `Lattice` and `pbc`, or from VEC lines below the atoms."""

import re

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.cells import CELL_KEYS, cell_from_numbers
from ggfps_cli.formats.keys import find
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import TRUTH, to_float
from ggfps_cli.formats.readers.text.comments import Comments
from ggfps_cli.formats.streams import decoded

VEC_LINE = re.compile(rb"[ \t]*VEC[123][ \t][^\n\0]*\n?", re.IGNORECASE)
_LATTICE = re.compile(r'\sLattice="[-+.\d ]', re.IGNORECASE)


def move_cell_from_keys(block: Block, comments: Comments, reader: Reader) -> None:
    """Turn the block's keys `Lattice` and `pbc` into its cells and periodicity."""
    if key := find("pbc", block.per_frame):
        block.pbc = _periodicity(key, block.per_frame.pop(key)(), block, reader)
    if key := find("Lattice", block.per_frame):
        block.cells = _lattices(key, block.per_frame.pop(key)(), block, reader)
    elif block.cells is None and not reader.options.cell:
        if key := find(CELL_KEYS, [*comments.keys, *comments.bare_words]):
            reader.warn(f'it has `{key}` but no Lattice="…", so those frames are not periodic. --cell gives a cell.')
        elif _LATTICE.search(comments.lines(1)[0]):
            raise reader.error("its Lattice lies inside another value. Close the quote before it.", block.frame[0])


def has_short_lattice(comments: Comments) -> bool:
    """Whether this one frame's Lattice is three numbers, which the format allows but ASE refuses."""
    key = find("Lattice", comments.keys)
    return key is not None and comments.values(key).shape == (1, 3)


def _lattices(key: str, values: NDArray, block: Block, reader: Reader) -> NDArray[np.float64]:
    """Three numbers are the edges of an upright box, as the format's specification has it."""
    if values.dtype.kind in "if" and values[0].size in (3, 9):
        return cell_from_numbers(values.reshape(len(values), -1))
    for frame, value in zip(block.frame, values, strict=True):
        if np.asarray(value, object).size not in (3, 9) or np.asarray(value).dtype.kind not in "if":
            raise reader.error(f'{key} must be nine numbers in quotes, as in {key}="9 0 0 0 9 0 0 0 9".', frame)
    return np.array([cell_from_numbers(np.ravel(value)) for value in values])


def _periodicity(key: str, values: NDArray, block: Block, reader: Reader) -> NDArray[np.bool_]:
    if values.dtype.kind == "b" and values.shape[1:] == (3,):
        return values
    pbc = np.empty((len(values), 3), bool)
    for row, value in enumerate(values):
        words = re.findall(r"true|false|\w", str(value).lower())
        if len(words) not in (1, 3) or not set(words) <= set(TRUTH):
            raise reader.error(f'{key} must be three flags in quotes, as in {key}="T T F".', block.frame[row])
        pbc[row] = [TRUTH[word] for word in words]
    return pbc


def vec_lines_at(text: bytearray, start: int, stop: int | None = None) -> list[bytes]:
    """The lines `VEC1 x y z` that start here. AMS and ASE write one for each periodic direction."""
    lines: list[bytes] = []
    while len(lines) < 3 and (line := VEC_LINE.match(text, start, stop or len(text))):
        lines.append(bytes(line[0]))
        start = line.end()
    return lines


def cell_from_vec_lines(lines: list[bytes], reader: Reader, frame: int) -> NDArray[np.float64]:
    cell = np.zeros((3, 3))
    for line in lines:
        name, *numbers = decoded(line).split()
        vector = [to_float(number) for number in numbers]
        if len(vector) != 3 or None in vector:
            raise reader.error(f"{name} must be followed by three numbers.", frame)
        cell[int(name[3]) - 1] = vector
    return cell
