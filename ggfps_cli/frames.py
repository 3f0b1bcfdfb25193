"""Frames travel between the stages as batches of flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]  # places in a batch or a pool, as against indices, which count all frames of the inputs

_PER_ATOM = ("numbers", "positions", "forces", "fixed", "atom_features")


class Flaw(IntEnum):
    """Why the program's own output says that a frame's labels cannot be trusted."""

    NONE = 0
    UNCONVERGED = 1  # its SCF did not converge
    OTHER_GEOMETRY = 2  # its labels or its cell are not known to belong to its geometry


@dataclass(frozen=True)
class FrameBatch:
    """F frames with A atoms in all. Frame f owns the atom rows offsets[f]:offsets[f + 1].

    Lengths are in Å. Forces and energies stay in their source's own unit.
    """

    offsets: NDArray[np.int64]  # (F + 1,), from 0
    frame: NDArray[np.int64]  # (F,) number of each frame in its source
    numbers: NDArray[np.int64]  # (A,) atomic numbers
    positions: NDArray[np.float64]  # (A, 3)
    cells: NDArray[np.float64]  # (F, 3, 3) a lattice vector a row; zero without a cell
    pbc: NDArray[np.bool_]  # (F, 3)
    forces: NDArray[np.float64]  # (A, 3) NaN where has_forces is false
    has_forces: NDArray[np.bool_]  # (F,)
    energies: NDArray[np.float64]  # (F,) NaN where missing
    tagged_isolated: NDArray[np.bool_]  # (F,) the file calls the frame an isolated-atom reference
    features: NDArray[np.floating] | None = None  # (F, width) under --feature-key; NaN where missing
    atom_features: NDArray[np.floating] | None = None  # (A, width) if that key has a row an atom; NaN where missing
    flaws: NDArray[np.uint8] | None = None  # (F,) a Flaw for each frame; None if there is none
    fixed: NDArray[np.bool_] | None = None  # (A, 3) the components that a constraint holds still; None if there is none

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @property
    def elements(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.bincount(self.numbers)).tolist())

    def ignoring_forces(self) -> "FrameBatch":
        return replace(self, has_forces=np.zeros_like(self.has_forces))

    def take(self, rows: NDArray[np.integer]) -> "FrameBatch":
        """The frames at these positions of the batch, in that order."""
        sizes = self.sizes[rows]
        offsets = offsets_of(sizes)
        atoms: slice | NDArray[np.int64]
        if is_run(rows):
            atoms = slice(self.offsets[rows[0]], self.offsets[rows[-1] + 1])
        else:
            atoms = np.repeat(self.offsets[rows] - offsets[:-1], sizes) + np.arange(offsets[-1])
        taken: dict[str, Any] = {
            name: getattr(self, name)[atoms if name in _PER_ATOM else rows] for name in self._array_names()
        }
        return FrameBatch(offsets, **taken)

    @staticmethod
    def concatenate(batches: Sequence["FrameBatch"]) -> "FrameBatch":
        joined: dict[str, Any] = {}
        for name in {name for batch in batches for name in batch._array_names()}:
            like = next(values for batch in batches if (values := getattr(batch, name)) is not None)
            joined[name] = np.concatenate([batch._array_or_blank(name, like) for batch in batches])
        return FrameBatch(offsets_of(np.concatenate([batch.sizes for batch in batches])), **joined)

    def _array_or_blank(self, name: str, like: NDArray) -> NDArray:
        if (values := getattr(self, name)) is not None:
            return values
        rows = len(self.numbers) if name in _PER_ATOM else len(self)
        return np.full((rows, *like.shape[1:]), np.nan if like.dtype.kind == "f" else 0, like.dtype)

    def _array_names(self) -> list[str]:
        return [field.name for field in fields(self)[1:] if getattr(self, field.name) is not None]


def offsets_of(sizes: NDArray[np.integer]) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def is_run(rows: NDArray[np.integer]) -> bool:
    """Whether the rows are consecutive, so that a view can stand in for a copy."""
    return len(rows) > 0 and rows[0] >= 0 and bool((np.diff(rows) == 1).all())
