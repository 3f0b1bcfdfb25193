"""Features for variance reduction: a constant, and the leading principal components of landmarks.py's covariance."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from ggfps_cli.frames import FrameBatch
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.methods.variance.landmarks import ROUNDING, TILE, Landmarks
from ggfps_cli.methods.variance.sites import AtomSites, FeatureSites, Sites
from ggfps_cli.runtime import progress, threads

COMPONENTS_PER_FRAME, COMPONENTS_RANGE = 2, (31, 2_047)
LANDMARKS_PER_COMPONENT, LANDMARKS_RANGE = 2, (600, 3_000)
# Stiff bonds hardly move, yet hold much of the energy. This power of each variance lifts such faint components.
FLATTENING = 0.65
CONSTANT = 3.0  # stands for the unknown mean; the other features have a total variance of 1

_FRAMES_AT_ONCE = 4_096  # the first of these batches, drawn at random, gives the principal axes
_FAINTEST_COMPONENT = 1e-11  # of the largest variance: float32 descriptors hold nothing fainter


def nystrom_features(
    candidates: Candidates, n: int, seed: int
) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The features of the candidates and of the existing frames, wide enough for n picks."""
    sites = _sites(candidates)
    frames = np.arange(len(sites.offsets) - 1)
    existing = len(frames) - candidates.size
    components = int(np.clip(COMPONENTS_PER_FRAME * (n + existing), *COMPONENTS_RANGE))
    generator = np.random.default_rng(seed)
    with threadpool_limits(1), progress.task("Comparing atoms", len(frames)) as advance:
        landmarks = Landmarks(sites, int(np.clip(LANDMARKS_PER_COMPONENT * components, *LANDMARKS_RANGE)), generator)
        sample = np.union1d(generator.permutation(frames)[:_FRAMES_AT_ONCE], landmarks.frame_for_each_kind)
        similarities = landmarks.similarities(sample, advance)
        mean = similarities.mean(axis=0)
        similarities -= mean
        axes = _principal_axes(similarities, landmarks, components)

        features = np.full((len(frames), 1 + axes.shape[1]), CONSTANT, np.float32)
        features[sample, 1:] = _product(similarities, axes)
        rest = np.setdiff1d(frames, sample)
        for start in range(0, len(rest), _FRAMES_AT_ONCE):
            rows = rest[start : start + _FRAMES_AT_ONCE]
            features[rows, 1:] = _product(landmarks.similarities(rows, advance) - mean, axes)
    return features[: candidates.size], features[candidates.size :] if existing else None


def _sites(candidates: Candidates) -> Sites:
    """The sites of the candidates, followed by those of the existing frames."""
    if candidates.frames is None:
        assert candidates.features is not None
        return FeatureSites(candidates.features, candidates.existing)
    existing = candidates.existing_frames
    return AtomSites(candidates.frames if existing is None else FrameBatch.concatenate([candidates.frames, existing]))


def _principal_axes(centred: NDArray[np.float64], landmarks: Landmarks, components: int) -> NDArray[np.float64]:
    """The matrix that turns centred similarities into principal components, their variances raised to FLATTENING."""
    kinds = landmarks.kinds.values()
    whitened = np.vstack(
        threads.run_all(lambda kind: solve_triangular(kind.cholesky, centred[:, kind.columns].T, lower=True), kinds)
    )
    variances, axes = np.linalg.eigh(whitened @ whitened.T / len(centred))
    kept = np.flatnonzero(variances > max(_FAINTEST_COMPONENT * variances[-1], ROUNDING**2))[::-1][:components]
    flattened = variances[kept] ** FLATTENING
    axes = axes[:, kept] * np.sqrt(flattened / flattened.sum() / variances[kept])
    return np.vstack([solve_triangular(kind.cholesky, axes[kind.columns], lower=True, trans="T") for kind in kinds])


def _product(left: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.vstack(threads.run_all(lambda start: left[start : start + TILE] @ right, range(0, len(left), TILE)))
