"""Where each block of FCHL19 values goes in a vector.

An atom has a two-body block for each neighbour element, then a three-body block for each pair of them, as in qmllib.
A pooled vector has that set of blocks for each centre element. Past MAX_WIDTH the blocks are folded: each is added,
with random signs, at a random place (a count sketch, which preserves distances in expectation). The places and signs
are hashes of the atomic numbers alone, so every input, shard and release folds alike.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.runtime.hashing import scramble

TWO_BODY = 24
THREE_BODY = 40  # 20 radii × (cos, sin)
MAX_WIDTH = 4_096
_PHASES = 65_536
_SPARE_SIGNS = 64  # a block, rounded up to whole vectors


class Layout(NamedTuple):
    """Value i of a block is added to column columns[centre, block] + i, times signs[phases[centre, block] + i]."""

    columns: NDArray[np.int64]
    phases: NDArray[np.int64]
    signs: NDArray[np.float32]
    width: int


@lru_cache(maxsize=8)
def layout_of(elements: tuple[int, ...], *, pooled: bool) -> Layout:
    """The rows are the centre elements if pooled; otherwise one row serves every atom."""
    keys, sizes = _blocks(elements, pooled)
    if sizes.sum() <= MAX_WIDTH:
        starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        return Layout(starts, np.zeros_like(starts), np.ones(_SPARE_SIGNS, np.float32), int(sizes.sum()))
    hashes = scramble(keys)
    signs = np.where(scramble(np.arange(_PHASES + _SPARE_SIGNS) + 2**40) & 1, 1, -1).astype(np.float32)
    return Layout((hashes >> 16) % (MAX_WIDTH - THREE_BODY + 1), hashes % _PHASES, signs, MAX_WIDTH)


def widen(vectors: NDArray[np.float32], elements: tuple[int, ...], wider: tuple[int, ...]) -> NDArray[np.float32]:
    """Pooled vectors, bit for bit as if they had been computed with the wider set of elements."""
    old, new = layout_of(elements, pooled=True), layout_of(wider, pooled=True)
    if elements == wider or old.width == MAX_WIDTH:
        return vectors
    keys, sizes = _blocks(elements, True)
    places = np.searchsorted(_blocks(wider, True)[0].ravel(), keys.ravel())
    widened = np.zeros((len(vectors), new.width), np.float32)
    for start, size, place in zip(old.columns.ravel(), sizes.ravel(), places, strict=True):
        column, phase = new.columns.flat[place], new.phases.flat[place]
        widened[:, column : column + size] += vectors[:, start : start + size] * new.signs[phase : phase + size]
    return widened


def _blocks(elements: tuple[int, ...], pooled: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each (centre, block): a key made of its atomic numbers, which ascends with the elements, and its size."""
    numbers = np.array(elements, np.int64)
    first, second = np.triu_indices(len(numbers))
    neighbours = np.concatenate([numbers, 1 << 16 | numbers[first] << 8 | numbers[second]])
    keys = (numbers if pooled else np.zeros(1, np.int64))[:, None] << 24 | neighbours
    return keys, np.where(keys & 1 << 16, THREE_BODY, TWO_BODY)
