"""The Styblinski–Tang function, f(x) = ½ Σ (x_i⁴ − 16 x_i² + 5 x_i), as a data set."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.runtime.memory import available_bytes

BOUND = 4.0


def styblinski_tang(points: int, dims: int, seed: int) -> dict[str, NDArray[np.float64]]:
    """Uniform `features` in [−4, 4]^dims, with the function's `energies` and `gradients` there."""
    if 5 * 8 * points * dims > available_bytes():
        raise InputError(f"{points:,} points in {dims:,} dimensions do not fit in memory. Lower --points or --dims.")
    x = np.random.default_rng(seed).uniform(-BOUND, BOUND, (points, dims))
    return {
        "features": x,
        "gradients": 2 * x**3 - 16 * x + 2.5,
        "energies": 0.5 * (x**4 - 16 * x**2 + 5 * x).sum(axis=1),
    }
