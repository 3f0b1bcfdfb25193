"""Gradient Guided Furthest Point Sampling (Trestman, Gugler, Faber and von Lilienfeld, arXiv:2510.08906).

Frame j has a vector of features x_j and a force norm g_j. With d_j the distance from x_j to the nearest frame picked
so far, pick k is the frame with the largest

    g_j^β_k · d_j

A positive β favours strained frames, a negative one relaxed frames, and β = 0 is plain furthest point sampling.

Of four frames on a line, the one at 10 is the furthest from the first. With β = 1, the one at 6 wins by its force:

>>> x, g = np.array([[0.0], [1.0], [6.0], [10.0]]), np.array([1.0, 1.0, 3.0, 1.0])
>>> plain_ggfps(x, g, betas=np.zeros(3), first=0).rows.tolist()
[0, 3, 2]
>>> plain_ggfps(x, g, betas=np.ones(3), first=0).rows.tolist()
[0, 2, 3]
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.copies import filled_with_copies
from ggfps_cli.methods.engine.route import engine_pays_off, ggfps_by_engine
from ggfps_cli.methods.first_pick import first_pick
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.methods.weights import exponents, force_weights
from ggfps_cli.options import DEFAULT_B, DEFAULT_SCHEDULE, MethodOptions


def plain_ggfps(
    x: NDArray[np.floating],
    g: NDArray[np.float64],
    betas: NDArray[np.float64],
    first: int | None,
    existing: Iterable[NDArray[np.floating]] = (),
    min_distance: float = 0.0,
) -> Picks:
    """Pick a frame for each β from the features x (frames, width) and the positive force norms g (frames,).

    Either `first` is the first pick, or the `existing` vectors count as picked already. It stops early when every
    frame that is left repeats a pick, or is closer than min_distance to one.
    """
    columns = np.array(x.T, np.float64, order="C")

    def distances_to(vector: NDArray[np.floating]) -> NDArray[np.float64]:
        return np.sqrt(np.square(columns - vector[:, None]).sum(axis=0))

    d = np.full(len(x), np.inf)
    for vector in existing:
        d = np.minimum(d, distances_to(vector))
    rows: list[int] = []
    distances = []
    for beta in betas.tolist():
        if first is not None and not rows:
            row, distance = first, np.nan
        else:
            scores = g**beta * d * (d >= min_distance)
            if not (highest := scores.max()):
                break
            row = int((d * (scores == highest)).argmax())  # of equal scores the further frame wins, then the first
            distance = d[row]
        rows.append(row)
        distances.append(distance)
        d = np.minimum(d, distances_to(x[row]))
    too_close = np.setdiff1d(np.flatnonzero(d < min_distance), rows, assume_unique=True) if min_distance else None
    return Picks(np.array(rows, np.int64), betas[: len(rows)], np.array(distances), too_close)


def ggfps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """The picks of plain_ggfps, which the engine finds far faster in all but tiny pools."""
    (B,) = options.B or (DEFAULT_B,)
    betas = exponents(options.schedule or DEFAULT_SCHEDULE, B, n)
    g = force_weights(candidates, options.force_scale)
    existing = candidates.existing
    first = first_pick(candidates, g, betas[0], options) if existing is None else None
    min_distance = max(options.min_distance or 0.0, candidates.resolution)
    if engine_pays_off(candidates, g, betas):
        picks = ggfps_by_engine(candidates, g, betas, first, min_distance, list_too_close=bool(options.min_distance))
    else:
        assert candidates.features is not None
        picks = plain_ggfps(candidates.features, g, betas, first, () if existing is None else existing, min_distance)
    return picks if options.min_distance else filled_with_copies(picks, betas)


def fps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    """Plain furthest point sampling, in which the forces have no say."""
    return ggfps(candidates, n, replace(options, B=(0.0,)))
