"""The paper's covariance: k(A, B) = Σ_{i∈A} Σ_{j∈B} δ(Z_i, Z_j) exp(−|x_i − x_j|² / 2σ²) on per-atom FCHL19."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.descriptors.fchl19.vectors import local_cutoff
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.runtime import threads

_DESCRIBED_VALUES = 2**24  # held at once for each side of a covariance matrix
_TILE_ATOMS = 512  # a tile of atom pairs stays in the cache
_OPERATIONS_BESIDE_PRODUCT = 150  # for an atom pair: the exponential, the squarings and the sums


@dataclass(frozen=True)
class _Tile:
    """Some atoms of one element, from consecutive frames."""

    vectors: NDArray[np.float64]  # (atoms, width + 2)
    frames: slice
    owners: csr_array  # (frames, atoms), 1 where the frame owns the atom


class LocalCovariance(Covariance):
    """Frames of different sizes are fitted by their energies per atom, so k is divided by both relative sizes.

    Atoms are described when they are needed, so the memory does not grow with the pool.
    """

    name = "local FCHL19"
    sigmas = (32.0, 16.0, 8.0)  # each half the last, so that two squarings replace an exponential

    def __init__(self, frames: FrameBatch) -> None:
        self._frames = frames
        self._relative_sizes = frames.sizes / frames.sizes.mean()
        elements, atoms = np.unique(frames.numbers, return_counts=True)
        self._elements = tuple(elements.tolist())
        self._cutoff = local_cutoff(frames)
        self._width = fchl19.per_atom(frames.take(np.array([0])), self._elements, self._cutoff).shape[1]
        self._blas = ThreadpoolController()
        atom_pairs = float(np.square(atoms / len(frames)).sum())
        self.operations_per_entry = atom_pairs * (2 * self._width + _OPERATIONS_BESIDE_PRODUCT)

    def between(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        matrices = np.zeros((len(self.sigmas), len(rows), len(columns)))
        with self._blas.limit(limits=1):  # the tiles are shared among the threads instead
            for column_part in self._parts(columns):
                column_tiles = self._tiles(columns[column_part], as_columns=True)
                for row_part in self._parts(rows):
                    block = matrices[:, row_part, column_part]
                    for element, row_tiles in self._tiles(rows[row_part], as_columns=False).items():
                        sum_tile = partial(self._sum_pairs, columns=column_tiles[element], width=block.shape[2])
                        for tile, sums in zip(row_tiles, threads.run_all(sum_tile, row_tiles), strict=True):
                            block[:, tile.frames] += sums
        matrices /= np.outer(self._relative_sizes[rows], self._relative_sizes[columns])
        return matrices

    def _parts(self, rows: Rows) -> Iterator[slice]:
        values = np.cumsum(self._frames.offsets[rows + 1] - self._frames.offsets[rows]) * self._width
        starts = np.unique(values // _DESCRIBED_VALUES, return_index=True)[1]
        return (slice(start, stop) for start, stop in pairwise([*starts, len(rows)]))

    def _tiles(self, rows: Rows, as_columns: bool) -> dict[int, list[_Tile]]:
        batch = self._frames.take(rows)
        vectors = fchl19.per_atom(batch, self._elements, self._cutoff)
        frame_of_atom = np.repeat(np.arange(len(batch)), batch.sizes)
        tiles: dict[int, list[_Tile]] = {element: [] for element in self._elements}
        for element in self._elements:
            atoms = np.flatnonzero(batch.numbers == element)
            for start in range(0, len(atoms), _TILE_ATOMS):
                part = atoms[start : start + _TILE_ATOMS]
                first, last = frame_of_atom[part[[0, -1]]]
                owners = csr_array((np.ones(len(part)), (frame_of_atom[part] - first, np.arange(len(part)))))
                tiles[element].append(_Tile(self._augmented(vectors[part], as_columns), slice(first, last + 1), owners))
        return tiles

    def _augmented(self, vectors: NDArray[np.float32], as_columns: bool) -> NDArray[np.float64]:
        """Scale the vectors and append two components, so that a row times a column gives −|a − b|² / 2σ².

        This is in float64 because the fit draws on the covariance's twelfth digit.
        """
        scaled = vectors.astype(np.float64) / self.sigmas[0]
        extra = [-0.5 * np.einsum("ij,ij->i", scaled, scaled), np.ones(len(scaled))]
        return np.column_stack([scaled, *(reversed(extra) if as_columns else extra)])

    def _sum_pairs(self, rows: _Tile, columns: list[_Tile], width: int) -> NDArray[np.float64]:
        sums = np.zeros((len(self.sigmas), rows.frames.stop - rows.frames.start, width))
        for tile in columns:
            pairs = rows.vectors @ tile.vectors.T
            np.exp(pairs, out=pairs)
            for level, matrix in enumerate(sums):
                if level:
                    np.square(np.square(pairs, out=pairs), out=pairs)
                matrix[:, tile.frames] += (tile.owners @ (rows.owners @ pairs).T).T
        return sums
