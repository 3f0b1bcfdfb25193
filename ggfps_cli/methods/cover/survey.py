"""What cover learns about the whole pool before it picks. Rows here count the candidates of all ranks."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows, offsets_of
from ggfps_cli.methods.cover.axes import Axes
from ggfps_cli.methods.cover.environments import Environments, EnvironmentSource
from ggfps_cli.methods.cover.nearest import squared_distances
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.runtime import hashing, progress

log = logging.getLogger(__name__)

SAMPLE_FRAMES, SAMPLE_ATOMS = 256, 1_024  # of each element, to fit its axes
REFERENCE_ATOMS = 256  # of each element; an atom that is far from them is rare
# Squared forces are taken relative to the pool's mean. This is added, so that an atom at rest still counts.
RESTING_WEIGHT = 0.25
HIGHEST_SQUARED_FORCE = 25.0

_SAMPLE_FRAMES_IN_ALL, _SAMPLE_ATOMS_IN_ALL = 4_096, 8_192
_NUMBERS = 256  # above every atomic number


class Survey:
    """Each frame's size and force, the axes of each element, and the means to tell rare atoms. All ranks hold it."""

    def __init__(self, source: EnvironmentSource, candidates: Candidates, seed: int) -> None:
        self._source, self._ranks, self._seed = source, candidates.ranks, seed
        self._first_row, self._own_rows = candidates.first_row, candidates.size
        self.sizes, mean_squares, holders = self._census()
        self._elements = tuple(np.unique(holders[:, 0]).tolist())
        self._set_forces(mean_squares, candidates.force_norms)
        holders = _first_of_each_element(holders, min(SAMPLE_FRAMES, _SAMPLE_FRAMES_IN_ALL // len(self._elements)))
        self.frame_of_each_element = np.unique(_first_of_each_element(holders, 1)[:, 1])

        sample, rows = self._sample(holders)
        axes = self._ranks.broadcast(Axes(sample) if sample else None)
        assert axes is not None
        self._axes = axes
        self._reference = self._ranks.broadcast(_two_halves(self._axes.shortened(sample), rows) if sample else None)

    def environments(self, rows: Rows) -> Environments | None:
        """The shortened vectors and relative forces of these ascending frames, on rank 0. All ranks must call it."""
        shares = self._ranks.gather([self._axes.shortened(part) for part in self._read(rows)])
        if not shares:
            return None
        atoms = Environments.joined([part for share in shares for part in share])
        if self._force_unit is None:
            return replace(atoms, squared_forces=self.frame_forces[rows].repeat(atoms.sizes))
        return replace(atoms, squared_forces=_relative(atoms.squared_forces, self._force_unit))

    def existing(self) -> list[Environments]:
        return [self._axes.shortened(part).as_one_group() for part in self._source.existing(self._elements)]

    def rarities(self, atoms: Environments) -> NDArray[np.float32]:
        """How far each atom is from the farther half of the reference. A rare atom may be in one half by luck."""
        assert self._reference is not None
        return squared_distances(atoms, self._reference).max(axis=0)

    def frame_rarities(self) -> NDArray[np.float32]:
        """The rarity of each frame's rarest atom. This is the one pass that describes every atom of the pool."""
        parts = [np.empty(0, np.float32)]
        with progress.task("Finding rare environments", self._own_rows) as advance:
            for part in self._read(np.arange(len(self.sizes))):
                rarities = self.rarities(self._axes.shortened(part))
                parts.append(np.maximum.reduceat(rarities, offsets_of(part.sizes)[:-1]))
                advance(len(part.sizes))
        return self._of_all_ranks(np.concatenate(parts))

    def _read(self, rows: Rows) -> Iterator[Environments]:
        """Those of the frames that are this rank's."""
        for part in self._source.candidates(self._own(rows) - self._first_row, self._elements):
            self._ranks.check()
            yield part

    def _own(self, rows: Rows) -> Rows:
        return rows[(rows >= self._first_row) & (rows < self._first_row + self._own_rows)]

    def _of_all_ranks(self, values: NDArray) -> NDArray:
        return np.concatenate(self._ranks.exchange(values))

    def _census(self) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
        """Each frame's atoms and mean squared force, and for each element some random frames that hold it.

        Those holders are the rows of a table: atomic number, frame, atoms of the element in it, random key.
        """
        sizes, mean_squares, holders = [np.empty(0, np.int64)], [np.empty(0)], np.empty((0, 4), np.int64)
        row = self._first_row
        with progress.task("Counting elements", self._own_rows) as advance:
            for part in self._source.without_vectors():
                owners = part.owners
                pairs, counts = np.unique((row + owners) * _NUMBERS + part.numbers, return_counts=True)
                rows, numbers = np.divmod(pairs, _NUMBERS)
                keys = (hashing.uniform(self._seed, rows) * 2**52).astype(np.int64)
                holders = np.vstack([holders, np.column_stack([numbers, rows, counts, keys])])
                holders = _first_of_each_element(holders, SAMPLE_FRAMES)
                sizes.append(part.sizes)
                mean_squares.append(np.bincount(owners, part.squared_forces) / part.sizes)
                row += len(part.sizes)
                advance(len(part.sizes))
                self._ranks.check()
        everyones = self._of_all_ranks
        return everyones(np.concatenate(sizes)), everyones(np.concatenate(mean_squares)), everyones(holders)

    def _set_forces(self, mean_squares: NDArray[np.float64], force_norms: NDArray[np.float64] | None) -> None:
        """Use the atoms' own forces if all have one, else the frames' force norms, else none."""
        has_atomic_forces = force_norms is not None and not np.isnan(mean_squares).any()
        if force_norms is None:
            log.info("Some or all frames have no forces, so cover runs unweighted: all atoms count the same.")
            mean_squares = np.ones(len(mean_squares))
        elif not has_atomic_forces:
            mean_squares = self._of_all_ranks(force_norms) ** 2
        # A few exploded frames must not set the scale.
        usual = np.minimum(mean_squares, np.quantile(mean_squares, 0.95, method="lower")).mean()
        unit = float(usual or mean_squares.mean() or 1)
        self._force_unit = unit if has_atomic_forces else None
        self.frame_forces = _relative(mean_squares, unit)

    def _sample(self, holders: NDArray[np.int64]) -> tuple[Environments | None, Rows]:
        """On rank 0: random atoms of the holders, with their full vectors, and the frame of each."""
        numbers, rows, counts, _ = holders.T
        wanted = min(SAMPLE_ATOMS, _SAMPLE_ATOMS_IN_ALL // len(self._elements))
        chances = wanted / np.bincount(numbers, counts).clip(1)
        first_atoms, unread = offsets_of(self.sizes), self._own(np.unique(rows))
        parts = []
        for part in self._read(unread):
            frames, unread = np.split(unread, [len(part.sizes)])
            owners = frames[part.owners]
            atoms = first_atoms[owners] + np.arange(len(owners)) - offsets_of(part.sizes)[part.owners]
            drawn = hashing.uniform(self._seed, -1 - atoms) < chances[part.numbers]
            drawn &= np.isin(owners * _NUMBERS + part.numbers, rows * _NUMBERS + numbers)
            parts.append((part.atoms(np.flatnonzero(drawn)), owners[drawn]))
        parts = [part for share in self._ranks.gather(parts) for part in share]
        if not parts:
            return None, rows[:0]
        return Environments.joined([atoms for atoms, _ in parts]), np.concatenate([owners for _, owners in parts])


def _relative(squared_forces: NDArray[np.float64], unit: float) -> NDArray[np.float64]:
    return np.minimum(squared_forces / unit, HIGHEST_SQUARED_FORCE) + RESTING_WEIGHT


def _first_of_each_element(holders: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """For each element, that many of its holders: those with the lowest keys."""
    holders = holders[np.lexsort((holders[:, 3], holders[:, 0]))]
    return holders[np.arange(len(holders)) - np.searchsorted(holders[:, 0], holders[:, 0]) < count]


def _two_halves(sample: Environments, rows: Rows) -> Environments:
    """Two groups of reference atoms, in which no frame gives atoms of one element to both."""
    halves: tuple[list[Rows], list[Rows]] = ([], [])
    for number in np.unique(sample.numbers):
        atoms = np.flatnonzero(sample.numbers == number)
        sides = np.unique(rows[atoms], return_inverse=True)[1] % 2
        for side, half in enumerate(halves):
            members = atoms[sides == side]
            half.append(members[np.argsort(hashing.scramble(members))[: REFERENCE_ATOMS // 2]])
    return Environments.joined([sample.atoms(np.concatenate(half)) for half in halves])
