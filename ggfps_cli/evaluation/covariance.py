"""What the ridge model needs of a kernel."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows

_STRIP_FRAMES = 256


class Covariance(ABC):
    """Similarities between the frames of one pool, at S widths at once because the distances are the costly part."""

    name: str
    sigmas: tuple[float, ...]

    @abstractmethod
    def between(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        """Shape (S, rows, columns)."""

    def among(self, rows: Rows) -> NDArray[np.float64]:
        """between(rows, rows), computing little more than one triangle."""
        matrices = np.empty((len(self.sigmas), len(rows), len(rows)))
        for start in range(0, len(rows), _STRIP_FRAMES):
            stop = start + _STRIP_FRAMES
            strip = self.between(rows[start:], rows[start:stop])
            matrices[:, start:, start:stop] = strip
            matrices[:, start:stop, start:] = strip.transpose(0, 2, 1)
        return matrices
