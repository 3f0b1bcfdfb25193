"""A molecule's whole covariance, computed once and then sliced for every selection."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.frames import Rows


@dataclass
class StoredCovariance(Covariance):
    name: str
    sigmas: tuple[float, ...]
    matrices: NDArray[np.float64]
    rows: Rows

    @staticmethod
    def of(covariance: Covariance, frames: int, path: Path) -> "StoredCovariance":
        if not path.exists():
            partial = path.with_suffix(".partial.npy")
            np.save(partial, covariance.among(np.arange(frames)))
            partial.rename(path)
        return StoredCovariance(covariance.name, covariance.sigmas, np.load(path, mmap_mode="r"), np.arange(frames))

    def take(self, rows: Rows) -> "StoredCovariance":
        """The covariance of pool.take(rows)."""
        return replace(self, rows=self.rows[rows])

    def between(self, rows: Rows, columns: Rows) -> NDArray[np.float64]:
        return np.stack([matrix[np.ix_(self.rows[rows], self.rows[columns])] for matrix in self.matrices])
