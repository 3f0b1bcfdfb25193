"""Arrays on disk, read a bounded number of rows at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

_WINDOW_BYTES = 8 << 20


class Array(Protocol):
    """What NumPy arrays, HDF5 datasets and npz members have in common. The index is a slice, or () for all."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any, /) -> Any: ...


def pieces_of(array: Array, rows: NDArray[np.int64]) -> Iterator[NDArray]:
    """These ascending rows of the array, a few megabytes at a time."""
    window = max(1, _WINDOW_BYTES // max(1, math.prod(array.shape[1:]) * array.dtype.itemsize))
    for part in np.split(rows, np.flatnonzero(np.diff(rows // window)) + 1):
        if len(part):
            stretch = array[int(part[0]) : int(part[-1]) + 1]
            yield stretch if len(stretch) == len(part) else stretch[part - part[0]]


def take_rows(array: Array, rows: NDArray[np.int64]) -> NDArray:
    pieces = list(pieces_of(array, rows))
    return readable(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))


def whole(array: Array) -> NDArray:
    return readable(np.asarray(array[()]))


def readable(values: NDArray) -> NDArray:
    """The same values, with bytes decoded to text."""
    if values.dtype.kind not in "SO":
        return values
    items = [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in values.ravel()]
    return np.array(items, str).reshape(values.shape)


@dataclass(frozen=True)
class Cut:
    """One input's share of a subset in its own layout."""

    arrays: Mapping[str, Array]
    rows: Mapping[str, NDArray[np.int64]]  # of the arrays that run over the frames; the others are copied whole
    common_facts: Callable[[], object]  # what has to agree for the rows of two inputs to go into one array


def joinable(cuts: Sequence[Cut]) -> bool:
    """Whether the rows of these inputs fit into one set of arrays."""

    def outline(cut: Cut) -> object:
        shapes = {name: (cut.arrays[name].shape[1:], cut.arrays[name].dtype.kind) for name in cut.rows}
        return set(cut.arrays), shapes, cut.common_facts()

    return all(outline(cut) == outline(cuts[0]) for cut in cuts[1:])


def joined(cuts: Sequence[Cut], name: str) -> tuple[tuple[int, ...], np.dtype, Iterator[NDArray]]:
    """The shape, type and successive pieces of one array of the subset."""
    shape = (sum(len(cut.rows[name]) for cut in cuts), *cuts[0].arrays[name].shape[1:])
    dtypes = [cut.arrays[name].dtype for cut in cuts]
    dtype = dtypes[0] if len(set(dtypes)) == 1 else np.result_type(*dtypes)
    return shape, dtype, (piece for cut in cuts for piece in pieces_of(cut.arrays[name], cut.rows[name]))
