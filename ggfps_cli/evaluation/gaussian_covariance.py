"""k(A, B) = exp(−d(A, B)² / 2σ²) on one vector for each frame, or on the user's distances."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.frames import Rows
from ggfps_cli.pool.pool import Pool

_SIGMA_OVER_MEDIAN_DISTANCE = 2.0 ** np.arange(4, -5, -1)
_FRAMES_FOR_SCALE = 300


class GaussianCovariance(Covariance):
    """The values of σ follow the pool's median distance, so the features may have any scale."""

    name = "Gaussian"

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        sample = np.unique(np.linspace(0, len(pool) - 1, _FRAMES_FOR_SCALE).astype(np.int64))
        squared = self._squared_distances(sample, sample)[np.triu_indices(len(sample), 1)]
        apart = squared[squared > 1e-12 * squared.max(initial=0.0)]
        median = np.sqrt(np.median(apart)) if len(apart) else 1.0
        self.sigmas = tuple((median * _SIGMA_OVER_MEDIAN_DISTANCE).tolist())

    def between(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        matrices = np.multiply.outer(-0.5 / np.square(self.sigmas), self._squared_distances(rows, columns))
        return np.exp(matrices, out=matrices)

    def _squared_distances(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        pool = self._pool
        if pool.features is None:
            assert pool.distances is not None
            return np.square(pool.distances[np.ix_(pool.index[rows], pool.index[columns])], dtype=np.float64)
        # Centred, because the expansion below cancels the digits that an offset takes up.
        centre = pool.features[columns].mean(axis=0, dtype=np.float64)
        left, right = pool.features[rows] - centre, pool.features[columns] - centre
        squared = np.square(left).sum(axis=1)[:, None] + np.square(right).sum(axis=1) - 2 * left @ right.T
        return np.maximum(squared, 0.0)
