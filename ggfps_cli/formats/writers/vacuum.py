"""Periodic cells for molecules, wires and slabs, for the programs that know no other kind."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.writers.conversion import ConvertedFrame

_STEP = 5.0  # Å; lengths are rounded up to it, so that the frames of one molecule mostly share a box


def gaps(frame: ConvertedFrame) -> NDArray[np.float64]:
    """Along each lattice vector, the Å of empty space between the frame and its image. 0 for a missing vector."""
    inverse = np.linalg.pinv(frame.cell)  # a missing vector gives a column of zeros
    layers_per_angstrom = np.linalg.norm(inverse, axis=0) * frame.cell.any(axis=1)
    empty_share = 1 - np.ptp(frame.positions @ inverse, axis=0)
    return np.divide(empty_share, layers_per_angstrom, out=np.zeros(3), where=layers_per_angstrom > 0)


def cell_with_vacuum(frame: ConvertedFrame, kept: NDArray[np.bool_], gap: float) -> NDArray[np.float64]:
    """Keep some lattice vectors, and replace the others so that `gap` Å or more lie between the periodic images."""
    cell = np.array(frame.cell)
    if kept.any():
        directions = np.linalg.svd(cell[kept])[2][kept.sum() :]  # at right angles to the kept vectors
        extent = np.ptp(frame.positions @ directions.T, axis=0).max()
    else:
        directions = np.eye(3)
        extent = 2 * np.linalg.norm(frame.positions - frame.positions.mean(axis=0), axis=1).max()  # however it turns
    cell[~kept] = directions * _STEP * np.ceil((extent + gap) / _STEP)
    if np.linalg.det(cell) < 0:  # VASP refuses a left-handed cell
        cell[np.flatnonzero(~kept)[-1]] *= -1
    return cell + 0.0  # turns −0.0 into 0.0
