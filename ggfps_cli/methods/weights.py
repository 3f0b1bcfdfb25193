"""How force norms weigh the distances: the exponent at each pick, and the base."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.problem import Candidates
from ggfps_cli.options import ForceScale, Schedule

RANK_SPREAD = 0.18  # the standard deviation of ln g in ordinary molecular dynamics


def exponents(schedule: Schedule, B: float, n: int) -> NDArray[np.float64]:
    """β_k for the picks k = 0 … n − 1."""
    if n == 1:
        return np.array([float(B)])
    k = np.arange(n)
    rising = {
        "descending": n - 1 - 2 * k,
        "ascending": 2 * k - (n - 1),
        "alternating": np.where(k % 2 == 0, k - (n - 1), n - k),
    }[schedule]
    return B * (rising / (n - 1)) + 0.0  # no −0


def force_weights(candidates: Candidates, scale: ForceScale | None) -> NDArray[np.float64]:
    """The base of each frame's weight: its force norm, or that norm's rank, plus ε so that none is zero."""
    ranks = candidates.ranks
    g = np.ones(candidates.size) if candidates.force_norms is None else candidates.force_norms
    if scale == "rank":
        shares = ranks.gather(g)
        if shares:
            ends = np.cumsum([len(share) for share in shares[:-1]], dtype=int)
            shares = np.split(rank_scaled(np.concatenate(shares)), ends)
        g = ranks.scatter(shares)
    return g + epsilon(max(ranks.exchange(g.max(initial=0))))


def epsilon(largest_norm: float) -> float:
    """What is added to each g: the paper's 1e-8, but less where that would drown them all, as in newtons."""
    return min(1e-8, 1e-5 * largest_norm) or 1e-8


def rank_scaled(force_norms: NDArray[np.float64]) -> NDArray[np.float64]:
    """exp(0.18 · Φ⁻¹((rank − ½)/frames)), ties sharing their mean rank."""
    _, group, counts = np.unique(force_norms, return_inverse=True, return_counts=True)
    quantiles = (np.cumsum(counts) - counts / 2) / len(force_norms)
    return np.exp(RANK_SPREAD * np.fromiter(map(NormalDist().inv_cdf, quantiles.tolist()), float))[group]
