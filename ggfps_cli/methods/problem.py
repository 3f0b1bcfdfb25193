"""What every method takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import FrameBatch, Rows
from ggfps_cli.runtime.mpi import SINGLE_RANK, Ranks


@dataclass(frozen=True)
class Candidates:
    """M frames to pick from, as either features or distances."""

    size: int
    features: NDArray[np.floating] | None = None  # (M, width); may be a read-only memory map
    distances: NDArray[np.floating] | None = None  # a square matrix, of which distance_rows are the candidates
    distance_rows: NDArray[np.int64] | None = None  # (M,)
    force_norms: NDArray[np.float64] | None = None  # (M,)
    targets: NDArray[np.float64] | None = None  # (M, T) labels, for the supervised methods
    existing: NDArray[np.floating] | None = None  # (K, width) features of the frames that the user already has
    # For the methods that look at atoms. They are None where the user has chosen other features, or has only those.
    frames: FrameBatch | None = None  # all M, if they are held in memory
    read_frames: Callable[[Rows], Iterator[FrameBatch]] | None = None  # those of some ascending rows, in batches
    existing_frames: FrameBatch | None = None
    sizes: NDArray[np.int64] | None = None  # (M,) the atoms of each frame; None where there are only features
    fchl19_cutoff: float | None = None  # None unless the descriptor is fchl19, which has a vector for each atom too
    own_features: bool = False  # the features are the user's, and may come from an array with a row for each atom
    resolution: float = 0.0  # a frame closer than this to a pick is a copy of it
    ranks: Ranks = SINGLE_RANK  # with several ranks, the M frames are this rank's share
    first_row: int = 0  # and the rows of all picks count the shares before it too


@dataclass(frozen=True)
class Picks:
    """In pick order. NaN marks a β or a distance that does not apply, such as the distance of a drawn first pick."""

    rows: NDArray[np.int64]
    betas: NDArray[np.float64]
    distances: NDArray[np.float64]  # to the nearest earlier pick or existing frame
    too_close: Rows | None = None  # the unpicked candidates within the minimum distance of a pick or existing frame
    losses: NDArray[np.float64] | None = None  # of a method that lowers a loss: what is left of it after each pick
