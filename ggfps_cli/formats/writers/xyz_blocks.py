"""Extended XYZ for many frames at once. It gives the same bytes as xyz_writer.py, which is the plain version."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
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
_SLOT = 25  # a blank, and the longest text of a double


def write_xyz(blocks: Iterable[ConvertedBlock], destination: Destination) -> None:
    with compressing(destination.draft, split_compression(destination.name)[1]) as file:
        for block in blocks:
            atoms = len(block.batch.numbers)
            atoms_in_all = destination.frame_count * atoms / len(block.batch)
            if atoms >= _FEWEST_ATOMS_IN_A_BLOCK and atoms_in_all >= _FEWEST_ATOMS_IN_ALL and _is_uniform(block):
                file.write(block_text(block))
            else:
                file.writelines(map(xyz_writer.frame_text, block.frames()))


def block_text(block: ConvertedBlock) -> bytes:
    """The atom lines are made as one table of bytes, in which a zero byte fills what a word leaves of its slot."""
    batch = block.batch
    arrays = xyz_writer.atom_columns(batch.numbers, batch.positions, block.arrays)
    slots = [_number_slots(own) if own.dtype.kind == "f" else _word_slots(own) for own in arrays.values()]
    slots[0] = slots[0][:, 1:]  # no blank before the first word
    table = np.concatenate([*slots, np.full((len(batch.numbers), 1), ord("\n"), np.uint8)], axis=1)
    offsets, pieces = batch.offsets.tolist(), list[Any]()
    for comment, start, stop in zip(_comments(block, arrays), offsets, offsets[1:], strict=False):
        pieces += [f"{stop - start}\n{comment}\n".encode(), table[start:stop].tobytes().translate(None, b"\0")]
    return b"".join(pieces)


def _is_uniform(block: ConvertedBlock) -> bool:
    """Whether all frames have the same columns, of types that block_text takes. NaN may stand for a missing array."""
    return all(
        (own.dtype.kind in "biuU") or (own.dtype.kind == "f" and own.itemsize <= 8 and not np.isnan(own).any())
        for own in block.arrays.values()
    )


def _number_slots(values: NDArray[np.floating]) -> NDArray[np.uint8]:
    numbers = np.ascontiguousarray(values, np.float64).reshape(-1)
    slots = np.empty((len(numbers), _SLOT), np.uint8)
    if _spell_numbers(numbers, numbers.view(np.int64), slots, xyz_writer.NUMBER_WIDTH):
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
