"""Each atom's neighbours as plain arrays, for code that works on them in NumPy."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbours import geometry_of, run_over_frames
from ggfps_cli.frames import FrameBatch, offsets_of
from ggfps_cli.options import ReadOptions
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.rehearsals import rehearsal

_list_neighbours = Kernel("ggfps_cli.descriptors.neighbour_list_kernel", "list_neighbours")


class NeighbourList(NamedTuple):
    """Atom a of a batch owns the pairs starts[a]:starts[a + 1]. Each periodic image of a neighbour is a pair."""

    starts: NDArray[np.int64]  # (atoms + 1,)
    neighbours: NDArray[np.int64]  # (pairs,) the neighbour's place among the batch's atoms
    vectors: NDArray[np.float64]  # (pairs, 3) from the atom to the neighbour, in Å


def neighbour_list(batch: FrameBatch, cutoff: float) -> NeighbourList:
    """The search runs twice: once to count the pairs, and once to store them."""
    geometry = geometry_of(batch, cutoff)
    counts = np.zeros(len(batch.numbers), np.int64)

    def search() -> NeighbourList:
        starts = offsets_of(counts)
        pairs = NeighbourList(starts, np.empty(starts[-1], np.int64), np.empty((starts[-1], 3)))
        run_over_frames(
            batch, geometry, lambda grid, first, stop: _list_neighbours(geometry, grid, first, stop, counts, pairs)
        )
        return pairs

    search()
    return search()


@rehearsal
def _rehearse(folder: Path) -> None:
    from ase.build import bulk

    from ggfps_cli.formats.readers.in_memory import atoms_source

    neighbour_list(next(atoms_source([bulk("Si")], ReadOptions(), need_forces=False).batches()), 3.0)
