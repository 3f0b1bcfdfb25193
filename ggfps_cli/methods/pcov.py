"""The paper's supervised baselines, PCov-FPS and PCov-CUR, through scikit-matter.

Both work on the kernel ½ XXᵀ + ½ YYᵀ, with features X and targets Y each centred and scaled to a total variance of 1.
"""

import logging
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError, import_extra
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import progress
from ggfps_cli.runtime.memory import available_bytes

log = logging.getLogger(__name__)

Matrix = NDArray[np.float64]

MIXING = 0.5
_COPIES_OF_FEATURES = 5
_COPIES_OF_KERNEL = 2
_NEGLIGIBLE = 1e-12  # of the features' variance: below it only their rounding is left


def pcov_fps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Furthest point sampling in the mixed kernel, from options.start or a seeded uniform draw."""
    selectors = import_extra("skmatter.sample_selection", "pcov", "--method pcov-fps")
    features, targets = _standardised_inputs(candidates, "pcov-fps", _COPIES_OF_KERNEL * candidates.size**2)
    drawn = int(np.random.default_rng(options.seed).integers(candidates.size))
    start = drawn if options.start is None else int(options.start)
    if n == 1:
        return _picks(candidates, np.array([start]))
    selector = selectors.PCovFPS(mixing=MIXING, initialize=start, n_to_select=n)
    return _picks(candidates, _run(selector, features, targets, steps=n - 1))


def pcov_cur(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Each pick has the most weight in the mixed kernel's leading eigenvector, and is then projected out."""
    selectors = import_extra("skmatter.sample_selection", "pcov", "--method pcov-cur")
    features, targets = _standardised_inputs(candidates, "pcov-cur", 0)
    if candidates.size == 1:
        return _picks(candidates, np.array([0]))
    selector = selectors.PCovCUR(mixing=MIXING, n_to_select=n)
    # scikit-matter would build the frames × frames kernel anew for each pick, which takes seconds.
    selector._compute_pi = _leverages
    rows = _run(selector, features, targets, steps=n)
    if n > 1 and np.square(selector.X_current_).sum() < _NEGLIGIBLE * candidates.size:
        log.warning(
            f"The features have no more than {n:,} independent directions, and pcov-cur uses up one with each pick: "
            "its last picks may say nothing about the geometry. Lower -n, or use --method pcov-fps."
        )
    return _picks(candidates, rows)


def _standardised_inputs(candidates: Candidates, method: str, kernel_values: int) -> tuple[Matrix, Matrix]:
    if candidates.features is None:
        raise InputError(f"--method {method} needs features, not --distances.")
    if candidates.targets is None:
        raise InputError(f"--method {method} needs labels: energies, or forces with --pcov-target forces.")
    needed = 8 * (kernel_values + _COPIES_OF_FEATURES * (candidates.features.size + candidates.targets.size))
    if needed > (available := available_bytes()):
        raise InputError(
            f"--method {method} needs about {needed / 2**30:,.1f} GiB for {candidates.size:,} frames, and "
            f"{available / 2**30:,.1f} GiB are free. Thin the pool with --frames ::10, or use --method ggfps."
        )
    features = _standardised(candidates.features)
    if features.shape[1] == 1:  # scikit-matter wants two columns
        features = np.pad(features, ((0, 0), (0, 1)))
    return features, _standardised(candidates.targets)


def _standardised(values: NDArray[np.floating]) -> Matrix:
    centred = values - values.mean(axis=0, dtype=np.float64)
    centred /= np.linalg.norm(centred) / np.sqrt(len(centred)) or 1.0
    return centred


def _run(selector: Any, features: Matrix, targets: Matrix, steps: int) -> NDArray[np.int64]:
    from sklearn import config_context

    score = selector.score
    with progress.task("Picking", steps) as advance, config_context(assume_finite=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column vector contains only zeros")

        def counted_score(*inputs: Matrix) -> Matrix:
            advance(1)
            # Where only copies are left, some releases would pick a frame twice.
            scores = score(*inputs).copy()
            scores[selector.selected_idx_[: selector.n_selected_]] = -np.inf
            return scores

        selector.score = counted_score
        return selector.fit(features, targets).selected_idx_


def _leverages(features: Matrix, targets: Matrix) -> Matrix:
    """The squared leading eigenvector of the mixed kernel, from products with its factors alone."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    def times_kernel(vector: Matrix) -> Matrix:
        return MIXING * (features @ (vector @ features)) + (1 - MIXING) * (targets @ (vector @ targets))

    size = len(features)
    guess = times_kernel(np.random.default_rng(0).normal(size=size))
    if not guess.any():
        return np.zeros(size)
    kernel = LinearOperator((size, size), times_kernel, dtype=np.float64)
    return np.square(eigsh(kernel, k=1, v0=guess, ncv=min(size, 6), tol=1e-8, maxiter=10_000)[1][:, 0])


def _picks(candidates: Candidates, rows: NDArray[np.integer]) -> Picks:
    """With distances between the features themselves, as for every other method."""
    from scipy.spatial.distance import cdist

    assert candidates.features is not None
    picked = candidates.features[rows].astype(np.float64)
    nearest = [cdist(picked[step : step + 1], picked[:step]).min() for step in range(1, len(rows))]
    return Picks(rows.astype(np.int64), np.full(len(rows), np.nan), np.array([np.nan, *nearest]))
