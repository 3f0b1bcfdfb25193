"""The first pick of GGFPS, which has no earlier pick to be far from."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.problem import Candidates
from ggfps_cli.methods.random import rows_of_largest, uniform_draws
from ggfps_cli.options import MethodOptions


def first_pick(candidates: Candidates, g: NDArray[np.float64], beta: float, options: MethodOptions) -> int:
    """Drawn with a probability in proportion to g^β, unless --start or --init says otherwise."""
    if options.start is not None:
        return options.start
    log_g = np.log(g)
    if options.init in ("highest", "lowest"):
        values = log_g if options.init == "highest" else -log_g
    else:
        # With Gumbel noise added, the largest value falls on a frame with probability ∝ g^β, and no power overflows.
        beta = 0.0 if options.init == "random" else min(max(beta, -1e12), 1e12)
        values = beta * log_g - np.log(-np.log(uniform_draws(candidates, options.seed)))
    return int(rows_of_largest(candidates, values, 1)[0])
