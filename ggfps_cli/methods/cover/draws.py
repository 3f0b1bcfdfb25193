"""Random draws that keep what is rare, with the weights that make up for it."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import Rows, offsets_of
from ggfps_cli.runtime import hashing


def chances_by_rank(rarities: NDArray[np.floating], groups: NDArray[np.int64]) -> NDArray[np.float64]:
    """Chances that sum to 1. Each group gets the same part, in which its k-th rarest member has a share of 1/k."""
    order = np.lexsort((-rarities, groups))
    ranks = np.empty(len(order))
    ranks[order] = 1 + np.arange(len(order)) - offsets_of(np.bincount(groups))[groups[order]]
    chances = 1 / ranks / np.bincount(groups, 1 / ranks)[groups]
    return chances / chances.sum()


def draw(
    count: int, weights: NDArray[np.float64], rare_chances: NDArray[np.float64], seed: int
) -> tuple[Rows, NDArray[np.float64]]:
    """At most `count` ascending places, half drawn by weight and half by `rare_chances`, and their new weights.

    A sum over the drawn items with the new weights estimates the sum over all items with the old ones.
    """
    if len(weights) <= count:
        return np.arange(len(weights)), weights
    expected = np.minimum(1, count * (weights / weights.sum() + rare_chances) / 2)
    times_drawn = (expected == 1).astype(np.int64)
    # One draw from each stretch of the other items, which spreads the draws evenly along a trajectory.
    ends = np.cumsum(np.where(expected == 1, 0, expected))
    stretches = np.arange(int(np.ceil(ends[-1])))
    points = stretches + hashing.uniform(seed, stretches)
    times_drawn += np.bincount(np.searchsorted(ends, points[points < ends[-1]]), minlength=len(weights))
    places = np.flatnonzero(times_drawn)
    return places, (weights * times_drawn / expected)[places]
