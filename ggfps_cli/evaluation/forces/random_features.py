"""The basis functions of the quick potential: random Fourier features of each atom's descriptor (Rahimi and Recht).

An atom contributes cos(y · w + b) to each basis function of its element, where y is its shortened descriptor and w and
b are drawn once. A frame's energy is a weighted sum of these, so both it and the forces are linear in the weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ggfps_cli.descriptors.neighbour_list import NeighbourList, neighbour_list
from ggfps_cli.evaluation.forces.moments import CUTOFF, Floats, MomentDescriptor, Projection, Surroundings
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.runtime import threads

BASIS_FUNCTIONS = 1_000
MOST_BLOCKS = 6  # of basis functions; further elements share a block, each with phases of its own
COMPONENTS = 64  # principal components that are kept of the descriptor
SIGMA = 8.0  # the length scale of the basis functions, in units of the descriptors' spread

_SAMPLED_ATOMS = 600  # for the principal components of a block
_LEAST_SPREAD = 1e-2  # of the descriptors' length, so that a nearly perfect crystal is not magnified without limit
_FAINTEST_COMPONENT = 1e-8  # of the total variance: anything fainter is rounding
_ATOMS_AT_ONCE = 2_048
_PAIRS_IN_A_TILE = 1_024  # so that a tile's arrays stay in the processor's cache
_TILES_FOR_A_THREAD = 4


@dataclass(frozen=True)
class Design:
    """What each basis function, with a weight of 1, adds to the labels of a batch."""

    energies: NDArray[np.float64]  # (frames, basis functions)
    forces: Floats  # (3 · atoms, basis functions)


@dataclass(frozen=True)
class _Block:
    """The basis functions of one element, or of a few."""

    elements: NDArray[np.int64]
    columns: slice
    projection: Projection
    centre: Floats  # (components,) the mean of y
    frequencies: Floats  # (components, columns) w
    phases: Floats  # (atomic number, columns) b


class RandomFeatures:
    """The basis functions. They are adapted to the geometries of `frames`, and never see a label."""

    def __init__(self, frames: FrameBatch, generator: np.random.Generator) -> None:
        self._descriptor = MomentDescriptor(frames.elements, generator)
        by_abundance = np.argsort(-np.bincount(frames.numbers), kind="stable")[: len(frames.elements)]
        blocks = min(len(by_abundance), MOST_BLOCKS)
        width = BASIS_FUNCTIONS // blocks
        self.size = blocks * width
        self._blocks = [
            self._new_block(frames, by_abundance[k::blocks], slice(k * width, (k + 1) * width), generator)
            for k in range(blocks)
        ]

    def design(self, batch: FrameBatch) -> Design:
        pairs = neighbour_list(batch, CUTOFF)
        atomic_energies = np.zeros((len(batch.numbers), self.size), np.float32)
        forces = np.zeros((len(batch.numbers), 3, self.size), np.float32)
        at_once = _TILES_FOR_A_THREAD * threads.count()
        with threads.serial_blas():
            for block in self._blocks:
                tiles = _tiles(np.flatnonzero(np.isin(batch.numbers, block.elements)), pairs)
                for start in range(0, len(tiles), at_once):
                    some = tiles[start : start + at_once]
                    results = threads.run_all(partial(self._contributions, block, batch.numbers, pairs), some)
                    for atoms, (energies, pushed, pushes) in zip(some, results, strict=True):
                        atomic_energies[atoms, block.columns] = energies
                        forces[pushed, :, block.columns] += pushes
        frame_energies = np.add.reduceat(atomic_energies, batch.offsets[:-1], dtype=np.float64)
        return Design(frame_energies, forces.reshape(-1, self.size))

    def _contributions(
        self, block: _Block, numbers: NDArray[np.int64], pairs: NeighbourList, atoms: NDArray[np.int64]
    ) -> tuple[Floats, NDArray[np.int64], Floats]:
        """For each basis function: these atoms' energies, the atoms on which those exert a force, and the forces."""
        around = Surroundings.of(atoms, pairs, numbers)
        values, slopes = self._descriptor.projected(around, block.projection)
        angles = (values - block.centre) @ block.frequencies + block.phases[numbers[atoms]]
        pushes = (slopes.reshape(-1, slopes.shape[2]) @ block.frequencies).reshape(*slopes.shape[:2], -1)
        pushes *= np.sin(angles)[:, None]
        # Each pair pushes the neighbour one way, and the atom itself the other.
        count = around.neighbours.size
        ends = np.concatenate([around.neighbours.ravel(), np.repeat(atoms, around.neighbours.shape[1])])
        pushed, places = np.unique(ends, return_inverse=True)
        signs = csr_array((np.repeat(np.array([1, -1], np.float32), count), (places, np.tile(np.arange(count), 2))))
        return np.cos(angles), pushed, (signs @ pushes.reshape(count, -1)).reshape(len(pushed), 3, -1)

    def _new_block(
        self, frames: FrameBatch, elements: NDArray[np.int64], columns: slice, generator: np.random.Generator
    ) -> _Block:
        members = np.flatnonzero(np.isin(frames.numbers, elements))
        sample = self._vectors_of(frames, generator.choice(members, min(len(members), _SAMPLED_ATOMS), replace=False))
        projection = Projection(_half_whitening(sample, self._descriptor.channels), self._descriptor.channels)
        width = columns.stop - columns.start
        return _Block(
            elements=elements,
            columns=columns,
            projection=projection,
            centre=(sample @ projection.matrix).mean(axis=0),
            frequencies=generator.normal(0, 1 / SIGMA, (projection.matrix.shape[1], width)).astype(np.float32),
            phases=generator.uniform(0, 2 * np.pi, (elements.max() + 1, width)).astype(np.float32),
        )

    def _vectors_of(self, frames: FrameBatch, atoms: NDArray[np.int64]) -> Floats:
        """The descriptors of these atoms of `frames`, in any order."""
        vectors = []
        for rows in parts_of(frames, np.unique(frames.offsets.searchsorted(atoms, side="right") - 1)):
            batch = frames.take(rows)
            pairs = neighbour_list(batch, CUTOFF)
            places = np.repeat(frames.offsets[rows] - batch.offsets[:-1], batch.sizes) + np.arange(len(batch.numbers))
            for tile in _tiles(np.flatnonzero(np.isin(places, atoms)), pairs):
                vectors.append(self._descriptor.vectors(Surroundings.of(tile, pairs, batch.numbers)))
        return np.concatenate(vectors)


