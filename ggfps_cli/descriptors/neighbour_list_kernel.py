"""The compiled part of neighbour_list.py."""

from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbour_list import NeighbourList
from ggfps_cli.descriptors.neighbours import Geometry, Grid
from ggfps_cli.descriptors.neighbours_kernel import build_grid, find_neighbours
from ggfps_cli.runtime.jit.compiler import jit


@jit
def list_neighbours(
    geometry: Geometry, grid: Grid, first: int, stop: int, counts: NDArray, pairs: NeighbourList
) -> int:
    """Count each atom's neighbours, and store those that `pairs` has room for. Return a crowded frame's row, or −1."""
    for frame in range(first, stop):
        build_grid(geometry, frame, grid)
        first_atom = geometry.offsets[frame]
        for atom in range(geometry.offsets[frame + 1] - first_atom):
            count = find_neighbours(grid, atom, geometry.cutoff)
            if count < 0:
                return frame
            counts[first_atom + atom] = count
            start = pairs.starts[first_atom + atom]
            for place in range(pairs.starts[first_atom + atom + 1] - start):
                point = grid.found[place]
                pairs.neighbours[start + place] = first_atom + grid.point_atom[point]
                for axis in range(3):
                    pairs.vectors[start + place, axis] = grid.points[point, axis] - grid.points[atom, axis]
    return -1
