"""Ridge regression, α = (K + λI)⁻¹ y, with σ and λ from cross-validation on the training frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FOLDS = 5
LAMBDAS = 10.0 ** np.arange(-10, 2)
_USUAL_DIAGONAL = 100  # of a small molecule's local covariance; a cell of water has 20,000, and so more rounding


@dataclass(frozen=True)
class RidgeFit:
    sigma_place: int  # of the chosen σ in Covariance.sigmas
    regularisation: float  # λ
    weights: NDArray[np.float64]  # α
    validation_mae: float


def fit_ridge(covariances: NDArray[np.float64], targets: NDArray[np.float64]) -> RidgeFit:
    """The fit with the least held-out MAE, from covariances of shape (σ, n, n) and n targets."""
    folds = folds_of(len(targets))
    fits = []
    for sigma_place, covariance in enumerate(covariances):
        eigenvalues, vectors = np.linalg.eigh(covariance)
        projected = targets @ vectors
        fold_vectors = [vectors[fold] for fold in folds]
        for regularisation in LAMBDAS * max(1.0, covariance.diagonal().mean() / _USUAL_DIAGONAL):
            inverse = 1 / (eigenvalues + regularisation)
            weights = vectors @ (inverse * projected)
            # With G = (K + λI)⁻¹, a model fitted without fold F misses it by exactly (G_FF)⁻¹ α_F,
            # so one decomposition serves every fold and every λ.
            misses = [
                np.linalg.solve((part * inverse) @ part.T, weights[fold])
                for fold, part in zip(folds, fold_vectors, strict=True)
            ]
            fits.append(
                RidgeFit(sigma_place, float(regularisation), weights, float(np.abs(np.concatenate(misses)).mean()))
            )
    return min(fits, key=lambda fit: fit.validation_mae)


def folds_of(size: int) -> list[NDArray[np.int64]]:
    """Divide the training frames into folds. They are shuffled first, because pick order follows the force norm."""
    return np.array_split(np.random.default_rng(0).permutation(size), min(FOLDS, size))