def parts_of(frames: FrameBatch, rows: Rows) -> Iterator[Rows]:
    """The rows in their order, in parts small enough for one Design."""
    part_of_row = np.cumsum(frames.offsets[rows + 1] - frames.offsets[rows]) // _ATOMS_AT_ONCE
    yield from np.split(rows, np.flatnonzero(np.diff(part_of_row)) + 1)


def _tiles(atoms: NDArray[np.int64], pairs: NeighbourList) -> list[NDArray[np.int64]]:
    """The atoms in small sets with about as many neighbours each, so that little padding is needed."""
    counts = pairs.starts[atoms + 1] - pairs.starts[atoms]
    order = np.argsort(counts, kind="stable")
    tile_of_atom = np.cumsum(counts[order] + 1) // _PAIRS_IN_A_TILE
    return np.split(atoms[order], np.flatnonzero(np.diff(tile_of_atom)) + 1) if len(atoms) else []


def _half_whitening(sample: Floats, two_body: int) -> NDArray[np.float64]:
    """The matrix onto the sample's leading principal components, each divided by the fourth root of its variance.

    That lifts stiff motions, which are small but hold much energy. The two-body values, which come first, weigh as much
    as all the others, and the result has a total variance of 1.
    """
    centred = sample - sample.mean(axis=0, dtype=np.float64)
    scales = np.ones(sample.shape[1])
    for part in (slice(two_body), slice(two_body, None)):
        floor = _LEAST_SPREAD**2 * np.square(sample[:, part], dtype=np.float64).sum()
        scales[part] = 1 / np.sqrt(np.square(centred[:, part]).sum() + floor or 1.0)
    centred *= scales
    variances, blends = np.linalg.eigh(centred @ centred.T)
    variances, blends = variances[-COMPONENTS:], blends[:, -COMPONENTS:]
    blends, variances = blends * (variances > _FAINTEST_COMPONENT), np.maximum(variances, _FAINTEST_COMPONENT)
    axes = centred.T @ blends / np.sqrt(variances)
    return scales[:, None] * axes / variances**0.25 * np.sqrt(len(sample) / max(1.0, np.sqrt(variances).sum()))
