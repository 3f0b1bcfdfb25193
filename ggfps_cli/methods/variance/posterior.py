"""A Gaussian process on a pool, and how much each frame would lower its loss.

The process is f(j) = φ_j · θ with θ ~ N(0, I), seen through noise of variance s. Given some frames, θ has a
covariance Σ. The probe is a stand-in for the energy that is known on the whole pool (the squared force norm), and r
is what the process's fit to it misses. Then

    loss = Σ_j w_j (φ_jᵀ Σ φ_j + r_j²)

With A = Σ_j w_j φ_j φ_jᵀ, b = Σ_j w_j r_j φ_j and d_j = φ_jᵀ Σ φ_j + s, adding frame j lowers the loss by

    (φ_jᵀ Σ A Σ φ_j · (1 − r_j² / d_j) + 2 r_j · φ_jᵀ Σ b) / d_j

Adding a frame changes Σ by rank one, so one pass over the features brings every term up to date.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsymv, dsyr

from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import aligned_zeros, whole_vectors

_CHUNK_ROWS = 1_024  # fixed, so that no rounding depends on the thread count
_VALUES_FOR_A_THREAD = 2**19

_multiply = Kernel("ggfps_cli.methods.variance.posterior_kernel", "multiply")


@dataclass(frozen=True)
class WeightedPool:
    """The candidates' features, and how much each candidate counts in the loss."""

    features: NDArray[np.float32]  # (M, D) φ, padded to the width of the processor's vectors
    weights: NDArray[np.float64]  # (M,) w, summing to 1
    moments: NDArray[np.float64]  # (D, D) A

    @staticmethod
    def of(features: NDArray[np.floating], weights: NDArray[np.float64]) -> "WeightedPool":
        rows = _padded(features)
        return WeightedPool(rows, weights, _moments(rows, weights))

    def overlap(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Σ_j w_j values_j φ_j"""
        return np.einsum("j,jk->k", self.weights * values, self.features)


class Posterior:
    """The process, given the frames added so far.

    Existing frames come without a probe value, so theirs is taken from `probe_fit`, a θ fitted to the whole pool.
    """

    def __init__(
        self,
        pool: WeightedPool,
        noise: float,
        probe: NDArray[np.float64],
        probe_fit: NDArray[np.float64],
        existing: NDArray[np.floating] | None,
    ) -> None:
        size, width = pool.features.shape
        self._pool, self._noise = pool, noise
        covariance: NDArray[np.floating] = np.eye(width)
        if existing is not None:
            covariance = np.linalg.inv(covariance + _moments(_padded(existing), np.ones(len(existing))) / noise)
        self._covariance = np.asfortranarray(covariance)  # BLAS updates its upper triangle in place

        self._vectors, self._products = aligned_zeros((3, width), np.float64), np.zeros((3, size))
        parts = threads.split(size, min(threads.count(), 1 + size * width // _VALUES_FOR_A_THREAD))
        self._passes = [
            _multiply.bind(pool.features, self._vectors, self._products, part.start, part.stop) for part in parts
        ]
        self._misses = probe - np.einsum("jk,k->j", pool.features, probe_fit - covariance @ probe_fit)  # r
        self._overlap = pool.overlap(self._misses)  # b
        self._alignment = np.einsum("jk,k->j", pool.features, covariance @ self._overlap)  # φᵀ Σ b

        def quadratic_forms(chunk: slice) -> NDArray[np.float64]:
            rows = pool.features[chunk].astype(np.float64)
            scaled = rows if existing is None else rows @ covariance
            return np.array([np.vecdot(scaled, rows), np.vecdot(scaled @ pool.moments, scaled)])

        # For each frame: its own variance φᵀ Σ φ, and its squared covariance with the pool, φᵀ Σ A Σ φ
        self._variances, self._influence = np.hstack(threads.run_all(quadratic_forms, _chunks(size)))

    def gains(self) -> NDArray[np.float64]:
        """How far adding each frame would lower the loss."""
        spread = self._variances + self._noise
        return (self._influence * (1 - self._misses**2 / spread) + 2 * self._misses * self._alignment) / spread

    def add(self, row: int) -> None:
        """Learn from one more frame: Σ ← Σ − c · u uᵀ, with u = Σ φ_row and c = 1 / d_row."""
        frame = self._pool.features[row].astype(np.float64)
        u = dsymv(1.0, self._covariance, frame)
        c = 1 / (frame @ u + self._noise)
        moved = dsymv(1.0, self._pool.moments.T, u)
        step = c * self._misses[row]
        self._overlap -= step * moved
        self._vectors[:2] = u, dsymv(1.0, self._covariance, moved)
        dsyr(-c, u, a=self._covariance, overwrite_a=True)
        self._vectors[2] = dsymv(1.0, self._covariance, self._overlap)

        threads.run_all(lambda multiply: multiply(), self._passes)
        along, across, self._alignment = self._products
        self._influence += c * along * (c * (u @ moved) * along - 2 * across)
        self._variances -= c * along**2
        self._misses -= step * along


def _padded(features: NDArray[np.floating]) -> NDArray[np.float32]:
    rows = aligned_zeros((len(features), whole_vectors(features.shape[1])))
    rows[:, : features.shape[1]] = features
    return rows


def _moments(features: NDArray[np.float32], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    def of_chunk(chunk: slice) -> NDArray[np.float64]:
        rows = features[chunk] * np.sqrt(weights[chunk, None])
        return np.matmul(rows.T, rows)

    chunks = _chunks(len(features))
    moments = np.zeros((features.shape[1], features.shape[1]))
    for start in range(0, len(chunks), threads.count()):  # a few at a time, as each result is a whole matrix
        for part in threads.run_all(of_chunk, chunks[start : start + threads.count()]):
            moments += part
    return moments


def _chunks(size: int) -> list[slice]:
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, size, _CHUNK_ROWS)]
