"""Extended XYZ for many frames at once. It gives the same bytes as xyz_writer.py, which is the plain version."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.streams import compressing, split_compression
from ggfps_cli.formats.writers import xyz_writer
from ggfps_cli.formats.writers.conversion import ConvertedBlock
from ggfps_cli.formats.writers.destination import Destination
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.rehearsals import rehearsal

_spell_numbers = Kernel("ggfps_cli.formats.writers.digits_kernel", "spell_numbers")
_FEWEST_ATOMS_IN_ALL = 10_000  # for fewer, loading the kernel takes longer than it saves
_FEWEST_ATOMS_IN_A_BLOCK = 40
_ATOMS_AT_ONCE = 4_000  # their table stays in the processor's cache
_END_OF_FRAME = b"\xff"  # no UTF-8 text has this byte
_SLOT = 25  # a blank, and the longest text of a double
_EMPTY_SLOT = (b" " * (1 + xyz_writer.NUMBER_WIDTH)).rjust(_SLOT, b"\0")


def write_xyz(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    with compressing(destination.draft, split_compression(destination.name)[1]) as file:
        for block in blocks:
            atoms = len(block.batch.numbers)
            atoms_in_all = destination.frame_count * atoms / len(block.batch)
            if atoms >= _FEWEST_ATOMS_IN_A_BLOCK and atoms_in_all >= _FEWEST_ATOMS_IN_ALL and _is_uniform(block):
                file.write(b"".join(frame_texts(block)))
            else:
                file.writelines(map(xyz_writer.frame_text, block.frames()))


def frame_texts(block: ConvertedBlock) -> Iterator[bytes]:
    batch = block.batch
    arrays = xyz_writer.atom_columns(batch.numbers, batch.positions, block.arrays)
    frames = zip(batch.sizes.tolist(), _comments(block, arrays), _atom_lines(arrays, batch.offsets), strict=True)
    return (f"{size}\n{comment}\n".encode() + lines for size, comment, lines in frames)


def _atom_lines(arrays: dict[str, NDArray], offsets: NDArray[np.int64]) -> Iterator[bytes]:
    """Each frame's atom lines. They are made as a table with a slot for each word, which zero bytes fill up."""
    words = {name: _word_slots(own) for name, own in arrays.items() if own.dtype.kind != "f"}
    words["species"] = words["species"][:, 1:]  # no blank before the first word
    line_ends = np.full((offsets[-1], 2), [ord("\n"), 0], np.uint8)
    line_ends[offsets[1:] - 1, 1] = _END_OF_FRAME[0]
    cuts = offsets[np.flatnonzero(np.diff(offsets // _ATOMS_AT_ONCE)) + 1]
    for start, stop in pairwise(dict.fromkeys([0, *cuts.tolist(), len(line_ends)])):
        slots = [
            words[name][start:stop] if name in words else _number_slots(own[start:stop]) for name, own in arrays.items()
        ]
        table = np.concatenate([*slots, line_ends[start:stop]], axis=1)
        yield from table.tobytes().translate(None, b"\0").split(_END_OF_FRAME)[:-1]


def _is_uniform(block: ConvertedBlock) -> bool:
    """Whether all frames have the same columns, of types that frame_texts takes. NaN may stand for a missing array."""
    return all(
        (own.dtype.kind in "biuU") or (own.dtype.kind == "f" and own.itemsize <= 8 and not np.isnan(own).any())
        for own in block.arrays.values()
    )


def _number_slots(values: NDArray[np.floating]) -> NDArray[np.uint8]:
    numbers = np.ascontiguousarray(values, np.float64).reshape(-1)
    slots = np.frombuffer(bytearray(_EMPTY_SLOT) * len(numbers), np.uint8).reshape(-1, _SLOT)
    if _spell_numbers(numbers, numbers.view(np.int64), slots):
        skipped = np.flatnonzero(slots[:, -1] == 0)
        slots[skipped] = _as_slots(xyz_writer.column_words(numbers[skipped]), _SLOT)
    return slots.reshape(len(values), -1)


def _word_slots(values: NDArray) -> NDArray[np.uint8]:
    distinct, which = np.unique(values.ravel(), return_inverse=True)
    return _as_slots(xyz_writer.column_words(distinct))[which].reshape(len(values), -1)


def _as_slots(words: list[str], width: int = 0) -> NDArray[np.uint8]:
    padded = np.array([f" {word}".encode() for word in words], f"S{width or ''}")
    return padded.view(np.uint8).reshape(len(words), -1)


def _comments(block: ConvertedBlock, arrays: dict[str, NDArray]) -> Iterator[str]:
    batch, doubtful = block.batch, block.doubtful_units()
    frames = len(batch)
    pairs = {name: _info_pairs(block, name) for name in block.info}
    pairs |= {name: [xyz_writer.info_pair(name, unit)] * frames for name, unit in doubtful.items()}
    columns = [
        _for_each_row(xyz_writer.lattice_pair, batch.cells),
        [xyz_writer.properties_pair(arrays)] * frames,
        *pairs.values(),
        _for_each_row(xyz_writer.pbc_pair, batch.pbc),
    ]
    return (" ".join(filter(None, row)) for row in zip(*columns, strict=True))


def _info_pairs(block: ConvertedBlock, name: str) -> list[str]:
    """One key's `key=value` for each frame, which is empty where the frame lacks the key."""
    values = block.info[name]
    if values.dtype.kind in "iuf" and values.size == len(values) and not np.isnan(values).any():
        key = xyz_writer.info_pair(name, 0).removesuffix("0")
        return [f"{key}{number}" for number in values.ravel().tolist()]
    if values.dtype.kind in "bU":
        return _for_each_row(partial(xyz_writer.info_pair, name), values)
    frames = replace(block, arrays={}, info={name: values}).frames()
    return [xyz_writer.info_pair(name, frame.info[name]) if frame.info else "" for frame in frames]


def _for_each_row(text_of: Callable[[Any], str], rows: NDArray) -> list[str]:
    """Most blocks have the same cell, say, in all frames, and then it is spelled only once."""
    same = rows.tobytes() == rows[:1].tobytes() * len(rows)
    return [text_of(rows[0])] * len(rows) if same else list(map(text_of, rows))


@rehearsal
def _rehearse(folder: Path) -> None:
    _number_slots(np.ones((1, 3)))
