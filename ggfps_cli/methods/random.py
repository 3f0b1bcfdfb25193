"""Random sampling. Each frame draws a number, and the largest win, so that the rank count cannot change a pick."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.problem import Candidates, Picks
from ggfps_cli.options import MethodOptions
from ggfps_cli.runtime.hashing import uniform


def random(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    draws = uniform_draws(candidates, options.seed)
    if options.start is not None:
        draws[np.arange(candidates.size) + candidates.first_row == options.start] = np.inf
    return Picks(rows_of_largest(candidates, draws, n), np.full(n, np.nan), np.full(n, np.nan))


def uniform_draws(candidates: Candidates, seed: int) -> NDArray[np.float64]:
    """A number between 0 and 1 for each candidate."""
    return uniform(seed, np.arange(candidates.size) + candidates.first_row)


def rows_of_largest(candidates: Candidates, values: NDArray[np.float64], n: int) -> NDArray[np.int64]:
    """The n candidates with the largest values on any rank. Of equal ones, the first wins."""
    own = values.argmax(axis=0, keepdims=True) if n == 1 and len(values) else np.argsort(-values, kind="stable")[:n]
    shares = candidates.ranks.exchange((values[own], own + candidates.first_row))
    finalists, rows = (np.concatenate(parts) for parts in zip(*shares, strict=True))
    return rows[np.argsort(-finalists, kind="stable")[:n]]
