"""A covariance says how alike two frames are. Elsewhere it is called a kernel, as in `--kernel`."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows

_STRIP_FRAMES = 256


class Covariance(ABC):
    """Between the frames of one pool, for all S values of σ at once, because the distances are the costly part."""

    name: str
    sigmas: tuple[float, ...]

    @abstractmethod
    def between(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        """The covariance of each frame in `rows` with each in `columns`, of shape (S, rows, columns)."""

    def among(self, rows: Rows) -> NDArray[np.float64]:
        """The same as between(rows, rows), in about half the time because the matrices are symmetric."""
        matrices = np.empty((len(self.sigmas), len(rows), len(rows)))
        for start in range(0, len(rows), _STRIP_FRAMES):
            stop = start + _STRIP_FRAMES
            strip = self.between(rows[start:], rows[start:stop])
            matrices[:, start:, start:stop] = strip
            matrices[:, start:stop, start:] = strip.transpose(0, 2, 1)
        return matrices
