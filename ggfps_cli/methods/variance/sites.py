"""Frames as sets of sites. A site is an atom, or a whole frame with one vector. It is compared within a kind."""

from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.descriptors.fchl19.layout import layout_of
from ggfps_cli.descriptors.fchl19.vectors import local_cutoff
from ggfps_cli.frames import FrameBatch, offsets_of

_BATCH_VALUES = 2**24


class Sites(Protocol):
    """Frame f owns the sites offsets[f]:offsets[f + 1]."""

    offsets: NDArray[np.int64]
    kinds: NDArray[np.int64]  # of each site
    width: int

    def vectors(self, rows: NDArray[np.int64]) -> NDArray[np.floating]:
        """The vectors of all sites of these frames, whose rows must ascend."""


class AtomSites:
    """A site for each atom. Its vector is FCHL19, and its kind is its element."""

    def __init__(self, frames: FrameBatch) -> None:
        self._frames, self._elements = frames, frames.elements
        self._cutoff = local_cutoff(frames)
        self.offsets, self.kinds = frames.offsets, frames.numbers
        self.width = layout_of(self._elements, pooled=False).width

    def vectors(self, rows: NDArray[np.int64]) -> NDArray[np.floating]:
        return fchl19.per_atom(self._frames.take(rows), self._elements, self._cutoff)


class FeatureSites:
    """One site for each frame: the rows of `first`, then those of `second`. Neither is copied."""

    def __init__(self, first: NDArray[np.floating], second: NDArray[np.floating] | None) -> None:
        self._first, self._second = first, first[:0] if second is None else second
        self.kinds = np.zeros(len(first) + len(self._second), np.int64)
        self.offsets = np.arange(len(self.kinds) + 1)
        self.width = first.shape[1]

    def vectors(self, rows: NDArray[np.int64]) -> NDArray[np.floating]:
        size = len(self._first)
        return np.concatenate([self._first[rows[rows < size]], self._second[rows[rows >= size] - size]])


def batches(sites: Sites, rows: NDArray[np.int64], width: int) -> list[NDArray[np.int64]]:
    """Divide ascending rows into parts that are small enough to hold `width` values for each of their sites."""
    part = offsets_of(np.diff(sites.offsets)[rows])[:-1] * width // _BATCH_VALUES
    return [rows[start:stop] for start, stop in pairwise([*np.unique(part, return_index=True)[1], len(rows)])]


def sites_of(sites: Sites, rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The sites of these frames, and for each the place of its frame in `rows`."""
    sizes = sites.offsets[rows + 1] - sites.offsets[rows]
    owners = np.repeat(np.arange(len(rows)), sizes)
    return (sites.offsets[rows] - offsets_of(sizes)[:-1])[owners] + np.arange(len(owners)), owners
