"""GGFPS by the lazy engine, on one rank or several."""

import math

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.engine.lazy_search import Best, Engine
from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.runtime import progress
from ggfps_cli.runtime.jit.lanes import LANES

_VALUES_WORTH_THE_SET_UP = 1_000  # in the pool's features; with fewer, a NumPy step is as quick as the engine's
_SAFE_RANGE = 1e30  # the plain algorithm squares features and raises force norms to a power, which could overflow


def engine_pays_off(candidates: Candidates, g: NDArray[np.float64], betas: NDArray[np.float64]) -> bool:
    """False for a pool so small that plain NumPy is done before the engine is set up.

    Below LANES features both add up a distance in the same order, so the route cannot change a near tie.
    """
    features, existing = candidates.features, candidates.existing
    if features is None or candidates.ranks.size > 1 or features.shape[1] >= LANES:
        return True
    if features.size + (0 if existing is None else existing.size) > _VALUES_WORTH_THE_SET_UP:
        return True
    largest = max(float(np.abs(vectors).max(initial=0)) for vectors in (features, existing) if vectors is not None)
    log_weight = float(np.abs(betas).max()) * float(np.abs(np.log(g)).max())
    return not (1 / _SAFE_RANGE < largest < _SAFE_RANGE and log_weight < math.log(_SAFE_RANGE))


def ggfps_by_engine(
    candidates: Candidates,
    g: NDArray[np.float64],
    betas: NDArray[np.float64],
    first: int | None,
    min_distance: float,
    list_too_close: bool,
) -> Picks:
    """Takes and gives what plain_ggfps does. Each rank searches its own share, and the best of their frames wins."""
    ranks = candidates.ranks
    engine = Engine(candidates, np.log(g) if betas.any() else np.zeros_like(g), len(betas), min_distance)
    rows: list[int] = []
    distances: list[float] = []
    with progress.task("Picking", len(betas)) as advance:
        for beta in betas.tolist():
            if first is not None and not rows:
                row, distance = first, math.nan
            else:
                score, distance, negated_row = engine.best(beta)
                best = max(ranks.exchange(Best(score, distance, negated_row - candidates.first_row)))
                if best.score == -math.inf:
                    break
                row, distance = -best.negated_row, best.distance
            _add_pick(engine, candidates, row)
            rows.append(row)
            distances.append(distance)
            advance(1)
    too_close = None
    if list_too_close:
        near = np.concatenate(ranks.exchange(engine.rows_within_min_distance() + candidates.first_row))
        too_close = np.setdiff1d(near, np.array(rows, np.int64))
    return Picks(np.array(rows, np.int64), betas[: len(rows)], np.array(distances), too_close)


def _add_pick(engine: Engine, candidates: Candidates, row: int) -> None:
    """Tell every rank's engine of a pick. The rank that holds the frame sends its features to the others."""
    ranks, own_row = candidates.ranks, row - candidates.first_row
    mine = 0 <= own_row < candidates.size
    if mine:
        engine.pick(own_row)
    if ranks.size > 1:
        assert candidates.features is not None
        features = np.array(candidates.features[own_row : own_row + 1]) if mine else np.empty(0)
        features = ranks.broadcast(features, sender=ranks.exchange(mine).index(True))
        if not mine:
            engine.add_centres(features)
