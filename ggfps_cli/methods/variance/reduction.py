"""Variance reduction: pick the frames from which a Gaussian process would best predict the whole pool.

The loss (see posterior.py) is the pool's weighted mean posterior variance, plus the error with which the picks
predict the squared force norm. That probe needs no energies, yet a model's errors in it go with its errors in energy.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ggfps_cli.errors import InputError
from ggfps_cli.methods.copies import CopyFinder, filled_with_copies, random_projection
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.methods.variance.nystrom import nystrom_features
from ggfps_cli.methods.variance.posterior import Posterior, WeightedPool
from ggfps_cli.methods.weights import rank_scaled
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime import progress

log = logging.getLogger(__name__)

# N frames can pin down at most N directions. The noise and both parts of the loss are scaled by the variance left over.
NOISE = 0.5
PROBE_WEIGHT = 1.5
LEAST_VARIANCE_LEFT = 1e-5  # floors, as shares of the whole: a pool that is easy to learn would divide by zero
LEAST_PROBE_LEFT = 1e-2

# A frame weighs 1 + c·z². High forces need less help, because their variance is large already.
LOW_FORCE_WEIGHT, HIGH_FORCE_WEIGHT = 2.5, 0.5
MOST_DEVIATIONS = 4.0  # keeps a few wild frames from taking all the weight

_PROJECTED_WIDTH = 6
_COPY_RADIUS = 2e-4  # of the pool's spread: the rounding that a rotated copy's features may carry


class Process(NamedTuple):
    """The arguments of a Posterior."""

    pool: WeightedPool
    noise: float
    probe: NDArray[np.float64]
    probe_fit: NDArray[np.float64]


def variance(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Variance reduction on the Nyström features of the candidates' atoms, or of their given features."""
    features, existing = nystrom_features(candidates, n, options.seed)
    return variance_reduction(replace(candidates, features=features, existing=existing), n, options)


def variance_reduction(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Pick n times the frame that lowers the loss most. A pick has no distance, unless it is a copy and has 0."""
    if candidates.force_norms is None:
        if options.force_scale is not None:
            raise InputError("--force-scale needs forces for every frame. Leave it out, and all frames weigh the same.")
        log.info("Some or all frames have no forces, so variance reduction uses none and weighs all frames the same.")
    rows: list[int] = []
    # One BLAS thread, because its rounding depends on their number. Our own threads share out the work.
    with threadpool_limits(1), progress.task("Picking", n) as advance:
        posterior = Posterior(*process_for(candidates, n, options), candidates.existing)
        # The process would take a repeated label for fresh evidence, so no copy of a pick is picked.
        finder, barred = _copy_finder(candidates, options.seed)
        while len(rows) < n and not barred.all():
            best = int(np.where(barred, -np.inf, posterior.gains()).argmax())
            rows.append(best if rows or options.start is None else options.start)
            posterior.add(rows[-1])
            barred[finder.copies_of(rows[-1])] = True
            advance(1)
    blank = np.full(n, np.nan)
    return filled_with_copies(Picks(np.array(rows, np.int64), blank[: len(rows)], blank[: len(rows)]), blank)


def process_for(candidates: Candidates, n: int, options: MethodOptions) -> Process:
    """Set up the Gaussian process for n picks. Without forces the weights are equal and the probe is zero."""
    assert candidates.features is not None
    norms = np.ones(candidates.size) if candidates.force_norms is None else candidates.force_norms
    norms = rank_scaled(norms) if options.force_scale == "rank" else norms / (norms.max() or 1)
    z = _deviations(norms)
    weights = 1 + np.where(z < 0, LOW_FORCE_WEIGHT, HIGH_FORCE_WEIGHT) * z**2
    pool = WeightedPool.of(candidates.features, weights / weights.sum())

    variances, directions = np.linalg.eigh(pool.moments)
    trained = n + (0 if candidates.existing is None else len(candidates.existing))
    beyond = len(variances) - min(trained, (candidates.features.shape[1] + 1) // 2)
    variance_left = max(variances[:beyond].sum(), LEAST_VARIANCE_LEFT * variances.sum()) or 1.0
    noise = NOISE * variance_left

    probe = _deviations(norms**2)
    overlaps = pool.overlap(probe) @ directions
    fit = overlaps / (variances + noise / candidates.size)
    probe_left = max(pool.weights @ probe**2 - overlaps[beyond:] @ fit[beyond:], LEAST_PROBE_LEFT)
    scale = np.sqrt(PROBE_WEIGHT * variance_left / probe_left)
    return Process(pool, noise, scale * probe, scale * directions @ fit)


def _deviations(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """How many standard deviations each value lies from the mean. Values that differ by rounding alone give 0."""
    if values.std() <= 1e-9 * values.mean():
        return np.zeros(len(values))
    return np.clip((values - values.mean()) / values.std(), -MOST_DEVIATIONS, MOST_DEVIATIONS)


def _copy_finder(candidates: Candidates, seed: int) -> tuple[CopyFinder, NDArray[np.bool_]]:
    """A finder of copies among the candidates, and which of them repeat an existing frame."""
    features, existing = candidates.features, candidates.existing
    assert features is not None
    points = random_projection(features, features[0], _PROJECTED_WIDTH, seed)
    radius = _COPY_RADIUS * float(np.linalg.norm(points.std(axis=0)))
    if existing is None:
        return CopyFinder(points, radius), np.zeros(len(points), bool)
    known = CopyFinder(random_projection(existing, features[0], _PROJECTED_WIDTH, seed), radius)
    return CopyFinder(points, radius), known.has_copy_of(points)
