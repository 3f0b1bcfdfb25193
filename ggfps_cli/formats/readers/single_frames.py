"""For formats that are parsed a frame at a time: a block of one frame, and the merging of such blocks."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import FORCE_LABEL_KEY
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block, Wanted, ready, stacked
from ggfps_cli.formats.units import EV_ANGSTROM, Units
from ggfps_cli.frames import Flaw

_MOST_FRAMES = 1000  # in a merged block; until then, each frame costs a few kB of Python objects


def is_wanted(wanted: Wanted, frame: int) -> bool:
    if isinstance(wanted, range):
        return frame in wanted
    place = wanted.searchsorted(frame)
    return bool(place < len(wanted) and wanted[place] == frame)


def frame_block(
    frame: int,
    numbers: NDArray[np.int64],
    positions: NDArray,
    cell: NDArray | None,
    per_atom: Mapping[str, NDArray | None],
    per_frame: Mapping[str, Any],
    *,
    pbc: NDArray[np.bool_] | None = None,
    units: Units = EV_ANGSTROM,
    flaw: Flaw = Flaw.NONE,
) -> Block:
    """One frame as a block. Keys whose value is None are left out."""
    return Block(
        np.array([frame]),
        np.array([len(numbers)]),
        numbers,
        positions,
        None if cell is None else cell[None],
        None if pbc is None else pbc[None],
        per_atom={key: ready(values) for key, values in per_atom.items() if values is not None},
        per_frame={key: ready(_as_row(value)) for key, value in per_frame.items() if value is not None},
        units=units,
        flaws=np.array([flaw], np.uint8) if flaw else None,
    )


def _as_row(value: Any) -> NDArray:
    if isinstance(value, float | str | np.ndarray) and (row := np.asarray(value)[None]).dtype.kind != "O":
        return row
    return stacked([value])


def merged(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join neighbouring blocks that have the same keys and units, because the later stages pay for each block."""
    waiting: list[Block] = []
    layout, atoms = None, 0
    for block in blocks:
        own_layout = _layout_of(block)
        if waiting and (own_layout != layout or atoms >= BLOCK_ATOMS or len(waiting) == _MOST_FRAMES):
            yield _concatenated(waiting)
            waiting, atoms = [], 0
        waiting.append(block)
        layout, atoms = own_layout, atoms + len(block.numbers)
    if waiting:
        yield _concatenated(waiting)


def _layout_of(block: Block) -> tuple:
    """All that has to agree for two blocks to become one."""
    stating_keys = [*block.unit_keys(), *({FORCE_LABEL_KEY} & block.per_frame.keys())]
    return (
        [(key, _row_type(load())) for key, load in block.per_atom.items()],
        [(key, _row_type(load())) for key, load in block.per_frame.items()],
        [str(block.per_frame[key]()) for key in stating_keys],
        (block.cells is None, block.pbc is None, block.units, block.key_units, block.force_label, block.unwritable),
    )


def _row_type(values: NDArray) -> Hashable:
    return values.shape[1:], "text" if values.dtype.kind == "U" else values.dtype


def _concatenated(blocks: list[Block]) -> Block:
    first = blocks[0]
    if len(blocks) == 1:
        return first
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name in ("frame", "sizes", "numbers", "positions", "cells", "pbc")
        if getattr(first, name) is not None
    }
    if any(block.flaws is not None for block in blocks):
        flaws = [np.zeros(len(block.frame), np.uint8) if block.flaws is None else block.flaws for block in blocks]
        arrays["flaws"] = np.concatenate(flaws)
    return replace(
        first,
        **arrays,
        per_atom={key: ready(np.concatenate([block.per_atom[key]() for block in blocks])) for key in first.per_atom},
        per_frame={key: ready(np.concatenate([block.per_frame[key]() for block in blocks])) for key in first.per_frame},
    )
