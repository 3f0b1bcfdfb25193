"""1/r for each pair of atoms."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import FrameError
from ggfps_cli.frames import FrameBatch


def inverse_distances(batch: FrameBatch, atoms: tuple[int, ...], cutoff: None = None) -> NDArray[np.float32]:
    """(frames, pairs i < j in row order)"""
    periodic = batch.frame[batch.pbc.any(axis=1)]
    if len(periodic):
        raise FrameError(periodic[0], "inverse-distances knows no periodic cells. Use --descriptor fchl19.")
    positions = batch.positions.reshape(len(batch), len(atoms), 3)
    rows = [np.linalg.norm(positions[:, atom + 1 :] - positions[:, atom, None], axis=2) for atom in range(len(atoms))]
    return (1 / np.concatenate(rows, axis=1)).astype(np.float32)
