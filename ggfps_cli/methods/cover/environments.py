"""Atomic environments: a vector for each atom, and where those vectors come from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.descriptors.fchl19.layout import layout_of
from ggfps_cli.errors import InputError
from ggfps_cli.frames import FrameBatch, Rows, offsets_of
from ggfps_cli.methods.problem import Candidates

_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Environments:
    """The A atoms of some frames, frame after frame."""

    sizes: NDArray[np.int64]  # the atoms of each frame
    numbers: NDArray[np.int64]  # (A,) atomic numbers
    squared_forces: NDArray[np.float64]  # (A,) NaN where unknown
    vectors: NDArray[np.float32]  # (A, width)

    @property
    def owners(self) -> Rows:
        """For each atom, the place of its frame."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def frames(self, places: Rows) -> "Environments":
        """The frames at these places, in that order."""
        sizes = self.sizes[places]
        atoms = np.repeat(offsets_of(self.sizes)[places] - offsets_of(sizes)[:-1], sizes) + np.arange(sizes.sum())
        return replace(self.atoms(atoms), sizes=sizes)

    def atoms(self, places: Rows) -> "Environments":
        """The atoms at these places, as one group."""
        sizes = np.array([len(places)])
        return Environments(sizes, self.numbers[places], self.squared_forces[places], self.vectors[places])

    def as_one_group(self) -> "Environments":
        return replace(self, sizes=np.array([len(self.numbers)]))

    @staticmethod
    def joined(parts: Sequence["Environments"]) -> "Environments":
        return Environments(
            *(np.concatenate(arrays) for arrays in zip(*(vars(p).values() for p in parts), strict=True))
        )


class EnvironmentSource(Protocol):
    """Gives environments a few frames at a time. Rows ascend, and count this rank's candidates."""

    def without_vectors(self) -> Iterator[Environments]:
        """All candidates, with vectors of width 0, which cost nothing."""

    def candidates(self, rows: Rows, elements: tuple[int, ...]) -> Iterator[Environments]:
        """These candidates. `elements` are those of the whole pool."""

    def existing(self, elements: tuple[int, ...]) -> Iterator[Environments]:
        """The frames that the user already has."""


class AtomSource:
    """Each atom's FCHL19 vector, or its row of the array that --feature-key names."""

    def __init__(self, candidates: Candidates, cutoff: float | None) -> None:
        assert candidates.read_frames is not None
        self._read, self._size, self._existing = candidates.read_frames, candidates.size, candidates.existing_frames
        self._cutoff = cutoff
        self._existing_elements = () if self._existing is None else self._existing.elements

    def without_vectors(self) -> Iterator[Environments]:
        for batch in self._batches(np.arange(self._size)):
            yield _environments(batch, np.empty((len(batch.numbers), 0), np.float32))

    def candidates(self, rows: Rows, elements: tuple[int, ...]) -> Iterator[Environments]:
        for batch in self._batches(rows):
            yield from self._described(batch, elements)

    def existing(self, elements: tuple[int, ...]) -> Iterator[Environments]:
        if self._existing is not None:
            yield from self._described(self._existing, elements)

    def _batches(self, rows: Rows) -> Iterator[FrameBatch]:
        return filter(len, self._read(rows) if len(rows) else ())

    def _described(self, batch: FrameBatch, elements: tuple[int, ...]) -> Iterator[Environments]:
        elements = tuple(sorted({*elements, *self._existing_elements}))
        own = batch.atom_features
        if self._cutoff is None and (own is None or np.isnan(own).any()):
            raise InputError(
                "--feature-key has a row for each atom in some frames, and one for the whole frame in others. "
                "--method cover needs the same in all, so give only the inputs of one kind."
            )
        width = layout_of(elements, pooled=False).width if own is None else own.shape[1]
        starts = np.unique(batch.offsets[:-1] * width // _VALUES_AT_ONCE, return_index=True)[1]
        for start, stop in pairwise([*starts, len(batch)]):
            part = batch.take(np.arange(start, stop))
            if self._cutoff is None:
                yield _environments(part, np.ascontiguousarray(part.atom_features, np.float32))
            else:
                yield _environments(part, fchl19.per_atom(part, elements, self._cutoff))


def _environments(batch: FrameBatch, vectors: NDArray[np.float32]) -> Environments:
    forces = batch.forces if batch.fixed is None else np.where(batch.fixed, 0.0, batch.forces)
    x, y, z = forces.T
    return Environments(batch.sizes, batch.numbers, x * x + y * y + z * z, vectors)


class FrameSource:
    """For features that describe whole frames: each frame counts as one atom, and all are of one element."""

    def __init__(self, candidates: Candidates) -> None:
        assert candidates.features is not None
        self._features, self._existing = candidates.features, candidates.existing
        # Features may lie far from zero, where float32 would lose their differences.
        first_rows = candidates.ranks.exchange(np.array(self._features[:1], np.float64))
        self._origin = next(row for row in first_rows if len(row))

    def without_vectors(self) -> Iterator[Environments]:
        if len(self._features):
            yield _one_atom_each(self._features[:, :0])

    def candidates(self, rows: Rows, elements: tuple[int, ...]) -> Iterator[Environments]:
        return self._pieces(self._features, rows)

    def existing(self, elements: tuple[int, ...]) -> Iterator[Environments]:
        if self._existing is not None:
            yield from self._pieces(self._existing, np.arange(len(self._existing)))

    def _pieces(self, features: NDArray[np.floating], rows: Rows) -> Iterator[Environments]:
        step = max(1, _VALUES_AT_ONCE // features.shape[1])
        for start in range(0, len(rows), step):
            yield _one_atom_each(features[rows[start : start + step]] - self._origin)


def _one_atom_each(vectors: NDArray[np.floating]) -> Environments:
    ones = np.ones(len(vectors), np.int64)
    return Environments(ones, ones, np.full(len(vectors), np.nan), np.ascontiguousarray(vectors, np.float32))
