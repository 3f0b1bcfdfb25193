"""A quick potential: the weights of random_features.py, fitted to forces and energies by ridge regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.forces.energy_labels import EnergyLabels, warn_if_energies_and_forces_disagree
from ggfps_cli.evaluation.forces.random_features import BASIS_FUNCTIONS, SIGMA, Floats, RandomFeatures, parts_of
from ggfps_cli.evaluation.scores import ForceErrors, Scores
from ggfps_cli.evaluation.splits import Split
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime.memory import available_bytes
from ggfps_cli.runtime.progress import Advance

REGULARISATION = 3.0  # λ, in units of a basis function's mean square force component
ENERGY_WEIGHT = 1.0  # of the mean square error of the energy for each atom, against that of the forces, in 1/Å²

_BYTES_FOR_AN_ATOM = 48 * BASIS_FUNCTIONS
_ATOMS_FOR_THE_UNIT_CHECK = 2_000
_EXPLODED = 20  # times the largest force of a typical frame


@dataclass(frozen=True)
class Potential:
    weights: NDArray[np.float64]
    energy_shift: float  # for each atom


class TrainingSums:
    """All that the fit needs of its frames, so that a larger training set can carry on from a smaller one."""

    def __init__(self, size: int) -> None:
        self.rows: Rows = np.empty(0, np.int64)
        self.energy_design = np.empty((0, size))  # for each atom of a frame
        self._products = np.zeros((size, size))
        self._overlaps = np.zeros(size)
        self._components = 0

    def add(self, part: "LabelledDesign") -> None:
        design = part.force_design.astype(np.float64)
        self._products += design.T @ design
        self._overlaps += part.forces @ design
        self._components += int(part.components.sum())
        self.rows = np.concatenate([self.rows, part.rows])
        self.energy_design = np.vstack([self.energy_design, part.energy_design])

    def fit(self, energies: NDArray[np.float64] | None) -> Potential:
        """`energies` are those of `rows`, for each atom. A constant is fitted too, as forces say nothing of it."""
        components = max(1, self._components)
        mean_square = self._products.diagonal().mean() / components
        matrix = self._products + REGULARISATION * (mean_square or 1.0) * np.eye(len(self._products))
        if energies is None:
            return Potential(cho_solve(cho_factor(matrix), self._overlaps), 0.0)
        mean = self.energy_design.mean(axis=0)
        centred, weight = self.energy_design - mean, ENERGY_WEIGHT * components / len(energies)
        matrix += weight * (centred.T @ centred)
        weights = cho_solve(cho_factor(matrix), self._overlaps + weight * energies @ centred)
        return Potential(weights, float(energies.mean() - mean @ weights))


@dataclass(frozen=True)
class LabelledDesign:
    """The design of some frames, with their forces. A component that a constraint holds still is zero in both."""

    rows: Rows
    energy_design: NDArray[np.float64]  # (frames, basis functions) for each atom
    force_design: Floats
    forces: NDArray[np.float64]  # (3 · atoms,)
    starts: NDArray[np.int64]  # of each frame among those components
    components: NDArray[np.int64]  # how many of each frame's are free


class ForceModel:
    """Fits and tests a potential for each selection. All share one basis, so that only the training frames differ."""

    name = "random Fourier features"

    def __init__(self, pool: Pool, seed: int) -> None:
        self._frames = _frames_with_forces(pool)
        self._labels = EnergyLabels.of(pool)
        self.energies = self._labels.energies if self._labels else None
        generator = np.random.default_rng(seed)
        self._features = RandomFeatures(self._frames, generator)
        if self._labels:
            self._check_units(self._labels, generator.permutation(len(pool)))

    def train_and_test(self, selections: Sequence[Rows], split: Split, advance: Advance) -> list[Scores]:
        """One result for each selection, from one pass over the test frames, which `advance` counts."""
        labels = self._labels.for_each_atom(split.candidates) if self._labels else None
        potentials = list(self._train(selections, labels))
        weights = np.column_stack([potential.weights for potential in potentials])
        energies, absolute, squared, components = [], [], [], []
        for part in self._designs(split.test):
            misses = part.force_design @ weights.astype(np.float32) - part.forces[:, None]
            absolute.append(np.add.reduceat(np.abs(misses), part.starts))
            squared.append(np.add.reduceat(np.square(misses), part.starts))
            components.append(part.components)
            energies.append(part.energy_design @ weights)
            advance(len(part.rows))

        scores = []
        columns = (np.vstack(parts).T for parts in (energies, absolute, squared))
        for potential, predicted, *sums in zip(potentials, *columns, strict=True):
            energy_errors = None
            if self._labels and labels is not None:
                misses = predicted + potential.energy_shift - labels[split.test]
                energy_errors = self._labels.in_reported_unit(misses, split.test)
            force_errors = ForceErrors(sums[0], sums[1], np.concatenate(components))
            scores.append(Scores(energy_errors, SIGMA, REGULARISATION, force_errors))
        return scores

    def _train(self, selections: Sequence[Rows], labels: NDArray[np.float64] | None) -> Iterator[Potential]:
        sums = TrainingSums(self._features.size)
        for rows in selections:
            if not np.array_equal(sums.rows, rows[: len(sums.rows)]):
                sums = TrainingSums(self._features.size)
            for part in self._designs(rows[len(sums.rows) :]):
                sums.add(part)
            yield sums.fit(None if labels is None else labels[rows])

    def _designs(self, rows: Rows) -> Iterator[LabelledDesign]:
        for part in parts_of(self._frames, rows):
            batch = self._frames.take(part)
            design = self._features.design(batch)
            free = np.ones(batch.forces.size, bool) if batch.fixed is None else ~batch.fixed.ravel()
            design.forces[~free] = 0
            starts = 3 * batch.offsets[:-1]
            yield LabelledDesign(
                rows=part,
                energy_design=design.energies / batch.sizes[:, None],
                force_design=design.forces,
                forces=np.where(free, batch.forces.ravel(), 0.0),
                starts=starts,
                components=np.add.reduceat(free, starts, dtype=np.int64),
            )

    def _check_units(self, labels: EnergyLabels, shuffled: Rows) -> None:
        """Fit some frames' forces alone, and compare the energies that follow from them with the file's."""
        count = np.cumsum(self._frames.sizes[shuffled]).searchsorted(_ATOMS_FOR_THE_UNIT_CHECK)
        sample = self._frames.take(shuffled[: max(1, count)])
        largest = np.maximum.reduceat(np.abs(sample.forces).max(axis=1), sample.offsets[:-1])
        sound = largest <= _EXPLODED * np.median(largest)  # one exploded frame would decide the comparison alone
        sums = TrainingSums(self._features.size)
        for part in self._designs(shuffled[np.flatnonzero(sound)]):
            sums.add(part)
        predicted = sums.energy_design @ sums.fit(None).weights
        given = labels.for_each_atom(shuffled)[sums.rows]
        warn_if_energies_and_forces_disagree(given, predicted, self._frames.take(sums.rows))


def has_atomic_forces(pool: Pool) -> bool:
    """Points without atoms, such as those of `ggfps toy`, come as frames with the atomic number 0 and do not count."""
    return pool.frames is not None and bool(pool.frames.has_forces.all() and pool.frames.numbers.any())


def _frames_with_forces(pool: Pool) -> FrameBatch:
    frames = pool.frames
    if frames is None:
        raise InputError(
            "--model forces needs the atoms and their forces, and the input has only features or distances. "
            "Give the trajectory, or use --model energy."
        )
    if not frames.has_forces.all():
        raise InputError(
            "--model forces needs the force on every atom, from the trajectory itself and not from --gradients. "
            "`ggfps info` shows the keys found, and --force-key names one."
        )
    if not (frames.forces if frames.fixed is None else frames.forces[~frames.fixed]).any():
        raise InputError("--model forces has nothing to learn, as every force is zero. See --force-key.")
    largest = int(frames.sizes.argmax())
    if (needed := _BYTES_FOR_AN_ATOM * int(frames.sizes[largest])) > available_bytes():
        raise InputError(
            f"--model forces needs about {needed / 2**30:,.1f} GiB for frame {pool.index[largest]}, which is more "
            "than is free. --exclude leaves it out."
        )
    return frames
