"""Distances from target atoms to the nearest atom of the same element in each of some groups, such as frames."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import offsets_of
from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import LANES, aligned_zeros

_TILE = 4 * LANES
_nearest = Kernel("ggfps_cli.methods.cover.cover_kernel", "nearest")


class TiledAtoms:
    """Target atoms, laid out for the kernel in tiles of one element each. Atom i is in column `columns[i]`."""

    def __init__(self, atoms: Environments) -> None:
        counts = np.bincount(atoms.numbers)
        tile_counts = -(-counts // _TILE)
        padding_before = offsets_of(_TILE * tile_counts - counts)
        order = np.argsort(atoms.numbers, kind="stable")
        self.columns = np.empty(len(order), np.int64)
        self.columns[order] = np.arange(len(order)) + padding_before[atoms.numbers[order]]
        self._numbers = np.repeat(np.arange(len(counts)), tile_counts)
        self._tiles = aligned_zeros((len(self._numbers), atoms.vectors.shape[1], _TILE))
        self._tiles[self.columns // _TILE, :, self.columns % _TILE] = atoms.vectors
        self.column_count = _TILE * len(self._numbers)

    def squared_distances(self, groups: Environments) -> NDArray[np.float32]:
        """(groups, columns), infinite where a group lacks the element. Columns that hold no atom mean nothing."""
        squares = aligned_zeros((len(groups.sizes), self.column_count))
        arrays = (self._tiles, self._numbers, groups.vectors, groups.numbers, offsets_of(groups.sizes))
        parts = threads.split(len(self._numbers), min(len(self._numbers), 2 * threads.count()))
        threads.run_all(lambda tiles: _nearest(*arrays, tiles.start, tiles.stop, squares), parts)
        return squares


def squared_distances(atoms: Environments, groups: Environments) -> NDArray[np.float32]:
    """(groups, atoms): from each atom to each group's nearest atom of its element."""
    tiled = TiledAtoms(atoms)
    return tiled.squared_distances(groups)[:, tiled.columns]
