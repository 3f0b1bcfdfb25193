"""The names under which files keep a cell, and the short ways to write one."""

import numpy as np
from numpy.typing import NDArray

CELL_KEYS = (
    "cell,cells,lattice,lattices,lattice_vectors,box,boxes,unit_cell,_cell,unitcell,cell_vectors,box_vectors,"
    "unitcell_vectors,cell_matrix,lattice_matrix,cellpar,cell_lengths,unitcell_lengths,box_lengths,box_length,box_size"
)
ANGLE_KEYS = "cell_angles,unitcell_angles,box_angles"
CELL_SIZES = (1, 3, 6, 9)


def cell_from_numbers(numbers: NDArray) -> NDArray[np.float64]:
    """(..., 3, 3) from a last axis of a cube's edge, three edges, three edges and angles in degrees, or three vectors.

    With angles, a lies along x and b in the xy plane, as in CP2K, i-PI, LAMMPS and ASE. Impossible angles give NaN.
    """
    numbers = np.asarray(numbers, np.float64)
    if numbers.shape[-1] == 9:
        return numbers.reshape(*numbers.shape[:-1], 3, 3)
    if numbers.shape[-1] < 6:
        return np.where(np.eye(3), numbers[..., None], 0.0)
    with np.errstate(all="ignore"):
        angles = np.moveaxis(numbers[..., 3:], -1, 0)
        cos_alpha, cos_beta, cos_gamma = np.where(angles == 90, 0, np.cos(np.radians(angles)))
        sin_gamma = np.sqrt(1 - cos_gamma**2)
        tilt = (cos_alpha - cos_beta * cos_gamma) / sin_gamma
        height = np.sqrt(1 - cos_beta**2 - tilt**2)
        directions = np.stack(np.broadcast_arrays(1, 0, 0, cos_gamma, sin_gamma, 0, cos_beta, tilt, height), axis=-1)
        edges = numbers[..., :3, None]
        return np.where(edges == 0, 0.0, edges * cell_from_numbers(directions))
